"""`sweep models`."""

from typing import TYPE_CHECKING

from sweep.cli.output import print_table
from sweep.contract.errors import SweepError

if TYPE_CHECKING:
    from sweep.contract.signature import Signature


def models(name: str | None = None, /) -> None:
    """List the models, or one model's parameters and outputs.

    Parameters
    ----------
    name
        A model's name, or FILE.py:FUNCTION.
    """
    from sweep import catalog
    from sweep.engine.study import Study

    def summary(known: str) -> str:
        try:
            return catalog.find_model(Study(known)).signature.summary
        except SweepError as error:  # Another package's broken model must not hide the rest.
            return str(error)

    if name is None:
        print_table(("model", "what it does"), [(known, summary(known)) for known in catalog.models()])
    else:
        _describe(catalog.find_model(Study(name)).signature)


def _describe(signature: "Signature") -> None:
    from sweep.contract.signature import REQUIRED

    def meaning(description: str, units: str | None) -> str:
        return f"{description} [{units}]" if units else description

    print(f"{signature.name}: {signature.summary}\n")
    rows = []
    for argument in signature.arguments.values():
        default = (
            "required" if argument.default is REQUIRED else argument.default_token or repr(argument.default)
        )
        text = meaning(argument.declared.description, argument.declared.units)
        rows.append(
            (argument.label, "unset" if argument.default is None else default, argument.allowed, text)
        )
    print_table(("parameter", "default", "allowed", "meaning"), rows)
    if signature.outputs:
        print()
        print_table(
            ("output", "dimensions", "kept", "meaning"),
            [
                (
                    name,
                    ", ".join(o.dims),
                    "on request" if o.optional else "yes",
                    meaning(o.description, o.units),
                )
                for name, o in signature.outputs.items()
            ],
        )
