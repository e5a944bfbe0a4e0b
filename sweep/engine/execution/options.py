"""Where and how a run happens."""

import math
import os
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep.contract.errors import StudyError

if TYPE_CHECKING:
    from sweep.engine.execution.sharing import SharedCluster


@dataclass(frozen=True)
class RunOptions:
    """The arguments of `sweep.run` that say where and how to run. None of them changes a number."""

    workers: int | None = None
    client: Any = None
    scheduler: str | None = None
    cluster: str | os.PathLike[str] | None = None
    timeout: float | None = None
    restart: bool = False
    shared: "SharedCluster | None" = field(default=None, compare=False, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        given = [
            name for name in ("workers", "client", "scheduler", "cluster") if getattr(self, name) is not None
        ]
        if len(given) > 1:
            raise StudyError(f"{' and '.join(given)} each say where to run. Give only one of them.")
        if self.workers is not None and not (
            isinstance(self.workers, Integral) and 0 <= self.workers <= 1024
        ):
            raise StudyError(f"workers is {self.workers!r}, but must be a whole number from 0 to 1024.")
        if self.timeout is not None and not (isinstance(self.timeout, Real) and 0 < self.timeout < math.inf):
            raise StudyError(f"timeout is {self.timeout!r}, but must be a number of seconds above 0.")
        if self.cluster is not None:
            from sweep.engine.execution.batch_system import read_cluster_file

            read_cluster_file(Path(self.cluster))

    @property
    def local_workers(self) -> int:
        from dask.system import CPU_COUNT

        return int(CPU_COUNT if self.workers is None else self.workers)
