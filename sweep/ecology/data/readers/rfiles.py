"""R's saved objects (.RData, .rda, .rds). They are parsed as data: no R code is run."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.contract import DataError
from sweep.ecology.data.limits import check_richness
from sweep.ecology.data.readers.cheddar import read_community
from sweep.ecology.data.readers.graphs import undirected, web_of_edges
from sweep.ecology.data.readers.layouts import holds_a_web, is_species_table, read_sheet
from sweep.ecology.data.readers.matrix import read_array
from sweep.ecology.data.readers.reading import Reading, parsing
from sweep.ecology.data.readers.sheet import Sheet, sheet_of_frame, sheet_of_values, to_text
from sweep.ecology.foodweb.web import FoodWeb

WORKSPACE = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n")
OBJECT = (b"X\n\0\0\0", b"A\n2\n", b"A\n3\n")


@dataclass
class _Igraph:
    parts: Any


def read_r(data: bytes, place: str, reading: Reading) -> FoodWeb:
    return read_object(parse(data, place), place, reading)


def parse(data: bytes, place: str) -> Any:
    import rdata

    own: dict[Any, Any] = {"igraph": lambda parts, _: _Igraph(parts), "dgCMatrix": _dense}
    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, **own}
    with (
        parsing(place, "an R file", "Save the web alone, with saveRDS or write.csv"),
        warnings.catch_warnings(),
    ):
        # rdata warns of every class that it leaves as a plain list, cheddar's among them.
        warnings.simplefilter("ignore")
        parsed = rdata.parser.parse_data(data, extension=".rda" if data.startswith(WORKSPACE) else ".rds")
        return rdata.conversion.convert(parsed, constructors, default_encoding="utf-8")


def read_object(content: Any, place: str, reading: Reading) -> FoodWeb:
    found = dict(_candidates(content, ()))
    likely = {path: item for path, item in found.items() if _is_likely(item, reading)}
    found = likely or found
    if not found:
        raise DataError(f"{place} holds no cheddar community, igraph graph, data frame or matrix of numbers.")
    short = len({path[-1:] for path in found}) == len(found)
    webs = {"$".join(path[-1:] if short else path): web for path, web in found.items()}
    name = reading.choose("web", list(webs), place)
    web = webs[name]
    place = f"{place}, {name}" if name else place
    if isinstance(web, dict):
        with parsing(place, "a cheddar community"):
            nodes = sheet_of_frame(f"{place}$nodes", web["nodes"].reset_index(drop=True))
            links = None
            if (frame := web.get("trophic.links")) is not None:
                links = sheet_of_frame(f"{place}$trophic.links", frame.reset_index(drop=True))
            properties = {str(key): to_text(np.ravel(value)[0]) for key, value in web["properties"].items()}
        return read_community(nodes, links, properties, reading)
    if isinstance(web, _Igraph):
        return _read_igraph(web.parts, place, reading)
    if hasattr(web, "columns"):
        return read_sheet(sheet_of_frame(place, web), reading)
    rows, columns = (
        [to_text(label) for label in web.coords[dim].values] if dim in getattr(web, "coords", ()) else []
        for dim in getattr(web, "dims", (None, None))
    )
    if web.shape[0] != web.shape[1] == 2 and not rows:
        cells = np.asarray(web).tolist()
        return read_sheet(sheet_of_values(place, [columns, *cells]), reading)
    values = np.ma.filled(np.ma.asarray(web).astype(float), np.nan)
    return read_array(values, rows, columns, place, reading)


def species_sheet(data: bytes, place: str, reading: Reading) -> Sheet:
    """The first data frame that is a table of species."""
    for _, item in _candidates(parse(data, place), ()):
        if hasattr(item, "columns") and is_species_table(sheet := sheet_of_frame(place, item), reading):
            return sheet
    raise DataError(f'{place} holds no data frame with a column of body masses. Head one "mass".')


def _candidates(content: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Whatever could be a web, within lists at any depth."""
    is_community = isinstance(content, dict) and {"nodes", "properties"} <= set(content)
    is_matrix = getattr(content, "ndim", 0) == 2 and (
        hasattr(content, "columns") or content.dtype.kind in "biuf"
    )
    if is_community or is_matrix or isinstance(content, _Igraph):
        yield path, content
    elif isinstance(content, dict | list):
        for key, item in content.items() if isinstance(content, dict) else enumerate(content, 1):
            yield from _candidates(item, (*path, str(key)))


def _is_likely(item: Any, reading: Reading) -> bool:
    if hasattr(item, "columns"):
        return holds_a_web(sheet_of_frame("", item), reading)
    if hasattr(item, "shape"):
        return bool(item.shape[0] == item.shape[1] or len(getattr(item, "coords", ())) == 2)
    return True


def _dense(matrix: Any, _: Any) -> Any:
    """Of the package Matrix's compressed columns, which igraph's as_adjacency_matrix gives."""
    import xarray
    from scipy.sparse import csc_array

    check_richness(max(matrix.Dim), "the sparse matrix")
    sparse = csc_array((matrix.x, matrix.i, matrix.p), shape=tuple(matrix.Dim))
    sparse.check_format()
    dims = ("row", "column")
    labels = {dim: names for dim, names in zip(dims, matrix.Dimnames, strict=True) if names is not None}
    return xarray.DataArray(sparse.toarray(), dims=dims, coords=labels)


def _read_igraph(parts: Any, place: str, reading: Reading) -> FoodWeb:
    """igraph saves a list: the vertices' number, whether it is directed, the edges' ends, and attributes."""
    with parsing(place, "an igraph graph"):
        parts = list(parts.values()) if isinstance(parts, dict) else parts
        richness = int(parts[0][0])
        check_richness(richness, place)
        if not parts[1][0]:
            raise undirected(place)
        edges = [(int(start), int(end)) for start, end in zip(parts[2], parts[3], strict=True)]
        if not all(0 <= end < richness for edge in edges for end in edge):
            raise ValueError("an edge ends at no vertex")
        attributes = parts[8][2] or {}
        nodes = [
            (i + 1, {str(key): values[i] for key, values in attributes.items()}) for i in range(richness)
        ]
    reading.notes.append("An igraph graph.")
    return web_of_edges(nodes, edges, place, reading)
