"""Kernels that are made of other kernels."""

from collections.abc import Callable
from typing import Any

from robustkit import Widened, hookimpl
from robustkit_defaults.composition.arithmetic import Normalized, Product, Sum
from robustkit_defaults.composition.columns import Columns, as_part
from robustkit_defaults.composition.distance import DistanceKernel
from robustkit_defaults.composition.gaussian_process import Sklearn
from robustkit_defaults.composition.repaired import Repaired

__all__ = ["Columns", "DistanceKernel", "Normalized", "Product", "Repaired", "Sklearn", "Sum"]


def _widened(kernel: Any, factor: float | None = None) -> Widened:
    """Any kernel of numbers at factor times its width; by default, at the median width."""
    return Widened(as_part(kernel), factor)


@hookimpl
def robustkit_kernels() -> dict[str, Callable[..., Any]]:
    return {
        "sum": Sum,
        "product": Product,
        "normalized": Normalized,
        "columns": Columns,
        "widened": _widened,
        "repaired": Repaired,
        "distance_kernel": DistanceKernel,
        "sklearn": Sklearn,
    }
