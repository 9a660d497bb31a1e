"""Kernels for categorical and mixed tables, as a robustkit plugin."""

from collections.abc import Callable
from typing import Any

from robustkit import hookimpl
from robustkit_categorical.kernels import Mixed, Overlap
from robustkit_categorical.starts import NearestNeighbors

__all__ = ["Mixed", "NearestNeighbors", "Overlap"]


@hookimpl
def robustkit_kernels() -> dict[str, Callable[..., Any]]:
    return {"overlap": Overlap, "mixed": Mixed}


@hookimpl
def robustkit_initial_estimators() -> dict[str, Callable[..., Any]]:
    return {"knn": NearestNeighbors}
