"""NAME=VALUE on the command line."""

import tomllib
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, time
from typing import Any

from sweep.contract.errors import StudyError


def split_assignments(assignments: Iterable[str]) -> dict[str, str]:
    found = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not (name and equals and text):
            raise StudyError(f"{assignment} should be NAME=VALUE, with no space around the equals sign.")
        if name in found:
            raise StudyError(f"{name} is given twice. For an axis, write {name}=[1,2].")
        found[name] = text
    return found


def read_value(name: str, text: str) -> Any:
    """A value as TOML would read it, but text needs no quotes."""
    with suppress(ValueError):
        value = tomllib.loads(f"value = {text}")["value"] if "#" not in text else text
        return text if isinstance(value, date | time) else value
    with suppress(ValueError):
        return float(text.replace("−", "-"))
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    if text.startswith("[") and text.endswith("]"):
        return [read_value(name, item.strip()) for item in text[1:-1].split(",")]
    if text.startswith("{"):
        raise StudyError(f"{name}={text} is not a range. Write {name}='{{linear=[0,1],count=5}}'.")
    if "," in text and all(
        isinstance(read_value(name, item.strip()), int | float) for item in text.split(",")
    ):
        raise StudyError(
            f"{name}={text} is ambiguous. Decimals take a point; for an axis, write {name}='[{text}]'."
        )
    return text
