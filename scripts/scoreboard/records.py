"""A study's record: our estimates for its cells, kept in `scores/` so that its store need not be.

A record holds estimates and not findings, and none of a table's own prose. So the rule, a heading, a note or the
study's `[basis]` can change without a new run.
"""

import hashlib
import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from scripts.scoreboard import papers
from sweep import Study, catalog
from sweep.analysis.published.ours import OurValue
from sweep.analysis.published.printed import read_printed
from sweep.analysis.published.ranking import rank
from sweep.analysis.published.tables import Cell
from sweep.analysis.published.verdicts import Comparison, compare_cell, estimate_tables
from sweep.chains import plan_chain
from sweep.contract.errors import StoreError
from sweep.engine.store.report import summarize
from sweep.engine.study.toml_file import read_toml
from sweep.results import REPLICATE, Results

_PROSE = ("source", "note", "basis")
_SETTINGS = ("seed", "common_random_numbers", "fixed", "grid", "sample", "from_source", "precision", "refine")


@dataclass(frozen=True)
class StudyRecord:
    """What the scoreboard keeps of one study.

    Attributes:
        models: The version of its model, and of those behind its source.
        digest: That of the settings and the tables that its estimates depend on.
        replicates: How many its store had.
        cpu_seconds: The processor time that filled its store; None if that was not measured.
        tables: For each published table, its cells' settings with our estimates. A search has none.
        ranking: A search's candidates, the closest first.
    """

    models: dict[str, int]
    digest: str
    replicates: int
    cpu_seconds: float | None = None
    tables: list[list[dict[str, Any]]] = field(default_factory=list)
    ranking: list[dict[str, Any]] = field(default_factory=list)

    def is_current(self, study: Study) -> bool:
        """Whether it is of this study and these models. It may rest on fewer replicates than the study asks for."""
        return (self.models, self.digest) == (model_versions(study), digest(study))

    def cells(self, study: Study) -> list[Comparison]:
        """Its cells, under today's rule and with the study's prose."""
        found = []
        for table, entries in zip(study.published, self.tables, strict=False):
            prose = {"basis": basis_of(study)} | {key: table[key] for key in _PROSE if key in table}
            for entry in entries:
                settings: dict[str, Any] = prose | entry | {"printed": read_printed(entry["printed"])}
                ours = OurValue(**settings.pop("ours"))
                found.append(compare_cell(Cell(**settings), ours))
        return found


def basis_of(study: Study) -> str:
    """The kind of its `[basis]`, such as "fitted"; empty if it has none."""
    return str(study.basis["kind"]) if study.basis else ""


def model_versions(study: Study) -> dict[str, int]:
    prints = [catalog.find_model(one).fingerprint.record for one in papers.chain(study)]
    return {one["name"]: one["version"] for one in prints}


def digest(study: Study) -> str:
    """The digest of all in a study that its estimates depend on, but for its model and replicates."""

    def linked(one: Study) -> dict[str, Any]:
        return {k: read_toml(one.folder / v) if isinstance(v, str) else v for k, v in one.linked.items()}

    stages = [
        {key: value for key in _SETTINGS if (value := getattr(one, key))} | {"linked": linked(one)}
        for one in papers.chain(study)
    ]
    text = json.dumps([stages, _bare_tables(study), basis_of(study) == "search"], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _bare_tables(study: Study) -> list[dict[str, Any]]:
    return [{key: value for key, value in table.items() if key not in _PROSE} for table in study.published]


def score(study: Study, store: Path, cpu_seconds: float | None) -> StudyRecord:
    """The record of a store. Raises SweepError unless that is the study's, and has run all of its grid."""
    link = plan_chain(study, catalog.find_model(study), store=store)
    axes, dataset = link.stored_plan().grid.axes, Results(store).dataset
    if (state := summarize(str(store)))["pending"] or not state["done"]:
        raise StoreError(f"{store} is unfinished. Run its study again.")
    for name, values in axes.items():
        if name != REPLICATE and not (link.plan.steering or study.source):
            if name not in dataset.dims or not set(values) <= set(dataset[name].values):
                raise StoreError(f"{store} lacks some of its study's values of {name}. Run the study again.")
            dataset = dataset.sel({name: values})  # The store may have been extended beyond its study.
    record = StudyRecord(model_versions(study), digest(study), dataset.sizes[REPLICATE], cpu_seconds)
    if basis_of(study) == "search":
        return replace(record, ranking=[asdict(one) for one in rank(dataset, study.published)])
    tables = estimate_tables(Results(dataset), _bare_tables(study))
    return replace(record, tables=[[entry(cell, ours) for cell, ours in table] for table in tables])


def entry(cell: Cell, ours: OurValue) -> dict[str, Any]:
    """A cell and our estimate, without the fields that are at their defaults."""

    def changed(value: Any, default: Any) -> dict[str, Any]:
        return {key: v for key, v in vars(value).items() if v == v and v != getattr(default, key)}

    numbers = {
        k: float(f"{v:.9g}") if isinstance(v, float) else v for k, v in changed(ours, OurValue()).items()
    }
    return {"printed": cell.printed.text, **changed(cell, Cell(cell.printed)), "ours": numbers}


def path_of(name: str) -> Path:
    return papers.SCORES / f"{name}.json"


def read(name: str) -> StudyRecord | None:
    path = path_of(name)
    return StudyRecord(**json.loads(path.read_text(encoding="utf-8"))) if path.exists() else None


def write(name: str, record: StudyRecord) -> None:
    """Save a record, with a line for each cell."""

    def lines(value: Any) -> str:
        if isinstance(value, list) and value:
            return "[\n" + ",\n".join(map(lines, value)) + "\n]"
        return json.dumps(value, ensure_ascii=False)

    parts = [f'"{key}": {lines(value)}' for key, value in asdict(record).items() if value != []]
    path_of(name).parent.mkdir(parents=True, exist_ok=True)
    path_of(name).write_text("{\n" + ",\n".join(parts) + "\n}\n", encoding="utf-8")
