"""The kernel for a distance, under a name that needs no spec."""

from collections.abc import Callable
from typing import Any

from robustkit.components.interfaces import Kernel
from robustkit.components.presets import DISTANCE_KERNEL
from robustkit.components.registry import default_registry
from robustkit.components.settings import ours


def distance_kernel(
    metric: Callable[..., Any] | str, bandwidth: float | None = None, *, of_sets: bool | None = None
) -> Kernel:
    """Make the kernel ``exp(-d^2 / (2 bandwidth^2))`` from any distance ``d`` between objects.

    The objects reach `metric` as they were given. Where the kernel is indefinite, as it often is
    for DTW or an edit distance, the fit repairs it, and ``describe()`` says so.

    Parameters
    ----------
    metric : callable or str
        A function of two rows that returns a number, or of two sets of rows that returns a matrix.
        A name is that of a function registered as a kernel, or one that SciPy's ``cdist`` knows.
    bandwidth : float, optional
        By default, the median distance between training rows that differ.
    of_sets : bool, optional
        Whether `metric` takes sets of rows. By default, that is found by calling it.

    Examples
    --------
    >>> import numpy as np
    >>> from robustkit import KMRCD, distance_kernel
    >>> rng = np.random.default_rng(0)
    >>> baskets = [set(rng.choice(20, 8)) for _ in range(100)] + [{30, 31, 32}]
    >>> kernel = distance_kernel(lambda a, b: 1 - len(a & b) / len(a | b))
    >>> KMRCD(kernel).fit(baskets).distances_.argmax().item()
    100
    """
    entry = default_registry().find("kernel", ours(DISTANCE_KERNEL))
    return entry.build(metric, bandwidth, of_sets=of_sets)
