"""The real food webs that can be loaded by name."""

import tomllib
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from sweep.contract.errors import DataError, suggest
from sweep.ecology.data.clean import clean_web
from sweep.ecology.foodweb.web import FoodWeb


@dataclass(frozen=True)
class Entry:
    name: str
    recipe: str
    files: list[str]
    options: dict[str, Any] = field(default_factory=dict)


@cache
def entries() -> dict[str, Entry]:
    listed = tomllib.loads(Path(__file__).with_name("catalog.toml").read_text(encoding="utf-8"))
    return {name: Entry(name, **fields) for name, fields in listed.items()}


def load_web(name: str, *, clean: bool = True) -> FoodWeb:
    """A web of the catalog (`sweep data list`), cleaned unless `clean` is False."""
    from sweep.ecology.data import files, recipes

    if name not in entries():
        raise DataError(f'the catalog has no web named "{name}". {suggest(name, entries())}')
    entry = entries()[name]
    web = replace(getattr(recipes, entry.recipe)(*map(files.fetch, entry.files), **entry.options), name=name)
    return clean_web(web) if clean else web
