"""Solves (I − A S) v = b in single precision, where S is diagonal: by elimination, or by relaxation.

A is stored by columns, `matrix[j, i]` = Aᵢⱼ, and is padded with zeros to a multiple of 8. A vector, and the diagonal
of S, is a row of `vectors`.
"""

import numpy as np

from sweep.ecology.numerics.arrays import Singles
from sweep.ecology.numerics.kernel import INNER, kernel
from sweep.ecology.numerics.lanes import WIDE, fill_single, load_single, repeat_single, store

_IDENTITY = np.eye(WIDE, dtype=np.float32)
_OTHERS = 1 - _IDENTITY
_BLOCK = WIDE * WIDE


@kernel(forceinline=True, **INNER)
def add_column(matrix: Singles, column: int, times: float, vectors: Singles, row: int) -> None:
    """vectors[row] += `times` a column of A"""
    factor = fill_single(times)
    for i in range(0, len(matrix), WIDE):
        store(vectors, row, i, load_single(vectors, row, i) + load_single(matrix, column, i) * factor)


@kernel(forceinline=True, **INNER)
def _update_panel(factors: Singles, panel: int, corner: int, count: int, keep: float) -> None:
    """Right of block column `corner`, a panel becomes `keep` times itself, less its block times panel `corner`."""
    at, kept = corner * _BLOCK, fill_single(keep)
    a, b = load_single(factors, panel, at), load_single(factors, panel, at + 8)
    c, d = load_single(factors, panel, at + 16), load_single(factors, panel, at + 24)
    e, f = load_single(factors, panel, at + 32), load_single(factors, panel, at + 40)
    g, h = load_single(factors, panel, at + 48), load_single(factors, panel, at + 56)
    at += _BLOCK
    while at < count * WIDE:
        value = load_single(factors, panel, at) * kept
        value = value - a * repeat_single(factors, corner, at) - b * repeat_single(factors, corner, at + 1)
        value = (
            value - c * repeat_single(factors, corner, at + 2) - d * repeat_single(factors, corner, at + 3)
        )
        rest = e * repeat_single(factors, corner, at + 4) + f * repeat_single(factors, corner, at + 5)
        rest = rest + g * repeat_single(factors, corner, at + 6) + h * repeat_single(factors, corner, at + 7)
        store(factors, panel, at, value - rest)
        at += WIDE


@kernel(**INNER)
def factorise(matrix: Singles, vectors: Singles, scale: int, count: int, factors: Singles) -> None:
    """Write the block LU factors of I − A S, for `count` unknowns. As in `linear.py`, there is no pivoting.

    A row of `factors` is a panel: eight rows of the matrix, column after column. The diagonal blocks are left inverted
    and negated.
    """
    for panel in range(len(factors)):
        for j in range(len(matrix)):
            column = load_single(matrix, j, panel * WIDE) * repeat_single(vectors, scale, j)
            store(factors, panel, j * WIDE, fill_single(0.0) - column)
        for i in range(WIDE):
            at = panel * _BLOCK + i * WIDE
            store(factors, panel, at, load_single(factors, panel, at) + load_single(_IDENTITY, i, 0))
    for corner in range(len(factors)):
        first = corner * _BLOCK
        for i in range(min(WIDE, count - corner * WIDE)):  # Gauss–Jordan, in place.
            pivot, others = first + i * WIDE, load_single(_OTHERS, i, 0)
            scaled = load_single(factors, corner, pivot) * others - load_single(_IDENTITY, i, 0)
            scaled = scaled / repeat_single(factors, corner, pivot + i)
            for j in range(WIDE):
                at = first + j * WIDE
                kept = load_single(factors, corner, at) * others
                store(factors, corner, at, kept - scaled * repeat_single(factors, corner, at + i))
            store(factors, corner, pivot, scaled)
        for panel in range(corner, len(factors)):
            _update_panel(factors, panel, corner, count, 1.0 if panel > corner else 0.0)


@kernel(forceinline=True, **INNER)
def _block_times(factors: Singles, panel: int, block: int, vectors: Singles, row: int) -> Singles:
    """One block of a panel, times its eight elements of a vector."""
    at, j = block * _BLOCK, block * WIDE
    even = load_single(factors, panel, at) * repeat_single(vectors, row, j)
    odd = load_single(factors, panel, at + 8) * repeat_single(vectors, row, j + 1)
    for i in range(1, 4):
        even = even + load_single(factors, panel, at + 16 * i) * repeat_single(vectors, row, j + 2 * i)
        odd = odd + load_single(factors, panel, at + 16 * i + 8) * repeat_single(vectors, row, j + 2 * i + 1)
    return even + odd


@kernel(**INNER)
def solve(factors: Singles, vectors: Singles, row: int) -> None:
    """Overwrite b, which is `vectors[row]`, with v, given the factors from `factorise`."""
    panels = len(factors)
    for panel in range(panels):
        value = fill_single(0.0) - load_single(vectors, row, panel * WIDE)
        for block in range(panel):
            value = value + _block_times(factors, panel, block, vectors, row)
        store(vectors, row, panel * WIDE, value)
        store(vectors, row, panel * WIDE, _block_times(factors, panel, panel, vectors, row))
    for panel in range(panels - 2, -1, -1):
        value = load_single(vectors, row, panel * WIDE)
        for block in range(panels - 1, panel, -1):
            value = value - _block_times(factors, panel, block, vectors, row)
        store(vectors, row, panel * WIDE, value)


@kernel(**INNER)
def relax(
    matrix: Singles, vectors: Singles, scale: int, row: int, guess: int, small: float, budget: int
) -> int:
    """Overwrite b, which is `vectors[row]`, with v, by Gauss–Seidel. Returns what is left of `budget`.

    Row `guess` holds a guess y, and the two after it A S y and 1 / (1 − Aⱼⱼ Sⱼ). The first two are kept in step, ready
    for the next b. A change in yⱼ is passed on to the other unknowns only if Sⱼ times it exceeds `small`. That costs a
    column, and 1 of the budget; if that goes below 0, v has not been found.
    """
    effect, damping, before = guess + 1, guess + 2, -1
    while 0 <= budget != before:
        before = budget
        for j in range(len(matrix)):
            change = (vectors[row, j] + vectors[effect, j] - vectors[guess, j]) * vectors[damping, j]
            if abs(change * vectors[scale, j]) > small:
                vectors[guess, j] += change
                add_column(matrix, j, change * vectors[scale, j], vectors, effect)
                budget -= 1
    for j in range(0, len(matrix), WIDE):
        value = load_single(vectors, guess, j)
        residual = load_single(vectors, row, j) + load_single(vectors, effect, j) - value
        store(vectors, row, j, value + residual * load_single(vectors, damping, j))
    return budget
