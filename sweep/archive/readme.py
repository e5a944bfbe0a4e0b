"""An archive's README: what it holds, the commands that repeat it, its codebook and its libraries."""

import re
import shlex
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sweep.analysis.codebook import as_returned, describe_fixed, describe_variable
from sweep.results import DONE, Results, spell_point

_PARTS = {
    "code": "The model's own files. They have the fingerprint that the store recorded.",
    "inputs": "The files that the study read.",
    "source": "The study whose points are this one's inputs, with its own store and README.",
}


def readme(
    results: Results,
    name: str,
    folder: Path,
    libraries: Mapping[str, str],
    *,
    has_code: bool,
    is_share: bool,
    can_grow: bool,
) -> str:
    """The text for the store `name`, which lies in `folder` with the archive's other files."""
    store, status = f"stores/{name}.zarr", results.status().values
    counts = ", ".join(f"{int((status == code).sum()):,} {state}" for code, state in results.states.items())
    axes = " × ".join(f"{len(axis):,} {axis.name}" for axis in results.axes.values())
    parts = [
        (store, "The results, in Zarr 3. Text arrays use its `string` extension."),
        (
            f"{name}.toml",
            "The study that last ran. It steers, so the store may also hold points that an earlier one chose."
            if results.steering
            else f"The study that makes every point of the store{' that the later study took' * is_share}.",
        ),
        *((f"{part}/", text) for part, text in _PARTS.items() if (folder / part).is_dir()),
    ]
    sections = [
        f"# {_text(results.title or name)}",
        _text(results.record.description),
        f"Results of the model {_text(results.model)}, made with foodweb-sweep: {_text(axes)}. Points: {counts}.",
        "| file | holds |\n|---|---|\n" + "\n".join(f"| `{file}` | {text} |" for file, text in parts),
        "## Reading it",
        "Unpack the archive, and work in its folder. These commands run no code from it, and also take the zip "
        "file in place of the store. In Python, use `sweep.open`, or `xarray.open_zarr` on the unpacked store.",
        _commands(f"sweep status {store}", f"sweep export {store} points.csv"),
        "## Repeating it",
        *(
            _repeating(results, name, store, can_grow)
            if has_code
            else ["This archive holds no code and no inputs."]
        ),
        "## Codebook",
        "A point that is not done has no values. `status` is 0 pending, 1 done, 2 failed or 3 not needed.",
        _variables(results),
        *_fixed(results),
        "## Versions",
        _versions(results, libraries),
    ]
    return "\n\n".join(filter(None, sections)) + "\n"


def _repeating(results: Results, name: str, store: str, can_grow: bool) -> list[str]:
    done = np.argwhere(results.status().values == DONE)
    places = done[0] if len(done) else [0] * len(results.axes)
    point = {axis.name: axis.values.item(i) for axis, i in zip(results.axes.values(), places, strict=True)}
    fetched = sorted(
        {key for inputs in results.record.inputs.values() for key, file in inputs.items() if not file}
    )
    # A fit's parameters follow its replicates.
    is_fit = any("replicate" in results.dataset[name].dims for name in results.record.linked)
    return [
        "Install the versions below. These commands run the model's code, so read it first if you do not trust it.",
        _commands(
            shlex.join(["sweep", "replay", store, *spell_point(point)]) + "  # one point",
            f"sweep {'fit' if is_fit else 'run'} {name}.toml --store again.zarr  # every point, afresh",
            *[f"sweep run {name}.toml --replicates {len(results.axes['replicate']) + 1}  # extend the store"]
            * (can_grow and not is_fit),
        ),
        f"These inputs are found by name, and are not in the archive: {_text(', '.join(fetched))}."
        * bool(fetched),
    ]


def _variables(results: Results) -> str:
    dataset = results.dataset
    names = dict.fromkeys([*results.axes, *dataset.coords, *dataset.dims, *results.outputs])
    rows = [describe_variable(results, as_returned(dataset[name])) for name in names]
    for row in rows:
        if row["role"] == "axis":
            row["values"] = results.axis(row["name"]).choices()
        elif own := row["role"] == "output" and results.own_dims(row["name"]):
            row["values"] = f"along {', '.join(own)}"
    return _table(("name", "symbol", "role", "type", "units", "description", "values"), rows)


def _fixed(results: Results) -> list[str]:
    rows = describe_fixed(results)
    table = _table(("name", "symbol", "value", "units", "description"), rows)
    return ["These parameters had one value throughout:", table] if rows else []


def _versions(results: Results, libraries: Mapping[str, str]) -> str:
    """Each library's versions, in the order of the runs that used them."""
    used: dict[str, dict[str, None]] = {}
    for run in results.record.runs:
        for library, version in run.versions.items():
            used.setdefault(library, {})[version] = None
    rows = [{"library": library, "version": ", then ".join(versions)} for library, versions in used.items()]
    rows += [
        {"library": library, "version": f"{version} (when the archive was made)"}
        for library, version in libraries.items()
        if library not in used
    ]
    return _table(("library", "version"), rows)


def _commands(*lines: str) -> str:
    fence = "`" * max([3, *(len(run) + 1 for line in lines for run in re.findall("`+", line))])
    return "\n".join([f"{fence}sh", *lines, fence])


def _table(headings: Sequence[str], rows: Iterable[Mapping[str, Any]]) -> str:
    lines = [
        headings,
        ["---"] * len(headings),
        *([_text(row.get(key, "")) for key in headings] for row in rows),
    ]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _text(value: Any) -> str:
    """A value on one line, with nothing that Markdown would act on."""
    return re.sub(r"[\\`*<>\[\]|&#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(str(value).split()))
