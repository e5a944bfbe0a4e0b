"""The form of a point's results: which outputs it has, with their dimensions and types. A store has one form."""

from typing import Any

import numpy as np

from sweep.engine.store.blocks import Block
from sweep.engine.store.contents import Contents

# By output, its own dimensions and its type. An empty list has no type yet.
Form = dict[str, tuple[tuple[str, ...], str | None]]


def form_of(block: Block) -> Form:
    return {name: (c.dims, _type(c.values.dtype, c.values.size == 0)) for name, c in block.columns.items()}


def stored_form(contents: Contents) -> Form:
    axes, layout = contents.status.ndim, contents.layout
    arrays = [layout.arrays[name] for name in layout.inventory.outputs]
    return {array.name: (array.dims[axes:], _type(array.dtype, 0 in array.shape)) for array in arrays}


def mismatch(form: Form, expected: Form) -> str | None:
    """How a form differs from the other points', if it does."""
    for name in expected | form:
        here, there = form.get(name), expected.get(name)
        if not (here and there and here[0] == there[0] and len({here[1], there[1]} - {None}) < 2):
            return f"the output {name} is {_describe(here)} here, but {_describe(there)} at the other points."
    return None


def vote_order(form: Form, votes: int) -> tuple[int, int, int, str]:
    """The key that sorts the commonest form first. A tie goes to more outputs, then more dimensions, then numbers."""
    return -votes, -len(form), -sum(len(dims) for dims, _ in form.values()), repr(sorted(form.items()))


def _type(dtype: np.dtype[Any], is_empty: bool) -> str | None:
    """A type's name. Real and complex numbers share one, since the array turns complex when it must."""
    names = {"object": "text", "float64": "numeric", "complex128": "numeric"}
    return None if is_empty else names.get(dtype.name, dtype.name)


def _describe(output: tuple[tuple[str, ...], str | None] | None) -> str:
    if output is None:
        return "absent"
    dims, kind = output
    return f"{kind or 'empty'} along {', '.join(dims)}" if dims else f"a single {kind} value"
