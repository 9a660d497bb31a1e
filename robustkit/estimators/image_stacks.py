"""Stacks of images as rows of pixels."""

import math
from typing import Any, TypeAlias

import numpy as np

from robustkit.engine.checked import CheckedKernel

ImageShape: TypeAlias = tuple[int, ...]


def flattened(X: Any, kernel: CheckedKernel) -> tuple[Any, ImageShape | None]:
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
    return stack.reshape(len(stack), math.prod(stack.shape[1:])), tuple(stack.shape[1:])


def require_shape(X: Any, found: ImageShape | None, trained: ImageShape | None) -> None:
    """Refuse images that have the right number of pixels in another layout, and a lone image."""
    if trained is None:
        return
    if found is None:
        if getattr(X, "shape", None) != trained or trained[1] == math.prod(trained):
            return
    elif _squeezed(found) == _squeezed(trained):
        return
    if found is None or (len(X), *found) == trained:
        raise ValueError(f"X is a single image of shape {trained}; pass a stack, such as X[None]")
    raise ValueError(f"the images have shape {found}, but those of the fit had {trained}")


def _squeezed(shape: ImageShape) -> ImageShape:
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
