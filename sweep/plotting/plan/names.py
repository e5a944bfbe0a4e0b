"""Long names, cut so that they can still be told apart."""

import re
from collections import Counter, defaultdict
from itertools import takewhile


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
