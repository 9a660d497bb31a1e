"""Keys and a random order of rows that follow their content, and not their place in the table."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from robustkit.runtime import blocks

_CACHED_NUMBERS = 2**14


def content_order(X: Any, seed: int = 0) -> NDArray[np.intp]:
    """Shuffle the rows in a way that does not depend on the order of the rows or of the columns.

    Parameters
    ----------
    X : array-like of shape (n, p)
        Numbers; NaN is a value like any other.
    seed : int, default 0

    Returns
    -------
    ndarray of shape (n,)
        A permutation. Its first m entries are a fair sample, in which copies of a row are spread
        as any other rows are.

    Examples
    --------
    >>> import numpy as np
    >>> from robustkit.numerics import content_order
    >>> X = np.random.default_rng(0).normal(size=(50, 3))
    >>> np.array_equal(X[content_order(X)], X[::-1][content_order(X[::-1])])
    True
    """
    cells = cell_keys(X)
    # Columns with the same values, as ranks have, are told apart by the rows in which they stand.
    salts = _mixed(cells + _row_keys(cells, cells.sum(axis=0))[:, None]).sum(axis=0)
    return order_of_keys(_row_keys(cells, salts), seed)


def evenly_spaced(rows: Any, most: int) -> Any:
    """Thin out an array to at most `most` of its rows, at equal steps from the first to the last.

    Applied to a `content_order`, or to rows in that order, it gives a fair sample.

    Examples
    --------
    >>> import numpy as np
    >>> from robustkit.numerics import evenly_spaced
    >>> evenly_spaced(np.arange(10), 4)
    array([0, 3, 6, 9])
    """
    if len(rows) <= most:
        return rows
    return rows[np.linspace(0, len(rows) - 1, most).astype(np.intp)]


def cell_keys(X: Any) -> NDArray[np.uint64]:
    values = np.asarray(X, dtype=np.float64) + 0.0  # -0.0 is 0.0
    values[np.isnan(values)] = np.nan
    return _mixed(values.view(np.uint64))


def row_keys(salts: NDArray[np.uint64], X: Any) -> NDArray[np.uint64]:
    """For a block of rows. A column is known by its salt, the sum of all its `cell_keys`."""
    return _row_keys(cell_keys(X), salts)


def keys_of(rows: Any) -> NDArray[np.uint64]:
    """A 64-bit key for each row of any kind, which its copies share."""
    if isinstance(rows, np.ndarray) and rows.ndim == 2 and rows.dtype.kind in "biuf":
        return row_keys(np.arange(1, rows.shape[1] + 1, dtype=np.uint64), rows)
    import pandas as pd

    cells = np.asarray(rows, dtype=object)
    texts = np.array([ascii(row) for row in cells.tolist()], dtype=object)
    return np.asarray(pd.util.hash_array(texts, categorize=False))


def order_of_keys(keys: NDArray[np.uint64], seed: int) -> NDArray[np.intp]:
    """Number the rows that share a key, so that each gets a place of its own."""
    copy = np.uint64(0) if np.diff(np.sort(keys)).all() else _copy_numbers(keys)
    return np.argsort(_mixed(_mixed(keys + np.uint64(seed)) + copy))


def _copy_numbers(keys: NDArray[np.uint64]) -> NDArray[np.uint64]:
    order = np.argsort(keys, kind="stable")
    keys, places = keys[order], np.arange(len(keys), dtype=np.uint64)
    is_first, numbers = np.append(True, keys[1:] != keys[:-1]), np.empty_like(places)
    numbers[order] = places - np.maximum.accumulate(places * is_first)
    return numbers


def _row_keys(cells: NDArray[np.uint64], salts: NDArray[np.uint64]) -> NDArray[np.uint64]:
    return cells @ (_mixed(salts.copy()) | np.uint64(1))


def _mixed(x: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The finalizer of SplitMix64, in place, and by pieces that stay in the cache."""
    along = x.T if x.flags.f_contiguous else x
    for block in blocks(len(along), _CACHED_NUMBERS * len(along) // max(x.size, 1)):
        piece = along[block]
        for shift, factor in (30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB):
            piece ^= piece >> np.uint64(shift)
            piece *= np.uint64(factor)
        piece ^= piece >> np.uint64(31)
    return x
