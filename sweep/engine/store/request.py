"""What a study asks of a store. It holds no code, so the records of a job array's part can ask it too."""

from dataclasses import dataclass, field
from typing import Any

from sweep.contract.values import is_plain
from sweep.engine.code.fingerprints import Fingerprint
from sweep.engine.store.blocks import Column, column_dtype
from sweep.engine.store.contents import Contents
from sweep.engine.study.grid import Grid
from sweep.engine.study.outputs import output_attrs
from sweep.engine.study.plan import Plan


@dataclass(frozen=True, eq=False)
class Request:
    """The points and outputs that a store is to hold, and all that identifies their numbers.

    Attributes:
        outputs: None for all that an undecorated model returns.
        study, fingerprint: The store's attributes of those names.
        files: By parameter and label, the file and options of each input.
        parameters, source_parameters: The description, symbol and units of the model's, and of its source's.
        defaults: The model's plain defaults. A store that is older than a parameter had its default there.
        model, inputs: The fingerprints, which can be compared with the first release's too.
        declared: An empty column for each output that is known before any point has run.
    """

    grid: Grid
    outputs: tuple[str, ...] | None
    study: dict[str, Any]
    fingerprint: dict[str, Any]
    files: dict[str, dict[str, Any]]
    parameters: dict[str, dict[str, Any]]
    source_parameters: dict[str, dict[str, Any]]
    defaults: dict[str, Any]
    model: Fingerprint
    inputs: dict[str, dict[str, Fingerprint]]
    declared: dict[str, Column] = field(default_factory=dict)

    @classmethod
    def of(cls, asking: "Plan | Request", contents: Contents | None = None) -> "Request":
        """What a plan asks of a store that has these contents. A request stays as it is."""
        if isinstance(asking, Request):
            return asking
        plan = continued(asking, contents)
        signature, parameters = plan.model.signature, {}
        for name, argument in signature.arguments.items():
            declared = argument.declared
            attrs = {"long_name": declared.description, "symbol": declared.symbol, "units": declared.units}
            parameters[name] = {key: text for key, text in attrs.items() if text}
        return cls(
            grid=plan.grid,
            outputs=plan.outputs,
            study=plan.describe(),
            fingerprint=plan.fingerprint,
            files={n: {key: i.source for key, i in loaded.items()} for n, loaded in plan.inputs.items()},
            parameters=parameters,
            source_parameters=plan.feed.source.attrs if plan.feed else {},
            defaults={name: a.default for name, a in signature.arguments.items() if is_plain(a.default)},
            model=plan.model.fingerprint,
            inputs={
                n: {key: i.fingerprint for key, i in loaded.items()} for n, loaded in plan.inputs.items()
            },
            declared={
                name: Column.empty(output.dims, column_dtype(output.dtype, name), output_attrs(output))
                for name in plan.outputs or ()
                if (output := signature.outputs.get(name))
            },
        )

    @property
    def fixed(self) -> dict[str, Any]:
        return dict(self.fingerprint["fixed"])


def continued(plan: Plan, contents: Contents | None) -> Plan:
    """The plan, with the samples that a store holds already."""
    if contents is None:
        return plan
    return plan.with_samples_of(contents.grid, contents.layout.records["fingerprint"]["sample"])
