"""Text that is measured, and broken into lines to fit."""

import re

import numpy as np
from matplotlib.text import Text

# A formula, an escaped dollar sign, or a character: what a line's end must not divide.
_ATOM = r"(?:\\\$|\$.*?\$|.)"
_BREAKS = (rf"{_ATOM}+?(?: +|$)", rf"{_ATOM}+?(?:[_/…-]|$)", _ATOM)
# Type is set a little differently in each format.
_SLACK = 1.03
# The smallest type, in points, that keeps a word whole.
_SMALLEST = 6


def size_of(words: str, like: Text) -> tuple[float, float]:
    """The width and the height in pixels that the words would have, level, in a text's font."""
    probe = Text(text=words, fontproperties=like.get_fontproperties(), figure=like.figure)
    box = probe.get_window_extent()
    return _SLACK * box.width, box.height


def wrapped(words: str, like: Text, room: float) -> str:
    """The words in lines of at most `room` pixels. One that is too long is broken, if it can be, after a mark."""

    def fits(line: str) -> bool:
        return size_of(line.rstrip(), like)[0] <= room

    def lines_of(text: str, patterns: tuple[str, ...]) -> list[str]:
        if not patterns or fits(text):
            return [text]
        lines: list[str] = []
        for part in re.findall(patterns[0], text):
            if lines and fits(lines[-1] + part):
                lines[-1] += part
            else:
                lines += lines_of(part, patterns[1:])
        return lines

    return "\n".join(line.rstrip() for part in words.split("\n") for line in lines_of(part, _BREAKS))


def set_wrapped(text: Text, words: str, room: float) -> None:
    """Give a text these words, wrapped to `room` pixels, in smaller type if that saves breaking a word."""
    spaced = re.findall(_BREAKS[0], words.replace("\n", " "))
    narrowest = "\n".join(piece.rstrip() for word in spaced for piece in re.findall(_BREAKS[1], word))
    size = float(text.get_fontsize())
    for smaller in np.arange(size, _SMALLEST - 0.25, -0.5):
        text.set_fontsize(smaller)
        if size_of(narrowest, text)[0] <= room:
            break
    else:
        text.set_fontsize(size)
    text.set_text(wrapped(words, text, room))
