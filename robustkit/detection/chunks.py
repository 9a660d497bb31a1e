"""A detector's results for a Dask array, as a Dask array."""

import copy
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from robustkit.numerics.arrays import Vector
from robustkit.numerics.sources import is_dask_array


def by_chunks(detector: Any, method: str, X: Any, diagonal: Any) -> Any:
    """Apply a method that gives each row a number to each chunk of rows, once that is asked for."""
    check_is_fitted(detector)
    if not is_dask_array(X):
        raise ValueError(f"compute=False is for a Dask array, and X is of type {type(X).__name__}")
    if diagonal is not None:
        raise ValueError("compute=False takes no diagonal; leave out one of the two")
    if not (others := tuple(range(1, X.ndim))):
        raise ValueError(f"X has shape {X.shape}; it must have rows and columns")
    import dask

    light = copy.copy(detector)
    light.model_, light.n_jobs, light.verbose = detector.model_.without_rows(), 1, False
    light.distance(np.empty((0, *X.shape[1:])))  # The wrong columns are refused now.
    # One task holds the model, so that it travels once to each worker and not once per chunk.
    held, rows = dask.delayed(light, traverse=False), X.rechunk(dict.fromkeys(others, -1))
    return rows.map_blocks(_of_chunk, held, method, drop_axis=others, meta=np.empty(0))


def _of_chunk(chunk: Any, detector: Any, method: str, block_id: Any = None) -> Vector:
    try:
        return getattr(detector, method)(chunk)
    except ValueError as error:
        error.add_note(f"rows are counted within chunk {block_id[0]}")
        raise
