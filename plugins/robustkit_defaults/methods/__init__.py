"""The default methods: what a study can compare, and the metrics by which it does."""

from collections.abc import Callable
from typing import Any

from robustkit import hookimpl
from robustkit_defaults import metrics
from robustkit_defaults.methods import cellwise, denoisers, ours, peers, rrcov


@hookimpl
def robustkit_methods() -> dict[str, Callable[..., Any]]:
    return {
        "kmrcd": ours.kmrcd,
        "mrcd": ours.mrcd,
        "mcd": ours.mcd,
        "kmrcd_cells": cellwise.kmrcd_cells,
        "ddc": cellwise.DDC,
        "imputer": cellwise.Imputer,
        "isolation_forest": peers.isolation_forest,
        "lof": peers.lof,
        "one_class_svm": peers.one_class_svm,
        "min_cov_det": peers.min_cov_det,
        "pyod": peers.pyod,
        "kmrcd_classifier": ours.kmrcd_classifier,
        "svc": peers.svc,
        "random_forest": peers.random_forest,
        "rrcov": rrcov.Rrcov,
        "kernel_pca_denoiser": denoisers.kernel_pca_denoiser,
        "pca": denoisers.pca,
        "kernel_pca": denoisers.kernel_pca,
    }


@hookimpl
def robustkit_metrics() -> dict[str, Callable[..., Any]]:
    return metrics.FACTORIES
