"""A store as CSV, Parquet or NetCDF, for tools that do not read Zarr."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sweep.analysis.codebook import as_returned, describe_fixed, describe_variable
from sweep.analysis.files import file_format, replacing
from sweep.analysis.gaps import describe_unfinished
from sweep.analysis.summaries import capped_cells, statistics
from sweep.analysis.tables import tables
from sweep.contract.errors import StudyError, require
from sweep.contract.units import undecodable
from sweep.contract.values import escaped
from sweep.results import INCOMPLETE, REPLICATE, STATUS, UNNEEDED, Results, Variable

# What a spreadsheet would run as a formula, or turn into a number, a date or a truth value.
_NOT_TEXT = re.compile(r"\s*[=+\-@＝＋－＠']|[\t\r\n]|\s*(\.?\d[\d\s.,:/%eE+\-]*|(?i:true|false))\s*$")

_STATISTICS = {
    "mean": "Mean over replicates",
    "sd": "Standard deviation over replicates",
    "low": "Lower end of the mean's 95% interval",
    "high": "Upper end of the mean's 95% interval",
    "n": "Replicates with a value",
}


def export(results: Results, path: Path, outputs: Sequence[str], *, summary: bool) -> list[str]:
    """Write a dataset in the format of the path's suffix. Returns what the user should be told."""
    suffix = file_format(path, ("csv", "parquet", "nc", "zip"))
    for module in {"parquet": ["pyarrow.parquet"], "nc": ["h5netcdf", "h5py"]}.get(suffix, []):
        require(module, "export", f"A .{suffix} file")
    dataset = results.dataset
    names, notes = _choose_outputs(results, outputs, is_table=suffix != "nc", summary=summary)
    notes += describe_unfinished(results)
    if unneeded := int((dataset[STATUS] == UNNEEDED).sum()):
        fate = "have no values" if summary or suffix == "nc" else "have no rows"
        notes.append(f"{unneeded:,} points were not needed, and {fate}.")
    points = [dim for dim in results.axes if not (summary and dim == REPLICATE)]
    if summary:
        columns = [
            (f"{name}_{'count' if statistic == 'n' else statistic}", values)
            for name in names
            for statistic, values in _statistics(dataset, name).items()
        ]
        columns += [("capped", capped_cells(results))] if results.steering.cap else []
    else:
        flags = [name for name in (STATUS, INCOMPLETE) if name in dataset]
        columns = [column for name in (*flags, *names) for column in _real_parts(as_returned(dataset[name]))]
    taken = [*dataset.coords, *dataset.dims]
    for name, _ in columns:
        if name in taken:
            raise StudyError(f"two columns would be called {name}. Choose the outputs with --output.")
        taken.append(name)
    chosen = xr.Dataset(dict(columns), attrs=dataset.attrs)
    with replacing(path) as temporary:
        if suffix == "nc":
            _write_netcdf(chosen, temporary)
        elif suffix == "csv":
            codebook = path.with_suffix(".codebook.csv")
            with replacing(codebook) as temporary_codebook:
                names = _write_csv(tables(chosen, points), temporary)
                _write_codebook(results, chosen, names, temporary_codebook)
            notes.insert(0, f"Its columns are described in {codebook}.")
        else:
            _write_parquet(tables(chosen, points), chosen, temporary)
    return notes


def _choose_outputs(
    results: Results, outputs: Sequence[str], *, is_table: bool, summary: bool
) -> tuple[list[str], list[str]]:
    """The outputs to write, and a note on those that a table has no place for."""
    stored = results.real_outputs if summary else list(results.outputs)
    what = "an output of real numbers" if summary else "an output"
    names = list(dict.fromkeys(results.find(name, stored, what) for name in outputs)) or stored
    if summary and not names:
        raise StudyError("there is nothing to summarise: the store has no output of real numbers.")
    if not is_table or not names:
        return names, []
    own = {name: set(results.own_dims(name)) for name in names}
    lead = (max if outputs else min)(names, key=lambda name: len(own[name]))
    left = [name for name in names if not own[name] <= own[lead]]
    if left and outputs:
        raise StudyError(
            f"{lead} lies on {' and '.join(sorted(own[lead]))}, and {left[0]} on "
            f"{' and '.join(sorted(own[left[0]]))}, so they do not fit one table. Export them in turn, or use .nc."
        )
    unlabelled = own[lead] - set(results.dataset.coords)
    labels = [name for name in stored if results.outputs[name].labels_of in unlabelled]
    names = list(dict.fromkeys([*labels, *(name for name in names if name not in left)]))
    listed = ", ".join(left[:8]) + ", …" * (len(left) > 8)
    note = f"Left out, for having dimensions of their own: {listed}. Name them with --output, or use .nc."
    return names, [note] if left else []


