"""Values as text: whole numbers in full, species by name, and long names cut so that they still differ."""

import re
from collections import Counter, defaultdict
from itertools import takewhile
from typing import Any

import numpy as np

from sweep.results import Results, value_text

# More names than this are not read just to see whether all points agree on them.
_MAX_READ = 100_000


def full_text(value: Any) -> str:
    """`value_text`, but a whole number loses no digit, though it is held as a real one.

    >>> full_text(281474976710655.0), full_text(1e9), full_text(1234567.8)
    ('281474976710655', '1e9', '1.23457e6')
    """
    text, value = value_text(value), np.asarray(value).item()
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) <= 2**53
    return f"{value:.0f}" if is_whole and float(text) != value else text


def stored_names(results: Results, dim: str) -> list[str] | None:
    """The name at each position along an own dimension, if an output holds them and all the points agree."""
    holder = next(
        (name for name in (f"{dim}_name", results.own_labels(dim)) if name in results.outputs), None
    )
    if dim in results.dataset.coords or holder is None:
        return None
    array = results.dataset[holder]
    if results.outputs[holder].kind != "text" or dim not in array.dims or not 0 < array.size <= _MAX_READ:
        return None
    rows = array.transpose(dim, ...).values.reshape(array.sizes[dim], -1).tolist()
    names = [{name for name in row if isinstance(name, str) and name} for row in rows]
    if max(map(len, names)) != 1:
        return None
    return [one.pop() if one else str(place) for place, one in enumerate(names)]


def shortened(texts: list[str], longest: int) -> list[str]:
    """Each text on one line of at most `longest` characters. Those that would look alike lose what they share.

    >>> shortened(["Tuesday Lake, pelagic zone, 1984", "Tuesday Lake, pelagic zone, 1986", "Ythan"], 16)
    ['Tuesday…1984', 'Tuesday…1986', 'Ythan']
    """
    texts = [" ".join(text.split()) for text in texts]
    names = [_cut(text, longest) for text in texts]
    alike = defaultdict(list)
    for number, name in enumerate(names):
        alike[name].append(number)
    for numbers in alike.values():
        group = [texts[number] for number in numbers]
        if len(set(group)) > 1:
            for number, name in zip(numbers, _without_shared(group, longest), strict=True):
                names[number] = name
    counts = Counter(names)
    # What is left alike, such as texts that differ only in their spaces, is numbered.
    marks = (f" #{number}" if counts[name] > 1 else "" for number, name in enumerate(names, 1))
    return [_cut(name, longest - len(mark)) + mark for name, mark in zip(names, marks, strict=True)]


def _without_shared(texts: list[str], longest: int) -> list[str]:
    """Texts with a long common start, as a little of that start, and then the part from where they differ."""
    shared = "".join(
        same[0] for same in takewhile(lambda same: len(set(same)) == 1, zip(*texts, strict=False))
    )
    word = re.search(r"[^\W_]*$", shared)
    start = word.start() if word and len(word[0]) <= longest // 3 else len(shared)
    rests = [text[start:] for text in texts]
    head = max(longest // 5, longest - 1 - max(map(len, rests)))
    room = longest - head - 1
    rests = shortened(rests, room) if room >= 6 else [_cut(rest, room) for rest in rests]
    opening = shared[: min(head, start)]
    if shared[len(opening) : len(opening) + 1].isalnum():  # Whole words read better.
        opening = re.sub(r"(?<=[\W_])[^\W_]+$", "", opening)
    return [f"{opening.rstrip(' ,_')}…{rest}" for rest in rests]


def _cut(text: str, longest: int) -> str:
    return text if len(text) <= longest else text[: max(0, longest - 1)] + "…"
