"""The streams of many points, for under half of what `streams.stream` takes for each.

Most of that time goes on a SeedSequence's hashing, a word at a time. Here it is done for many points at once, and
each generator is then put together as unpickling would do it. A model gets NumPy's own classes in the same state,
and new objects at every call, so it may keep its generator, spawn from it or hand it to numba.
"""

import hashlib
import itertools
import pickle
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator, SeedSequence
from numpy.random.bit_generator import ISeedSequence

from sweep.engine.study.grid import Array
from sweep.engine.study.streams import from_digest

# How many streams are prepared at a time, and the fewest for which that pays.
_MOST, _FEWEST = 2048, 64

# The constants of NumPy's SeedSequence, and of PCG64 (O'Neill 2014).
_POOL = 4
_HASH_IN, _HASH_OUT = (0x43B0D7E5, 0x931E8875), (0x8B51F9DD, 0x58F38DED)
_MIX = (0xCA01F9DD, 0x4973F715)
_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645


def streams(seed: int, replicates: Iterable[int], tokens: Mapping[str, Iterable[str]]) -> Iterator[Generator]:
    """What `stream` gives for each of some points.

    `tokens` holds each parameter's spelling at every point, or "" where it does not count.
    """
    lines = [_lines(f"\n{name}=", tokens[name]) for name in sorted(tokens)]
    texts = map(b"".join, zip(_lines(f"{seed}\n", replicates), *lines, strict=False))
    while digests := [hashlib.sha256(text).digest() for text in itertools.islice(texts, _MOST)]:
        yield from _assemble(digests) if len(digests) >= _FEWEST and _agrees() else map(from_digest, digests)


def _lines(start: str, ends: Iterable[int | str]) -> Iterator[bytes]:
    """Each point's line of the text that is hashed. On a grid, most are repeats."""

    @cache
    def line(end: int | str) -> bytes:
        return b"" if end == "" else f"{start}{end}".encode(errors="surrogatepass")

    return map(line, ends)


@cache
def _agrees() -> bool:
    """Whether `_assemble` makes the same objects as this version of NumPy, which may pickle them another way."""
    digest = bytes(range(32))
    try:
        return pickle.dumps(next(_assemble([digest]))) == pickle.dumps(from_digest(digest))
    except Exception:
        return False


def _assemble(digests: Sequence[bytes]) -> Iterator[Generator]:
    """What `from_digest` gives for each digest."""
    entropies = np.frombuffer(b"".join(digests), "<u4").reshape(-1, 8)
    pool = _mix_entropy(entropies.T)
    hashes = _Hashes(*_HASH_OUT)
    words = np.stack([hashes.next(part) for part in pool * 2], axis=1).view("<u8")
    blank, mask = _Blank(), 2**128 - 1
    inner: dict[str, int] = {}
    state = {"bit_generator": "PCG64", "state": inner, "has_uint32": 0, "uinteger": 0}
    rows = zip(entropies, np.stack(pool, axis=1), *words.T.tolist(), strict=True)
    for entropy, mixed, start_high, start_low, step_high, step_low in rows:
        sequence: Any = SeedSequence.__new__(SeedSequence)
        sequence.__setstate__((entropy, 0, mixed, _POOL, ()))
        inner["inc"] = step = (step_high << 65 | step_low << 1 | 1) & mask
        inner["state"] = (((start_high << 64 | start_low) + step) * _MULTIPLIER + step) & mask
        bits: Any = PCG64(blank)  # type: ignore[arg-type]
        bits.__setstate__((state, sequence))
        yield Generator(bits)


def _mix_entropy(words: Array) -> list[Array]:
    """The four words of a SeedSequence's pool, from those of its entropy. Each word is an array over points."""
    hashes = _Hashes(*_HASH_IN)
    pool = [hashes.next(word) for word in words[:_POOL]]
    for source, target in itertools.product(range(len(words)), range(_POOL)):
        if source != target:
            hashed = hashes.next(pool[source] if source < _POOL else words[source])
            mixed = pool[target] * _MIX[0] - hashed * _MIX[1]
            pool[target] = mixed ^ mixed >> 16
    return pool


class _Hashes:
    """A SeedSequence's series of hash functions of 32-bit words."""

    def __init__(self, constant: int, multiplier: int) -> None:
        self._constant, self._multiplier = constant, multiplier

    def next(self, words: Array) -> Array:
        words = words ^ self._constant
        self._constant = self._constant * self._multiplier % 2**32
        words *= self._constant
        return np.asarray(words ^ words >> 16)


class _Blank(ISeedSequence):
    """A seed that costs nothing, for a bit generator whose state is about to be replaced."""

    _STATE = np.zeros(4, np.uint64)

    def generate_state(self, n_words: int, dtype: Any = None) -> Any:
        return self._STATE
