"""The papers, and the studies of each."""

import tomllib
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

from sweep import Study, catalog
from sweep.contract.errors import StudyError, suggest

SCORES = Path(__file__).parents[2] / "scores"


class Variant(NamedTuple):
    """Other `fixed` values for a paper's `model`, with which each of its studies that has cells is scored again."""

    title: str
    page: str
    model: str
    fixed: dict[str, str]
    basis: dict[str, Any]


class Paper(NamedTuple):
    """A paper's table in `scores/papers.toml`. Its name, like each variant's, is that of a folder of records."""

    title: str
    subject: str
    reproduces: str
    fails: str
    why: str
    variants: dict[str, Variant]


def papers() -> dict[str, Paper]:
    """The papers, by the names of their folders."""
    tables = tomllib.loads((SCORES / "papers.toml").read_text(encoding="utf-8"))
    return {
        folder: Paper(**table | {"variants": {k: Variant(**v) for k, v in table.get("variants", {}).items()}})
        for folder, table in tables.items()
    }


def studies() -> dict[str, Study]:
    """The studies in the papers' folders, with numbers in their natural order, and then their variants.

    Fits have no cells, and are left out.
    """
    folders = list(papers())
    names = [name for name in catalog.studies() if name.partition("/")[0] in folders]
    names.sort(key=lambda name: [word.zfill(4) if word.isdigit() else word for word in name.split("-")])
    found = {name: catalog.find_study(name)[1] for name in names}
    shipped = {name: study for name, study in found.items() if study.fit is None}
    return shipped | {
        name.replace(folder, other, 1): replace(study, fixed={**study.fixed, **one.fixed}, basis=one.basis)
        for other, (folder, one) in _variants().items()
        for name, study in shipped.items()
        if name.startswith(f"{folder}/") and study.model == one.model and study.published
    }


def _variants() -> dict[str, tuple[str, Variant]]:
    """Each variant, with its paper's folder."""
    return {k: (folder, v) for folder, paper in papers().items() for k, v in paper.variants.items()}


def arguments(name: str) -> list[str]:
    """What `sweep run` takes to run a study or a variant of one."""
    other, variants = name.partition("/")[0], _variants()
    if other not in variants:
        return [name]
    folder, variant = variants[other]
    return [name.replace(other, folder, 1), *(f"--set={key}={value}" for key, value in variant.fixed.items())]


def select(patterns: list[str], known: dict[str, Study]) -> list[str]:
    """The studies that some names, folders or patterns stand for, each after those of them that it builds on."""
    chosen: list[str] = []
    for pattern in patterns:
        plain = pattern.removeprefix("studies/").removesuffix(".toml").rstrip("/")
        if not (found := [n for n in known if fnmatchcase(n, plain) or n.startswith(f"{plain}/")]):
            raise StudyError(f"{pattern} names no paper's study. {suggest(plain, [*papers(), *known])}")
        chosen += found
    return sorted(
        dict.fromkeys(chosen), key=lambda name: (len(chain(known[name])), bool(known[name].runs_of))
    )


def chain(study: Study) -> list[Study]:
    """A shipped study, and then those behind its `source`."""
    if study.source is None:
        return [study]
    if isinstance(found := catalog.find_source(study), str):
        raise study.error("the source of a paper's study must be a study, since no store is shipped.")
    return [study, *chain(found[1])]


def replicates(study: Study) -> int:
    """How many replicates a study asks for. One with a source has those of its first stage."""
    return chain(study)[-1].replicates
