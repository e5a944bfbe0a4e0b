"""What a store's attributes say about its study. No other code downstream of the engine parses them."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Final, NamedTuple

from sweep.contract.values import rounded
from sweep.engine.study.grid import expand_axis
from sweep.engine.study.source import recorded_stages


class SampledRange(NamedTuple):
    """The range that a parameter was drawn from. `scale` is "linear" or "log"."""

    scale: str
    low: float
    high: float


class Run(NamedTuple):
    """One run into a store. If it is still going, or was killed, it has no `finished` and no `ending`."""

    started: str
    versions: dict[str, str]
    finished: str | None = None
    ending: str | None = None
    done: int = 0
    failed: int = 0
    copied: dict[str, Any] | None = None


class Record:
    """A store's record of its study. Every part is empty for a dataset that has lost its attributes.

    Attributes:
        id: Tells this store from any other, even at the same path.
        reference: What loads the model; None if it was defined in a script or a notebook.
        file: The study's file.
        folder: Where the store was when it last ran. `Results.whereabouts` finds its files today.
        is_archived: It is an archive's store, whose paths start at its own folder.
        description: The study's own.
        axes, linked, outputs: The names in the whole store, whatever a slice has left of them.
        complete: The outputs that the points marked `incomplete` do have.
        parameters: Each parameter's `long_name`, `symbol` and `units`.
        fixed: The values of the parameters that do not vary.
        grid, plot, basis, published, fit: Those tables of the study, as written.
        method, ranges, evened: The `[sample]` design, as in the engine's `Design`.
        inputs: By parameter and value's token, the file that an input came from.
        fingerprint: All that the numbers depend on.
        carried: The axes and linked parameters that came from the study's source.
        source_outputs: The outputs of the source, and of those behind it.
        has_source, from_source: Whether the study has a source, and that table of it.
        steering: The study's lattices and cap, which `Results.steering` interprets.
    """

    def __init__(self, attrs: Mapping[str, Any]) -> None:
        study, layout, fingerprint = (_parsed(attrs, name) for name in ("study", "layout", "fingerprint"))
        design = fingerprint.get("sample") or {}
        self.id: Final[str | None] = layout.get("id")
        self.reference: Final[str | None] = study.get("model")
        self.file: Final = Path(study["file"]) if study.get("file") else None
        self.folder: Final[str | None] = study.get("store")
        self.is_archived: Final[bool] = study.get("archived", False)
        self.description: Final[str] = study.get("description", "")
        self.axes: Final[list[str]] = layout.get("axes", [])
        self.linked: Final[list[str]] = layout.get("linked", [])
        self.outputs: Final[list[str]] = layout.get("outputs", [])
        self.complete: Final[list[str]] = layout.get("held") or []
        self.parameters: Final[dict[str, dict[str, Any]]] = _parsed(attrs, "parameters")
        self.fixed: Final[dict[str, Any]] = fingerprint.get("fixed", {})
        self.grid: Final[dict[str, Any]] = study.get("grid", {})
        self.plot: Final[dict[str, Any]] = study.get("plot", {})
        self.basis: Final[dict[str, Any]] = study.get("basis") or {}
        self.published: Final[list[dict[str, Any]]] = study.get("published", [])
        self.fit: Final[dict[str, Any]] = study.get("fit") or {}
        self.method: Final[str | None] = design.get("method")
        self.ranges: Final = {str(name): SampledRange(*span) for name, *span in design.get("ranges", ())}
        self.evened: Final[list[str]] = design.get("evened", [])
        self.inputs: Final[dict[str, dict[str, Any]]] = _parsed(attrs, "inputs")
        self.fingerprint: Final[dict[str, Any]] = fingerprint
        self.has_source: Final = "source" in fingerprint
        self.carried: Final = [name for stage in recorded_stages(fingerprint) for name in stage.varied]
        self.source_outputs: Final = {
            n for stage in recorded_stages(fingerprint) for n in stage.outputs or ()
        }
        self.from_source: Final[dict[str, str]] = study.get("from_source", {})
        self.steering: Final[dict[str, Any]] = study.get("steering", {})
        runs = _parsed(attrs, "runs", list)
        self.runs: Final = [Run(**{key: run[key] for key in Run._fields if key in run}) for run in runs]

    def scale(self, name: str) -> str | None:
        """The scale of a parameter's range, "linear" or "log"; None if the study gave it no range."""
        if name in self.ranges:
            return self.ranges[name].scale
        written = self.grid.get(name)
        return next((key for key in ("log", "linear") if isinstance(written, dict) and key in written), None)

    def numbers(self, name: str) -> list[float]:
        """The numbers that the study put on an axis. A very long list is not recorded."""
        written = self.grid.get(name)
        values = expand_axis(name, written) if isinstance(written, list) or self.scale(name) else []
        return [rounded(value) for value in values if isinstance(value, int | float)]


def _parsed(attrs: Mapping[str, Any], name: str, kind: type = dict) -> Any:
    try:
        return kind(json.loads(attrs[name]))
    except (KeyError, TypeError, ValueError):
        return kind()
