"""What the client is told of results that a worker has saved itself: all but the bulky values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweep.engine.store.blocks import Block, Column, count_bytes
from sweep.engine.study.grid import Array

# An output of up to this many bytes a point costs less to send than to fetch from many files of the journal.
LIGHT_BYTES = 64


@dataclass(frozen=True)
class Outline(Column):
    """A column whose values stay in the journal. `values` keeps only the first, which shows their type.

    Attributes:
        labels: For a column of labels, one or two points that show whether all of them label it alike.
    """

    labels: Column | None = None

    @classmethod
    def of(cls, columns: Sequence[Column]) -> "Outline":
        """The outline of several columns' points."""
        joined = Column.join([Column(c.dims, c.values[:1], c.shapes, c.attrs) for c in columns])
        labels = None
        if "labels_of" in joined.attrs:
            labels = _witnesses(Column.join([labels_in(column) for column in columns]))
        return cls(joined.dims, joined.values[:1], joined.shapes, joined.attrs, labels)

    def take(self, chosen: Array) -> "Outline":
        shapes = self.shapes[chosen]
        return replace(self, values=self.values[: int(shapes.all(axis=1).any())], shapes=shapes)


def labels_in(column: Column) -> Column:
    """A column of labels, or the points that stand for it in its outline."""
    return column.labels if isinstance(column, Outline) and column.labels else column


def _witnesses(labels: Column) -> Column:
    """The longest point, and the first that does not start as that one does."""
    chosen, longest = np.zeros(len(labels.shapes), bool), labels.sizes.argmax()
    along = np.arange(labels.values.size) - np.repeat(labels.starts, labels.sizes)
    differs = np.flatnonzero(labels.values != labels.values[labels.starts[longest] + along])
    chosen[[longest, *np.searchsorted(labels.starts + labels.sizes, differs[:1], side="right")]] = True
    return labels.take(chosen)


def outlined(block: Block) -> Block:
    """A block with outlines in place of its bulky columns."""
    limit = LIGHT_BYTES * len(block.points)
    columns = {n: Outline.of([c]) if count_bytes(c.values) > limit else c for n, c in block.columns.items()}
    return Block(block.points, columns)


def join_blocks(blocks: Sequence[Block]) -> Block:
    """The points of several blocks. An output that is an outline in any of them becomes one."""
    columns = {}
    for name in blocks[0].columns:
        parts = [block.columns[name] for block in blocks]
        is_outline = any(isinstance(part, Outline) for part in parts)
        columns[name] = Outline.of(parts) if is_outline else Column.join(parts)
    return Block(np.concatenate([block.points for block in blocks]), columns)


@dataclass(frozen=True)
class Receipt:
    """Points that are safe in the journal.

    Attributes:
        block: The points and their results, of which the bulky may be outlines.
        keys: The journal's files that hold them.
        files: For each point, its file's place in `keys`.
        nbytes: The size of the whole results.
    """

    block: Block
    keys: list[str]
    files: Array
    nbytes: int

    @classmethod
    def of(cls, block: Block, key: str, nbytes: int) -> "Receipt":
        return cls(block, [key], np.broadcast_to(np.int32(0), len(block.points)), nbytes)

    @classmethod
    def join(cls, receipts: Sequence["Receipt"]) -> "Receipt":
        keys: list[str] = []
        files = []
        for receipt in receipts:
            files.append(receipt.files + len(keys))
            keys += receipt.keys
        block = join_blocks([receipt.block for receipt in receipts])
        return cls(block, keys, np.concatenate(files), sum(receipt.nbytes for receipt in receipts))

    def take(self, chosen: Array) -> "Receipt":
        """The points that a mask chooses. Their files may hold others too."""
        return replace(self, block=self.block.take(chosen), files=self.files[chosen])
