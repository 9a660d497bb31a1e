"""Kernels that are made of other kernels."""

from collections.abc import Callable
from typing import Any

from robustkit import hookimpl
from robustkit_defaults.composition.arithmetic import Normalized, Product, Sum
from robustkit_defaults.composition.columns import Columns
from robustkit_defaults.composition.gaussian_process import Sklearn

__all__ = ["Columns", "Normalized", "Product", "Sklearn", "Sum"]


@hookimpl
def robustkit_kernels() -> dict[str, Callable[..., Any]]:
    return {
        "sum": Sum,
        "product": Product,
        "normalized": Normalized,
        "columns": Columns,
        "sklearn": Sklearn,
    }