def _statistics(dataset: xr.Dataset, name: str) -> dict[str, xr.DataArray]:
    columns, output = statistics(dataset, name)._asdict(), Variable(dataset[name])
    for statistic, values in columns.items():
        values.encoding = {}
        units = {"units": output.units} if output.units and statistic != "n" else {}
        values.attrs = {"long_name": f"{_STATISTICS[statistic]}: {output.description or name}"} | units
    return columns


def _real_parts(output: xr.DataArray) -> list[tuple[str, xr.DataArray]]:
    """An output as named real columns, since none of the formats has complex numbers."""
    if output.dtype.kind != "c":
        return [(str(output.name), output)]
    about = Variable(output).description or output.name
    return [
        (
            f"{output.name}_{part}",
            getattr(output, part).drop_encoding().assign_attrs(long_name=f"{word} part: {about}"),
        )
        for part, word in (("real", "Real"), ("imag", "Imaginary"))
    ]


def _spreadsheet_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _NOT_TEXT.match(cell) else cell


def _write_csv(frames: Iterable[pd.DataFrame], path: Path) -> list[str]:
    """Write the rows, and return the columns' names."""
    # Excel takes a file without a byte-order mark for the local code page.
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        for number, frame in enumerate(frames):
            for name in frame.select_dtypes(exclude=["number", "bool", "boolean"]):
                cells = frame[name].astype(object)
                changed = {
                    cell: text for cell in cells.unique() if (text := _spreadsheet_text(cell)) is not cell
                }
                frame[name] = cells.mask(cells.isin(changed), cells.map(changed)) if changed else cells
            header = number == 0 and list(map(_spreadsheet_text, frame.columns))
            frame.to_csv(file, index=False, header=header, lineterminator="\r\n")
    return list(frame.columns)


def _write_codebook(results: Results, chosen: xr.Dataset, columns: list[str], path: Path) -> None:
    rows = [describe_variable(results, chosen[name]) for name in columns]
    rows = [row | {"type": "text"} if row["name"] == STATUS else row for row in rows]
    _write_csv([pd.DataFrame([*rows, *describe_fixed(results)], dtype=object)], path)


def _write_parquet(frames: Iterable[pd.DataFrame], dataset: xr.Dataset, path: Path) -> None:
    import pyarrow as pa
    from pyarrow import parquet

    parts = (pa.Table.from_pandas(frame, preserve_index=False) for frame in frames)
    first = next(parts)
    columns = {str(name): variable.attrs for name, variable in dataset.variables.items() if name != STATUS}
    # pandas reads this key back as `DataFrame.attrs`.
    provenance = {"PANDAS_ATTRS": json.dumps(dataset.attrs | {"columns": columns})}
    schema = first.schema.with_metadata(first.schema.metadata | provenance)
    with parquet.ParquetWriter(path, schema, compression="zstd") as writer:
        writer.write_table(first)
        for part in parts:
            writer.write_table(part)


def _write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """NetCDF takes neither NUL nor broken Unicode in a text, so those are written as escapes."""
    dataset = dataset.copy()
    for name, variable in list(dataset.variables.items()):
        if variable.dtype.kind in "OTU":
            texts = [escaped(text) if isinstance(text, str) else "" for text in variable.values.flat]
            values = np.array(texts, object if texts else str).reshape(variable.shape)
            dataset[name] = (variable.dims, values, variable.attrs)
        elif variable.ndim and variable.size and name in dataset.data_vars:
            variable.encoding |= {"zlib": True, "complevel": 1}
    owners: list[xr.Dataset | xr.Variable] = [dataset, *dataset.variables.values()]
    for owner in owners:
        owner.attrs = {
            k: escaped(v) if isinstance(v, str) else v for k, v in undecodable(owner.attrs).items()
        }
    dataset.to_netcdf(path, engine="h5netcdf")
