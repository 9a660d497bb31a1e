"""Stacks of images or matrices, which a kernel of numbers gets as flat rows."""

import math
from typing import Any

import numpy as np

from robustkit.components.checked import CheckedKernel
from robustkit.mrcd.kernels.probing import trial_values
from robustkit.numerics.sources import as_floats, is_dask_array

_TRIAL_ROWS = 4


def takes_whole(X: Any, kernel: CheckedKernel) -> bool:
    """Whether the kernel gets each row as one object: it says so, or fails on flattened ones."""
    if kernel.input_kind is not None or is_dask_array(X):
        return kernel.input_kind == "objects"
    if not isinstance(X, list | tuple | np.ndarray):
        return False
    stack = X[:_TRIAL_ROWS] if isinstance(X, np.ndarray) else _stacked(X[:_TRIAL_ROWS], kernel)
    if getattr(stack, "ndim", 0) < 3 or stack.dtype.kind not in "biuf" or not stack.size:
        return False
    flat = np.nan_to_num(as_floats(stack.reshape(len(stack), -1)))
    return trial_values(kernel, flat) is None and trial_values(kernel, stack) is not None


def flattened(X: Any, kernel: CheckedKernel) -> tuple[Any, tuple[int, ...] | None]:
    """Return a stack with one row per image, and the shape of an image; anything else as it is."""
    if kernel.input_kind not in ("numeric", None):
        return X, None
    stack = _stacked(X, kernel) if isinstance(X, list | tuple) else X
    if getattr(stack, "ndim", 0) < 3 or stack.dtype.kind not in "biuf":
        return X, None
    if stack.ndim > 4:
        raise ValueError(
            f"X has shape {stack.shape}; give rows (n, p), or images (n, height, width) "
            "or (n, height, width, channels)"
        )
    if is_dask_array(stack) and np.isnan(stack.shape).any():
        stack = stack.copy().compute_chunk_sizes()
    return stack.reshape(len(stack), math.prod(stack.shape[1:])), tuple(stack.shape[1:])


def require_shape(X: Any, found: tuple[int, ...] | None, trained: tuple[int, ...]) -> None:
    """Refuse images that have the right number of pixels in another layout, and a lone image."""
    if found is None:
        if getattr(X, "shape", None) != trained or trained[1] == math.prod(trained):
            return
    elif _squeezed(found) == _squeezed(trained):
        return
    if found is None or (len(X), *found) == trained:
        raise ValueError(f"X is a single image of shape {trained}; pass a stack, such as X[None]")
    raise ValueError(f"the images have shape {found}, but those of the fit had {trained}")


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return shape[:2] if shape[2:] == (1,) else shape


def _stacked(items: list[Any] | tuple[Any, ...], kernel: CheckedKernel) -> Any:
    """Make a list of images into an array. A kernel of the user's may take any other objects."""
    try:
        if not items or np.ndim(items[0]) < 2:
            return items
        return np.asarray(items)
    except ValueError:
        if kernel.input_kind is None:
            return items
        raise ValueError("the images differ in shape; bring them to one size first") from None
