"""A study's `[basis]` table: how its settings relate to the text of the paper that it is checked against."""

from collections.abc import Mapping
from typing import Any

from sweep.contract.errors import StudyError, suggest

KINDS = {
    "as stated": "The paper's own settings, but for the departures listed. Nothing is tuned that it did not tune.",
    "chosen": "One of several readings of the text, picked because it comes closest to the paper's results.",
    "fitted": "Constants are tuned to the paper's results.",
    "search": "Many candidate settings are ranked, and most are meant to differ.",
}
_LISTS = ("choices", "departures")
_KEYS = ("kind", *_LISTS, "follows")


def check_basis(basis: Any) -> None:
    """Raise StudyError unless this is a sound `[basis]` table."""
    if not isinstance(basis, Mapping):
        raise StudyError('[basis] must be a table, with a line such as kind = "as stated".')
    for key in basis:
        if key not in _KEYS:
            raise StudyError(f"{key} is not a setting of [basis]. {suggest(str(key), _KEYS)}")
    if not isinstance(kind := basis.get("kind"), str) or kind not in KINDS:
        raise StudyError("[basis] needs a kind: " + ", ".join(f'"{name}"' for name in KINDS) + ".")
    for key in _LISTS:
        items = basis.get(key, [])
        if not (isinstance(items, list | tuple) and all(isinstance(item, str) for item in items)):
            raise StudyError(f'[basis] {key} must be a list of sentences: {key} = ["…", "…"].')
    if not isinstance(basis.get("follows", ""), str):
        raise StudyError("[basis] follows must be the name of a study, in quotes.")
    if kind != "as stated" and not (basis.get("choices") or basis.get("follows")):
        raise StudyError(f'[basis] is of the kind "{kind}", so say what was picked: choices = ["…"].')
