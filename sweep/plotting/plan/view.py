"""A view: all the choices that make a picture, as one small value."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from sweep.contract.errors import StudyError, suggest

# A fit's posterior and its predictions, and each alone.
FIT_KINDS = ("fit", "posterior", "predictions")
KINDS = ("line", "surface", "scatter", "histogram", "sensitivity", *FIT_KINDS)
SHOWS = ("mean", "run", "count")
# Names that are no variable's: `by` may be the outputs themselves, and `log` may name a histogram's height.
BY_OUTPUT, DENSITY = "output", "density"


@dataclass(frozen=True)
class View:
    """What to draw. It holds names and values, and no data.

    The fields up to `panels` are the keys of a `[plot]` table, which docs/figures.md explains. As users write it,
    a view may use symbols and leave choices open. `figure` and `choices` make it complete.

    Attributes:
        contours: The levels for each output that has contours; none asks for round ones. "" is the surface's own.
        panels: The axes whose values each get a panel.
        sliders: The dimensions that are shown one value at a time.
    """

    output: tuple[str, ...] = ()
    kind: str | None = None
    x: tuple[str, ...] = ()
    y: str | None = None
    by: str | None = None
    select: Mapping[str, Any] = field(default_factory=dict)
    pool: tuple[str, ...] = ()
    log: tuple[str, ...] = ()
    linear: tuple[str, ...] = ()
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    labels: Mapping[str, str] = field(default_factory=dict)
    interval: float | str = 0.95
    bins: int | None = None
    missing: str | None = None
    title: str | None = None
    width: float | None = None
    colormap: str | None = None
    contours: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    show: str = "mean"
    panels: tuple[str, ...] = ()
    sliders: tuple[str, ...] = ()

    def name_of(self, role: str) -> str:
        """The first name that has a role, such as "x"; empty if none has."""
        names = getattr(self, role) or ""
        return names if isinstance(names, str) else names[0]

    def with_roles(self, **names: str | None) -> "View":
        """The view with one name, or none, in each of some roles."""
        changes: dict[str, Any] = {}
        for role, name in names.items():
            is_list = isinstance(getattr(self, role), tuple)
            changes[role] = tuple(filter(None, [name])) if is_list else name or None
        return replace(self, **changes)


_FIELDS = [item.name for item in fields(View)]
KEYS = _FIELDS[: _FIELDS.index("sliders")]
_MAX_LEVELS = 50


def read_view(table: Mapping[str, Any]) -> View:
    """The view in a `[plot]` table, checked as far as that needs no store.

    >>> read_view({"output": "richness", "x": ["k", "s"]}).x
    ('k', 's')
    """
    if unknown := [key for key in table if key not in KEYS]:
        raise StudyError(f"{unknown[0]} is not a key of a plot. {suggest(unknown[0], KEYS)}")
    return View(**{key: _read(key, value) for key, value in table.items()})


def _read(key: str, value: Any) -> Any:
    if key in ("output", "x", "pool", "log", "linear", "panels"):
        value = [value] if isinstance(value, str) else value
        if isinstance(value, list | tuple) and all(isinstance(name, str) for name in value):
            return tuple(value)
        expected = "a name, or a list of names"
    elif key == "kind":
        if value in KINDS:
            return value
        raise StudyError(f"there is no kind {value}. {suggest(str(value), KINDS)}")
    elif key == "select":
        if isinstance(value, Mapping):
            return value
        expected = 'a table, such as { web = "tuesday_lake", k = [0.1, 10] }'
    elif key == "limits":
        if isinstance(value, Mapping) and all(map(_is_range, value.values())):
            return {name: (float(low), float(high)) for name, (low, high) in value.items()}
        expected = "a table of ranges from low to high, such as { richness = [0, 60] }"
    elif key == "labels":
        if isinstance(value, Mapping) and all(isinstance(text, str) and text for text in value.values()):
            return value
        expected = 'a table of texts, such as { richness = "Species" }'
    elif key == "contours":
        if (contours := _read_contours(value)) is not None:
            return contours
        expected = (
            f"a list of up to {_MAX_LEVELS} levels, true, an output's name, "
            "or a table such as { connectance = [0.1, 0.2] }"
        )
    elif key == "interval":
        if value in ("sd", "none") or (_is_number(value) and 0 < value < 1):
            return value
        expected = 'a level between 0 and 1, "sd" or "none"'
    elif key == "missing":
        if value in ("refuse", "skip"):
            return value
        expected = '"refuse" or "skip"'
    elif key == "show":
        if value in SHOWS:
            return value
        expected = '"mean", "run" or "count"'
    elif key == "bins":
        if _is_number(value) and value == int(value) and 0 <= value <= 10_000:
            return int(value)
        expected = "a whole number from 1 to 10,000, or 0 for none"
    elif key == "width":
        if _is_number(value) and 40 <= value <= 1000:
            return float(value)
        expected = "from 40 to 1000 millimetres"
    elif isinstance(value, str):
        return value
    else:
        expected = "text" if key == "title" else "one name"
    raise StudyError(f"{key} is {value!r}, but must be {expected}.")


def _read_contours(value: Any) -> dict[str, tuple[float, ...]] | None:
    if value is False or (isinstance(value, list | tuple) and not value):
        return {}
    table = value if isinstance(value, Mapping) else {value: True} if isinstance(value, str) else {"": value}
    contours = {}
    for name, levels in table.items():
        levels = () if levels is True else levels if isinstance(levels, list | tuple) else [levels]
        if len(levels) > _MAX_LEVELS or not all(map(_is_number, levels)):
            return None
        contours[name] = tuple(sorted(set(map(float, levels))))
    return contours


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _is_range(ends: Any) -> bool:
    is_pair = isinstance(ends, list | tuple) and len(ends) == 2
    return is_pair and all(map(_is_number, ends)) and ends[0] < ends[1]
