"""Regular rows, and for any other row the regular one to compare it with."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from robustkit.engine.sources import take
from robustkit.interfaces import Indices, Mask, Matrix, Rows, Vector

#: Means are taken over the nearest 1, 4, 16, ... rows.
_GROWTH = 4


def stack(first: Rows, second: Rows) -> Rows:
    """Join rows, as a DataFrame if `first` is one."""
    if not hasattr(first, "iloc"):
        return np.concatenate([first, np.asarray(second).reshape(-1, *first.shape[1:])])
    import pandas as pd

    if isinstance(second, pd.DataFrame):
        second = second.set_axis(first.columns, axis=1)
    else:
        second = pd.DataFrame(second, columns=first.columns).infer_objects()
    return pd.concat([first, second], ignore_index=True)


@attrs.frozen(eq=False)
class NumericReferences:
    """Rows of numbers, of which a mean is a row too."""

    rows: Matrix

    def counterparts(
        self, X: Matrix, is_regular: Callable[[Matrix], Mask]
    ) -> tuple[Matrix, Matrix]:
        """Return a regular row near each row of `X`, and the squared gap to it in each column.

        It is the nearest of the means of a row's neighbours that are themselves regular. In many
        dimensions a wide mean is nearer than any one row; in a ring it falls into the hole.
        """
        spreads = _spreads(self.rows)
        scaled = self.rows / spreads
        order = np.array([_nearest_first(scaled - x) for x in X / spreads])
        ranks = order.argsort(axis=1)
        best = self.rows[order[:, 0]]
        size = 1
        while size < len(self.rows):
            size = min(size * _GROWTH, len(self.rows))
            means = (ranks < size) @ self.rows / size
            nearer = _remoteness((X - means) / spreads) < _remoteness((X - best) / spreads)
            best = np.where((nearer & is_regular(means))[:, None], means, best)
        return best, np.square(X - best)


@attrs.frozen(eq=False)
class TableReferences:
    """Rows with cells of any kind, which can only be taken as they are."""

    rows: Rows

    def counterparts(self, X: Rows, is_regular: Callable[[Rows], Mask]) -> tuple[Rows, Matrix]:
        """Return the nearest row that differs from each row of `X`, and the squared gaps to it."""
        import pandas as pd

        both, n = pd.DataFrame(stack(self.rows, X)).infer_objects(), len(self.rows)
        gaps = np.stack([_gaps(both.iloc[:, j], n) for j in range(both.shape[1])], axis=-1)
        nearest = _nearest_first(gaps)[:, 0]
        return take(self.rows, nearest), np.square(gaps[np.arange(len(X)), nearest])


def _nearest_first(gaps: Matrix) -> Indices:
    """A row's own copy comes last, as there would be nothing to trade with it."""
    remoteness = _remoteness(gaps)
    return np.where(remoteness > 0, remoteness, np.inf).argsort(kind="stable")


def _remoteness(gaps: Matrix) -> Vector:
    """The logarithm keeps a wild cell from choosing the neighbours all by itself."""
    return np.log1p(np.square(gaps)).sum(axis=-1)


def _spreads(rows: Matrix) -> Vector:
    spreads = rows.std(axis=0)
    return np.where(spreads > 1e-12 * np.abs(rows).max(axis=0), spreads, 1.0)


def _gaps(column: Any, n: int) -> Matrix:
    """From each cell after the first `n` to each of those: in spreads, or else 0 or 2."""
    if column.dtype.kind in "iuf" and column.notna().all():
        values = np.clip(column.to_numpy(dtype=np.float64), -1e100, 1e100)[:, None]
        return (values[n:] - values[:n].T) / _spreads(values[:n])
    codes = column.astype(str).factorize()[0]
    return 2.0 * (codes[n:, None] != codes[:n])
