"""The default methods: the detectors that a study can compare."""

from collections.abc import Callable
from typing import Any

from robustkit import hookimpl
from robustkit_defaults.methods import ours, peers


@hookimpl
def robustkit_methods() -> dict[str, Callable[..., Any]]:
    return {
        "kmrcd": ours.kmrcd,
        "mrcd": ours.mrcd,
        "mcd": ours.mcd,
        "isolation_forest": peers.isolation_forest,
        "lof": peers.lof,
        "one_class_svm": peers.one_class_svm,
        "min_cov_det": peers.min_cov_det,
        "pyod": peers.pyod,
    }
