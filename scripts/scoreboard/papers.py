"""The papers, and the studies of each."""

import tomllib
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

from sweep import Study, catalog
from sweep.contract.errors import StudyError, suggest

SCORES = Path(__file__).parents[2] / "scores"


class Paper(NamedTuple):
    """A table of `scores/papers.toml`, which is named after a folder of studies."""

    title: str
    subject: str
    reproduces: str
    fails: str
    why: str


def papers() -> dict[str, Paper]:
    tables = tomllib.loads((SCORES / "papers.toml").read_text(encoding="utf-8"))
    return {folder: Paper(**table) for folder, table in tables.items()}


def studies() -> dict[str, Study]:
    """The studies in the papers' folders, with numbers in their natural order. Fits have no cells, and are left out."""
    folders = list(papers())
    names = [name for name in catalog.studies() if name.partition("/")[0] in folders]
    names.sort(key=lambda name: [word.zfill(4) if word.isdigit() else word for word in name.split("-")])
    found = {name: catalog.find_study(name)[1] for name in names}
    return {name: study for name, study in found.items() if study.fit is None}


def select(patterns: list[str], known: dict[str, Study]) -> list[str]:
    """The studies that some names, folders or patterns stand for, each after those of them that it builds on."""
    chosen: list[str] = []
    for pattern in patterns:
        plain = pattern.removeprefix("studies/").removesuffix(".toml").rstrip("/")
        if not (found := [n for n in known if fnmatchcase(n, plain) or n.startswith(f"{plain}/")]):
            raise StudyError(f"{pattern} names no paper's study. {suggest(plain, [*papers(), *known])}")
        chosen += found
    return sorted(dict.fromkeys(chosen), key=lambda name: len(chain(known[name])))


def chain(study: Study) -> list[Study]:
    """A shipped study, and then those behind its `source`."""
    if study.source is None:
        return [study]
    if isinstance(found := catalog.find_source(study), str):
        raise study.error("the source of a paper's study must be a study, since no store is shipped.")
    return [study, *chain(found[1])]
