"""The distances of a fit that trusts every row, to set beside the robust ones."""

from typing import Any

import numpy as np
from scipy import linalg, stats
from sklearn.base import clone

from robustkit.engine.linalg import squared_norms
from robustkit.estimators.kmrcd import KMRCD
from robustkit.interfaces import Matrix
from robustkit.plots.rows import ScoredRows

_LEVEL = 0.975
#: With every row in the support there is nothing to search for.
_ALL_ROWS = {
    "support_fraction": 1.0,
    "initial_estimators": ("spatial_median",),
    "refinement": "none",
    "screen": False,
    "verbose": False,
}


def classical(model: Any, X: Any) -> ScoredRows:
    """Score `X` by its mean and covariance, or else by the same model with all rows in support."""
    settings = model.get_params(deep=False)
    if model.model_.kernel.is_linear:
        source = model.model_.read(X, model)[1]
        if len(source) > 2 * model.n_features_in_ or "regularization" not in settings:
            return _mahalanobis(source.take(slice(None)))
    if "support_fraction" not in settings:  # A plugin's detector, which cannot be told to take all.
        model = KMRCD(model.model_.kernel.component, scaler=settings.get("scaler", "mcd"))
        settings = model.get_params(deep=False)
    changes = {name: value for name, value in _ALL_ROWS.items() if name in settings}
    return ScoredRows.of(clone(model).set_params(**changes).fit(X))


def _mahalanobis(X: Matrix) -> ScoredRows:
    """The squared distance is n - 1 times the leverage, which needs no inverse."""
    if len(X) < 2:
        raise ValueError(f"a classical fit needs at least 2 rows, and X has {len(X)}")
    varying = X[:, np.ptp(X, axis=0) > 0]
    centered = varying - varying.mean(axis=0)
    span = linalg.orth(centered / np.abs(centered).max(axis=0)) if centered.size else centered
    cutoff = float(np.sqrt(stats.chi2.ppf(_LEVEL, max(span.shape[1], 1))))
    return ScoredRows(np.sqrt((len(X) - 1) * squared_norms(span)), cutoff, None, range(len(X)))
