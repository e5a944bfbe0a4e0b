"""What calibration and fitting share: rounds of runs on one cluster, and outputs read back as numbers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from os import PathLike

import numpy as np

from sweep.contract.errors import StudyError, suggest
from sweep.contract.signature import Signature
from sweep.engine.execution.options import RunOptions
from sweep.engine.execution.outcome import Outcome
from sweep.engine.execution.runner import run_plan
from sweep.engine.execution.sharing import shared_workers
from sweep.engine.study.grid import Array
from sweep.engine.study.plan import Plan


@dataclass
class Simulator:
    """Runs one plan after another. Only the first may restart its store."""

    options: RunOptions
    say: Callable[[str], None]
    quiet: bool = True

    def run(self, plan: Plan, store: str | PathLike[str], wanted: Array | None = None) -> Outcome:
        options, self.options = self.options, replace(self.options, restart=False)
        return run_plan(plan, store, options, quiet=self.quiet, wanted=wanted)


@contextmanager
def simulating(options: RunOptions, say: Callable[[str], None], *, quiet: bool = True) -> Iterator[Simulator]:
    """A simulator whose workers start when they are first needed, and stay until the block ends."""
    with shared_workers(options) as shared:
        yield Simulator(shared, say, quiet)


def find_output(signature: Signature, written: str) -> str:
    """The output that a name or a symbol stands for. An undecorated model's outputs are known only from a run."""
    outputs = signature.outputs
    name = next((key for key, output in outputs.items() if output.symbol == written), written)
    name = written if written in outputs else name
    if outputs and name not in outputs:
        raise StudyError(f"{written} is not an output of {signature.name}. {suggest(written, outputs)}")
    return name


def may_be_real(signature: Signature, output: str) -> bool:
    """Whether an output holds real numbers, as far as the model declares."""
    return output not in signature.outputs or np.dtype(signature.outputs[output].dtype).kind in "biuf"
