"""A page's choices as the query of its address, such as `?output=richness&x=k&y=s&at.gamma=0.25`.

An address names values and never positions, so it means the same after the store has grown.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from urllib.parse import parse_qsl, urlencode

from sweep.contract.errors import StudyError, suggest
from sweep.plotting.plan import View, choices
from sweep.plotting.plan.axis import can_be_log
from sweep.plotting.plan.steering import possible_shows
from sweep.results import REPLICATE, Results

SLIDER, _CELL = "at.", "cell."
_KEYS = ("output", *choices.ROLES, "log", "linear", "show", "contours", "fit", REPLICATE)
_MAX_PROBLEMS = 5


@dataclass
class Bookmark:
    """All that a visitor has chosen.

    Attributes:
        at: A position on each axis: the sliders', and the chosen cell's. An axis keeps it as its role changes.
        replicate: The position of the chosen one.
        is_fitted: The scale fits the frame on show, and not all of them.
    """

    view: View
    at: dict[str, int] = field(default_factory=dict)
    has_cell: bool = False
    replicate: int | None = None
    is_fitted: bool = False


def write_query(results: Results, chosen: Bookmark) -> str:
    """The query that `read_query` turns into these choices."""
    view, at = chosen.view, chosen.at

    def value(dim: str, position: int) -> str:
        axis = results.axis(dim)
        return axis.label(axis.values[position])

    pairs = [(role, name) for role in ("output", *choices.ROLES) if (name := view.name_of(role))]
    planned = choices.study_scales(results)
    linear = [name for name in (*view.linear, *planned.log) if name not in view.log]
    for key, names in (("log", view.log), ("linear", dict.fromkeys(linear))):
        pairs += [(key, name) for name in names if name in view.output or name not in results.outputs]
    pairs += [("show", view.show)] * (view.show != "mean") + [("contours", "1")] * bool(view.contours)
    pairs += [("fit", "1")] * chosen.is_fitted
    pairs += [(SLIDER + dim, value(dim, at.get(dim, 0))) for dim in view.sliders]
    if chosen.has_cell and set(drawn := _drawn_dims(results, view)) <= set(at):
        pairs += [(_CELL + dim, value(dim, at[dim])) for dim in drawn]
    if chosen.replicate is not None and results.dataset.sizes.get(REPLICATE, 1) > 1:
        pairs.append((REPLICATE, value(REPLICATE, chosen.replicate)))
    return "?" + urlencode(pairs)


def read_query(results: Results, query: str, first: View) -> tuple[Bookmark, str]:
    """The choices in a query, and a message on those that the store cannot meet. `first` is an empty query's view."""
    reader = _Reader(results, query)
    chosen = Bookmark(reader.cells(reader.scales(reader.roles(first))), choices.first_positions(results))
    reader.positions(chosen)
    with reader.trying():
        chosen.is_fitted = reader.one_of("fit", ["0", "1"], "0") == "1"
    return chosen, reader.notice()


class QueryReader:
    """Takes from a query what it can, and lists the problems with the rest.

    Args:
        keys: Those that it may have. In "at.AXIS", any name can stand for AXIS.
    """

    def __init__(self, query: str, keys: Sequence[str]) -> None:
        self._pairs = parse_qsl(query.removeprefix("?"), keep_blank_values=True)
        self.last = dict(self._pairs)
        starts = tuple(key.removesuffix("AXIS") for key in keys if key.endswith("AXIS"))
        self.problems = [
            f"{key} is not a key of an address. {suggest(key, keys)}"
            for key in self.last
            if key not in keys and not key.startswith(starts)
        ]

    @contextmanager
    def trying(self) -> Iterator[None]:
        try:
            yield
        except StudyError as error:
            self.problems.append(str(error))

    def one_of(self, key: str, possible: Sequence[str], default: str) -> str:
        if (value := self.last.get(key, default)) not in possible:
            raise StudyError(f"{key} is {value}, but must be {' or '.join(possible)}.")
        return value

    def notice(self) -> str:
        """The problems, as a message."""
        problems = " ".join(self.problems[:_MAX_PROBLEMS]) + " …" * (len(self.problems) > _MAX_PROBLEMS)
        return problems and f"Part of this address does not fit the store, and is left out: {problems}"


class _Reader(QueryReader):
    """Reads the choices on a sweep's page."""

    def __init__(self, results: Results, query: str) -> None:
        super().__init__(query, [*_KEYS, f"{SLIDER}AXIS", f"{_CELL}AXIS"])
        self._results = results

    def roles(self, view: View) -> View:
        """With an x, only the roles that are named are filled. Without one, the others keep their defaults."""
        results, named = self._results, {}
        with self.trying():
            if self.last.get("output"):
                view = choices.first_view(results, self.last["output"])
        for role in filter(self.last.get, choices.ROLES):
            with self.trying():
                possible = choices.candidates(results, view, "x")
                named[role] = results.find(self.last[role], possible, f"an axis of {view.output[0]}")
        others = {r: None for r in choices.ROLES if "x" in named or view.name_of(r) in named.values()}
        view = choices.complete_view(results, view.with_roles(**others | named))
        self.problems += [
            f"{name} cannot be {role} in this view."
            for role, name in named.items()
            if view.name_of(role) != name
        ]
        return view

    def scales(self, view: View) -> View:
        results = self._results
        for key, written in self._pairs:
            if key in ("log", "linear") and written:
                with self.trying():
                    names = [*results.dataset.dims, *results.sampled, *results.real_outputs]
                    name = results.find(written, names, "an axis or an output")
                    if key == "log" and name not in results.outputs and not can_be_log(results, name):
                        raise StudyError(
                            f"{name} cannot be logarithmic: not all its values are positive numbers."
                        )
                    view = choices.with_scale(results, view, name, log=key == "log")
        return view

    def cells(self, view: View) -> View:
        """Set what the cells show, and the contours. With an x, they too are plain unless named."""
        results = self._results
        view = replace(view, show="mean", contours={}) if self.last.get("x") else view
        with self.trying():
            view = replace(view, show=self.one_of("show", possible_shows(results), view.show))
        with self.trying():
            wanted = self.one_of("contours", ["0", "1"], str(len(view.contours))) == "1"
            view = choices.with_contours(results, view, wanted=wanted)
            if wanted and not view.contours:
                raise StudyError("Contours need two axes of numbers, as x and y.")
        return view

    def positions(self, chosen: Bookmark) -> None:
        """Set the sliders, the cell and the replicate."""
        results, cell = self._results, set()
        for key, written in self.last.items():
            if key.startswith((SLIDER, _CELL)):
                with self.trying():
                    dim = results.find(key.partition(".")[2], results.dataset.dims, "an axis")
                    chosen.at[dim] = results.axis(dim).position(written)
                    cell |= {dim} if key.startswith(_CELL) else set()
        drawn = _drawn_dims(results, chosen.view)
        chosen.has_cell = bool(cell) and set(drawn) <= cell
        if (cell or REPLICATE in self.last) and not set(drawn) <= cell:
            self.problems.append(f"No cell is chosen: that takes {', '.join(_CELL + dim for dim in drawn)}.")
        elif REPLICATE in self.last:
            with self.trying():
                axis = results.axis(results.find(REPLICATE, results.dataset.dims, "an axis"))
                chosen.replicate = axis.position(self.last[REPLICATE])


def _drawn_dims(results: Results, view: View) -> list[str]:
    names = filter(None, map(view.name_of, choices.ROLES))
    return list(dict.fromkeys(results.axis(name).dims[0] for name in names))
