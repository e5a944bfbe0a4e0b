"""Pajek networks (.net) and projects (.paj).

networkx reads neither projects nor a second section of arcs, so the format is parsed here.
"""

import re
from dataclasses import dataclass, field

from sweep.contract import DataError
from sweep.ecology.data.limits import MAX_LINES, check_count, check_richness
from sweep.ecology.data.readers.graphs import undirected, web_of_edges
from sweep.ecology.data.readers.headings import heading
from sweep.ecology.data.readers.numerals import readings
from sweep.ecology.data.readers.reading import Reading
from sweep.ecology.foodweb.web import FoodWeb

_WORD = re.compile(r""""[^"]*"|'[^']*'(?!\S)|\S+""")
# What follows a label that has no quotation marks: coordinates, a shape or a colour.
_DRAWING = re.compile(
    r" (?:-?\d*\.\d|\d+ \d+(?!\S)|(?:ellipse|box|diamond|triangle|cross|empty|ic|bc|[xy]_fact|s_size)\b).*"
)
_OBJECTS = ("network", "vector", "partition", "permutation", "cluster", "hierarchy")


@dataclass
class _Section:
    keyword: str
    argument: str
    place: str
    lines: list[tuple[str, list[str]]] = field(default_factory=list)


def read_pajek(text: str, place: str, reading: Reading) -> FoodWeb:
    reading.notes.append("A Pajek file.")
    check_count(text.count("\n"), MAX_LINES, "lines", place)
    objects = _objects(text, place)
    networks = [sections for sections in objects if sections[0].keyword == "network"]
    if not networks:
        raise DataError(f"{place} holds no network. A Pajek network starts with *Vertices.")
    names = [sections[0].argument for sections in networks]
    if len(set(names)) < len(names) or not all(names):
        names = [str(i + 1) for i in range(len(networks))]
    title, *sections = networks[names.index(reading.choose("web", names, place))]
    if not sections or sections[0].keyword != "vertices":
        raise DataError(f"{title.place}: the network must start with *Vertices and their number.")

    counts = [_whole(word, sections[0].place) for word in sections[0].argument.split() or [""]]
    richness = counts[0]
    check_richness(richness, place)
    nodes = [{"name": str(i + 1)} for i in range(richness)]
    for where, words in sections[0].lines:
        nodes[_vertex(words[0], richness, where)]["name"] = _label(words)
    for vector, *parts in objects:
        trait = vector.argument.partition("/")[0].lower().replace("bio-masses", "biomass").strip()
        is_trait = vector.keyword == "vector" and heading(trait).kind in ("mass", "biomass")
        values = [words[0] for part in parts for _, words in part.lines]
        if is_trait and len(networks) == 1 and len(values) == richness:
            for node, value in zip(nodes, values, strict=True):
                node[trait] = value
    relations = {part.argument for part in sections[1:] if part.argument.startswith(":") and part.lines}
    if len(relations) > 1:
        reading.cautions.append(
            f"{place}: all of its {len(relations)} relations were read as feeding links. Remove any that are not."
        )
    edges = [edge for section in sections[1:] for edge in _edges(section, counts)]
    return web_of_edges(list(enumerate(nodes, 1)), edges, place, reading)


def _objects(text: str, place: str) -> list[list[_Section]]:
    """The networks, vectors and so on, each as its title and its sections."""
    objects: list[list[_Section]] = []
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        where = f"{place}, line {number}"
        if match := re.match(r"\*\s*([A-Za-z]+)(.*)", line):
            section = _Section(match[1].lower(), match[2].partition("%")[0].strip(), where)
            if section.keyword in _OBJECTS:
                objects.append([section])
            elif objects:
                objects[-1].append(section)
            else:
                objects.append([_Section("network", "", where), section])
        elif line and objects and not line.startswith(("%", "#", "/*")):
            objects[-1][-1].lines.append((where, _WORD.findall(line)))
    return objects


def _label(words: list[str]) -> str:
    if len(words) > 1 and words[1][0] == words[1][-1] and words[1][0] in "\"'":
        return words[1][1:-1] or words[0]
    return _DRAWING.sub("", " ".join(words[1:])) or words[0]


def _whole(word: str, where: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", word):
        raise DataError(f'{where}: "{word[:60]}" should be a whole number.')
    return int(word)


def _vertex(word: str, richness: int, where: str) -> int:
    if not 1 <= (number := _whole(word, where)) <= richness:
        raise DataError(f"{where}: there is no vertex {number}. They are numbered from 1 to {richness}.")
    return number - 1


def _edges(section: _Section, counts: list[int]) -> list[tuple[int, int]]:
    richness = counts[0]
    if section.keyword in ("edges", "edgeslist"):
        if section.lines:
            raise undirected(section.place)
        return []
    if section.keyword == "matrix":
        # A two-mode network's matrix has the first mode in its rows and the second in its columns.
        height, shift = (counts[1], counts[1]) if len(counts) > 1 else (richness, 0)
        cells = [readings(word) for _, words in section.lines for word in words]
        width = richness - shift
        if width < 1 or len(cells) != height * width or not all(cells):
            raise DataError(f"{section.place}: the matrix should hold {height} rows of {width} numbers.")
        return [(i // width, shift + i % width) for i, cell in enumerate(cells) if 0 not in cell.values()]
    if section.keyword not in ("arcs", "arcslist"):
        raise DataError(f"{section.place}: *{section.keyword} is not *Arcs, *Arcslist or *Matrix.")
    edges = []
    for where, words in section.lines:
        if words[0].endswith(":"):  # The number of a relation.
            words = words[1:]
        if section.keyword == "arcs" and len(words) < 2:
            raise DataError(f"{where}: an arc needs two vertices.")
        vertices = [
            _vertex(word, richness, where) for word in (words[:2] if section.keyword == "arcs" else words)
        ]
        edges += [(vertices[0], end) for end in vertices[1:]]
    return edges
