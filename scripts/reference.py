"""Write the reference pages of the docs from the declarations: `python -m scripts.reference`."""

import dataclasses
import inspect
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import cyclopts

import sweep
from sweep import catalog, ecology
from sweep.cli import app
from sweep.cli.models import output_rows, parameter_rows
from sweep.ecology.measures.survey import MEASURES, needs

DOCS = Path(__file__).parents[1] / "docs"
GENERATED = "<!-- Written by `make docs` from the declarations in the source. -->"


def plain(text: object) -> str:
    """One line of Markdown that shows this text as it is, but for spans in backticks."""
    parts = " ".join(str(text).split()).split("`")
    parts[::2] = [re.sub(r"[|*\[\]]", r"\\\g<0>", part).replace("<", "&lt;") for part in parts[::2]]
    return "`".join(parts)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table whose cells are `plain`."""
    lines = [" | ".join(map(plain, row)) for row in (header, ["---"] * len(header), *rows)]
    return "\n".join(f"| {line} |" for line in lines)


def models_page() -> Iterator[str]:
    yield "# Models\n\n`sweep models NAME` prints the same tables."
    for name in catalog.BUILT_IN:
        signature = catalog.find_model(sweep.Study(name)).signature
        yield f"## {name}\n\n{signature.summary}"
        for header, *rows in (parameter_rows(signature), output_rows(signature)):
            yield table(header, ((f"`{first}`", *rest) for first, *rest in rows))


def commands(group: cyclopts.App = app, words: str = "sweep") -> Iterator[tuple[str, cyclopts.App]]:
    """Every command, with the words that call it."""
    for name in group:
        if not name.startswith("-"):
            if group[name].default_command:
                yield f"{words} {name}", group[name]
            yield from commands(group[name], f"{words} {name}")


def commands_page() -> Iterator[str]:
    yield "# Commands\n\n`sweep COMMAND --help` prints the same."
    for words, command in commands():
        arguments = [a for a in command.assemble_argument_collection(parse_docstring=True) if a.show]
        about = re.split(r"\n(?:Args:|Parameters)\n", inspect.getdoc(command.default_command) or "")[0]
        yield f"## {words}\n\n{about}".strip()
        if arguments:
            yield table(("argument", "meaning"), ((f"`{a.name}`", a.parameter.help or "") for a in arguments))


def plain_signature(thing: Any) -> str:
    """A signature without its annotations, whose spelling varies with the version of Python."""
    factories = {
        field.name: field.default_factory()
        for field in (dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ())
        if field.default_factory is not dataclasses.MISSING
    }
    parameters = [
        parameter.replace(annotation=parameter.empty, default=factories.get(name, parameter.default))
        for name, parameter in inspect.signature(thing).parameters.items()
        if not name.startswith("_")
    ]
    return str(inspect.Signature(parameters)).replace("<class 'float'>", "float")


def is_made_by_users(thing: Any) -> bool:
    """Whether it has a signature to promise. Errors and results that are dicts have none."""
    return not (inspect.isclass(thing) and issubclass(thing, Exception | dict))


def public_names() -> Iterator[tuple[str, Any]]:
    """Everything that a program may use from Python, under its name below `sweep`."""
    yield from ((name, getattr(sweep, name)) for name in sweep.__all__)
    yield from ((f"ecology.{name}", getattr(ecology, name)) for name in ecology.__all__)


def python_page() -> Iterator[str]:
    yield "# Python\n\nThese are the public names. Whatever else can be imported from the package may change."
    for name, thing in public_names():
        yield f"## {name}\n\n`sweep.{name}{plain_signature(thing) if is_made_by_users(thing) else ''}`"
        for paragraph in (inspect.getdoc(thing) or "").split("\n\n"):
            heading, _, body = paragraph.partition(":\n")
            if heading in ("Args", "Attributes"):
                entries = (entry.split(": ", 1) for entry in re.split(r"\n(?=    \S)", body))
                yield table(("name", "meaning"), ((f"`{key.strip()}`", text) for key, text in entries))
            else:
                yield f"```pycon\n{paragraph}\n```" if paragraph.startswith(">>>") else paragraph


def measures_page() -> Iterator[str]:
    """The page as it stands, with its last section written afresh."""
    heading = "## All measures"
    yield (DOCS / "measures.md").read_text(encoding="utf-8").partition(heading)[0] + heading
    yield "`ecology.measure` takes these names and symbols. A measure that needs rates needs a `Community`."
    inputs = {
        "known_mass": "masses",
        "biomass": "biomasses",
        "community": "rates",
        "strength": "masses or rates",
    }
    rows = (
        (
            f"`{name}`" + "".join(f" [{dim}]" for dim in output.dims),
            output.symbol or "",
            output.description + (f" ({output.units})" if output.units else ""),
            ", ".join(word for need, word in (inputs | {"walks": "walks"}).items() if need in needs(name)),
        )
        for name, output in MEASURES.items()
    )
    yield table(("measure", "symbol", "meaning", "needs"), rows)


def pages() -> dict[Path, str]:
    parts = {"models.md": models_page(), "commands.md": commands_page(), "python.md": python_page()}
    parts["measures.md"] = measures_page()
    return {DOCS / name: "\n\n".join([*page, GENERATED]) + "\n" for name, page in parts.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
