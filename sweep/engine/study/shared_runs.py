"""A study that shares the runs of another: which settings are its own, and how it may narrow the rest."""

from collections.abc import Collection, Mapping
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from sweep.contract.errors import StudyError, suggest
from sweep.contract.values import is_plain, spelled_out, token
from sweep.engine.study.grid import expand_axis

if TYPE_CHECKING:
    from sweep.engine.study.study import Study

# These say what is kept and shown. All the other settings say what runs.
OWN = ("title", "description", "cost", "outputs", "plot", "published", "basis", "file", "runs_of")
_NARROWED = ("grid", "replicates")


def sharing(source: "Study", written: Collection[str], own: "Study") -> "Study":
    """The whole study that a file without a model stands for. `own` has just the settings that are `written`."""
    axes = {spelled_out(name): name for name in source.grid}
    if fixed := [name for name in own.fixed if spelled_out(name) in axes]:
        raise own.error(f"[fixed] {fixed[0]} is an axis of its source. To keep one value, move it to [grid].")
    if others := [key for key in written if key not in (*OWN, *_NARROWED)]:
        raise own.error(
            f"a study without a model shares the runs of its source, so it cannot set {others[0]}. "
            "Set that in the source; or, for other runs, give this study a model."
        )
    grid = {axes.get(spelled_out(name), name): values for name, values in own.grid.items()}
    study = replace(
        replace(source, **{name: getattr(own, name) for name in OWN}),
        outputs=own.outputs or source.outputs,
        runs_of=source.runs_of or source,
        grid={**source.grid, **grid},
        replicates=own.replicates if "replicates" in written else source.replicates,
    )
    if study.replicates > source.replicates:
        raise own.error(
            f"replicates is {study.replicates:,}, but its source has {source.replicates:,}. Raise it there."
        )
    try:
        beyond = _beyond(grid, source.grid)
    except StudyError as error:
        beyond = str(error)
    if beyond:
        raise own.error(f"[grid] {beyond}")
    return study


def as_source(study: "Study") -> "Study":
    """The study whose runs this one shares, with this one's replicates and any settings that depart from it.

    Unless some do, it keeps its whole grid, so that its store shows what has yet to run.
    """
    assert study.runs_of
    kept = OWN if departs(study) else (*OWN, "grid")
    return replace(study, **{name: getattr(study.runs_of, name) for name in kept})


def departs(study: "Study") -> bool:
    """Whether a study has been changed to ask for other runs than its source's. More replicates are not other."""
    source = study.runs_of
    assert source
    for name in (item.name for item in fields(study) if item.name not in (*OWN, *_NARROWED)):
        ours, theirs = getattr(study, name), getattr(source, name)
        if ours is not theirs and not (is_plain(ours) and is_plain(theirs) and ours == theirs):
            return True
    return study.grid.keys() != source.grid.keys() or bool(_beyond(study.grid, source.grid))


def _beyond(grid: Mapping[str, Any], theirs: Mapping[str, Any]) -> str | None:
    """What a grid has that the source's lacks, in words."""
    for name, values in grid.items():
        if name not in theirs:
            return (
                f"{name} is not an axis of its source. {suggest(name, theirs)} A study without a model can "
                "only narrow its source's axes: for a new one, add it there, or give this study a model."
            )
        if values is not theirs[name]:
            known = expand_axis(name, theirs[name])
            spellings = set(map(_spelling, known))
            for value in expand_axis(name, values):
                if _spelling(value) not in spellings:
                    advice = _nearest(value, known)
                    return (
                        f"{name} = {_spelling(value)} is not on its source's axis. {advice} Or add it there."
                    )
    return None


def _nearest(value: Any, known: list[Any]) -> str:
    """A sentence that offers the value that was probably meant, with all its digits."""
    if known and all(isinstance(one, int | float) for one in (value, *known)):
        return f"Did you mean {_spelling(min(known, key=lambda one: abs(one - value)))}?"
    return suggest(_spelling(value), map(_spelling, known))


def _spelling(value: Any) -> str:
    return token(value) if is_plain(value) else repr(value)
