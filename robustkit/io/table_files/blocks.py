"""A table that is read a block of rows at a time."""

from collections.abc import Callable, Iterable, Iterator
from typing import Self

import attrs
import numpy as np

from robustkit.io.contents import NoRowsError
from robustkit.io.table_files.table import Table
from robustkit.numerics.arrays import Indices
from robustkit.runtime import track

#: The size of a block, which holds more if it would have too few rows to be worth the overhead.
BLOCK_BYTES, FEWEST_ROWS = 2**22, 1000
_SAMPLE_CELLS = 100_000
_GOLDEN_RATIO = (5**0.5 - 1) / 2


@attrs.frozen(eq=False)
class Blocks:
    """The rows of a file, after a first pass that has counted and checked them."""

    #: Starts another pass.
    read: Callable[[], Iterable[Table]]
    #: Rows from all over the file; all of them if there is one block.
    sample: Table
    rows: int
    count: int

    @classmethod
    def of(
        cls, read: Callable[[], Iterable[Table]], look: Callable[[Table], None] = lambda _: None
    ) -> Self:
        """Make the first pass, in which `look` is shown each block."""
        sample, rows, count = None, 0, 0
        for block in track(_numbered(read()), "Reading"):
            look(block)
            rows, count = rows + len(block), count + 1
            if sample is None:
                sample = block
            else:
                size = max(FEWEST_ROWS, _SAMPLE_CELLS // len(block.columns))
                sample = sample.followed_by(block.take(spread(block.rows, size)))
                sample = sample.take(spread(sample.rows, size))
        if sample is None:
            raise NoRowsError("it has no data rows")
        return cls(lambda: _numbered(read()), sample, rows, count)

    def __iter__(self) -> Iterator[Table]:
        if self.count == 1:
            return iter([self.sample])
        blocks = filter(len, self.read())
        return (attrs.evolve(block, sample=self.sample, file_rows=self.rows) for block in blocks)

    def map(self, change: Callable[[Table], Table]) -> Self:
        return attrs.evolve(self, read=lambda: map(change, self.read()), sample=change(self.sample))

    def first(self, rows: int) -> Self:
        def cut(block: Table) -> Table:
            return block if (block.rows < rows).all() else block.take(block.rows < rows)

        return attrs.evolve(self.map(cut), rows=rows)


def block_size(row_bytes: int) -> int:
    """In bytes."""
    return max(BLOCK_BYTES, min(FEWEST_ROWS * row_bytes, 32 * BLOCK_BYTES))


def spread(rows: Indices, count: int) -> Indices:
    """Choose up to `count` rows evenly, so that choosing from parts first changes nothing."""
    if len(rows) <= count:
        return np.arange(len(rows))
    return np.sort(np.argpartition(rows * _GOLDEN_RATIO % 1, count)[:count])


def _numbered(blocks: Iterable[Table]) -> Iterator[Table]:
    start = 0
    for block in filter(len, blocks):
        yield attrs.evolve(block, rows=np.arange(start, start + len(block)))
        start += len(block)
