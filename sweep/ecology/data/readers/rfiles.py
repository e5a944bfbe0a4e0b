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
from sweep.ecology.data.readers.layouts import holds_a_web, read_sheet
from sweep.ecology.data.readers.matrix import read_array
from sweep.ecology.data.readers.reading import Reading, parsing
from sweep.ecology.data.readers.sheet import sheet_of_frame, to_text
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

    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "igraph": lambda parts, _: _Igraph(parts)}
    with parsing(place, "an R file"), warnings.catch_warnings():
        # rdata warns of every class that it leaves as a plain list, cheddar's among them.
        warnings.simplefilter("ignore")
        parsed = rdata.parser.parse_data(data, extension=".rda" if data.startswith(WORKSPACE) else ".rds")
        return rdata.conversion.convert(parsed, constructors, default_encoding="utf-8")


def read_object(content: Any, place: str, reading: Reading) -> FoodWeb:
    found = dict(_webs(content, (), reading))
    if not found:
        raise DataError(f"{place} holds no cheddar community, igraph graph, matrix or table of links.")
    short = len({path[-1:] for path in found}) == len(found)
    webs = {"$".join(path[-1:] if short else path): web for path, web in found.items()}
    name = reading.choose("web", list(webs), place)
    web = webs[name]
    place = f"{place}, {name}" if name else place
    if isinstance(web, dict):
        with parsing(place, "a cheddar community"):
            nodes = sheet_of_frame(f"{place}$nodes", web["nodes"].reset_index(drop=True))
            links = sheet_of_frame(f"{place}$trophic.links", web["trophic.links"].reset_index(drop=True))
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
    values = np.ma.filled(np.ma.asarray(web).astype(float), np.nan)
    return read_array(values, rows, columns, place, reading)


def _webs(content: Any, path: tuple[str, ...], reading: Reading) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Whatever could be a web, within lists at any depth."""
    if isinstance(content, _Igraph) or (
        isinstance(content, dict) and {"nodes", "trophic.links"} <= set(content)
    ):
        yield path, content
    elif isinstance(content, dict | list):
        for key, item in content.items() if isinstance(content, dict) else enumerate(content, 1):
            yield from _webs(item, (*path, str(key)), reading)
    elif hasattr(content, "columns"):
        if holds_a_web(sheet_of_frame("", content), reading):
            yield path, content
    elif getattr(content, "ndim", 0) == 2 and content.dtype.kind in "biuf":
        yield path, content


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
