"""The detectors and classifiers of scikit-learn and PyOD, as study methods.

Each takes its library's parameters. `standardize` first scales the columns to unit variance,
which a detector that measures distances needs where their units differ.
"""

import importlib
import pkgutil
from typing import Any

from robustkit import studies
from robustkit.studies import Method
from robustkit_defaults.methods.ours import configured


def isolation_forest(*, standardize: bool = False, **parameters: Any) -> Method:
    """scikit-learn's IsolationForest."""
    from sklearn.ensemble import IsolationForest

    return _method(IsolationForest, standardize, parameters)


def lof(*, standardize: bool = False, **parameters: Any) -> Method:
    """scikit-learn's LocalOutlierFactor."""
    from sklearn.neighbors import LocalOutlierFactor

    return _method(LocalOutlierFactor, standardize, parameters)


def one_class_svm(*, standardize: bool = False, **parameters: Any) -> Method:
    """scikit-learn's OneClassSVM."""
    from sklearn.svm import OneClassSVM

    return _method(OneClassSVM, standardize, parameters)


def min_cov_det(*, standardize: bool = False, **parameters: Any) -> Method:
    """scikit-learn's MinCovDet, flagging above the 0.975 quantile of chi-squared."""
    from sklearn.covariance import MinCovDet

    return _method(MinCovDet, standardize, parameters)


def svc(*, standardize: bool = False, **parameters: Any) -> Method:
    """scikit-learn's SVC, a classifier."""
    from sklearn.svm import SVC

    return _method(SVC, standardize, parameters)


def random_forest(*, standardize: bool = False, **parameters: Any) -> Method:
    """scikit-learn's RandomForestClassifier."""
    from sklearn.ensemble import RandomForestClassifier

    return _method(RandomForestClassifier, standardize, parameters)


def pyod(detector: str, *, standardize: bool = False, **parameters: Any) -> Method:
    """A PyOD detector by its class, such as "KNN", "ECOD" or "gmm.GMM"; needs the peers extra."""
    return _method(_pyod_class(str(detector)), standardize, parameters)


def _method(detector: type, standardize: bool, parameters: dict[str, Any]) -> Method:
    from sklearn.pipeline import make_pipeline
    from sklearn.preprocessing import StandardScaler

    if not isinstance(standardize, bool):
        raise ValueError(f"standardize is {standardize!r}; give true or false")
    built = configured(detector, parameters)
    return studies.as_method(make_pipeline(StandardScaler(), built) if standardize else built)


def _pyod_class(detector: str) -> type:
    try:
        from pyod import models
        from pyod.models.base import BaseDetector
    except ImportError:
        raise ValueError(
            'it needs PyOD; run pip install ".[peers]" in a clone of robustkit'
        ) from None
    module, _, name = detector.rpartition(".")
    modules = {_folded(found.name): found.name for found in pkgutil.iter_modules(models.__path__)}
    if (home := modules.get(_folded(module or name))) is not None:
        try:
            members = vars(importlib.import_module(f"pyod.models.{home}"))
        except ImportError as error:
            raise ValueError(f"PyOD's {name} needs another package: {error}") from None
        for key, member in members.items():
            is_detector = isinstance(member, type) and issubclass(member, BaseDetector)
            if is_detector and _folded(key) == _folded(name):
                return member
    raise ValueError(f'PyOD has no detector {detector!r}; write "KNN", or "module.Class"')


def _folded(name: str) -> str:
    return name.replace("_", "").lower()
