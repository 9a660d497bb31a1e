"""The exact split of a squared distance over explicit features.

With ``c`` a row's features less the center, and ``P`` the precision, feature j gets
``c[j] * (P @ c)[j]``. `P` is applied through its factors and never formed.

Leaving a row out of the support multiplies both ``c`` and ``P @ c`` by a number, as does a
consistency factor. So it is exact to scale the terms until they sum to the reported distance.
"""

from typing import Any

import attrs
import numpy as np
from scipy import sparse

from robustkit.engine.checked import CheckedKernel
from robustkit.engine.explain.references import stack
from robustkit.engine.features.maps import KernelBasis
from robustkit.engine.memory import require_memory
from robustkit.engine.scatter.metrics import AxesMetric, Metric
from robustkit.engine.scatter.model import Scatter
from robustkit.engine.sources import take
from robustkit.interfaces import Matrix, Rows, Vector
from robustkit.runtime import blocks

#: Named features are made dense this many numbers at a time.
_BLOCK_NUMBERS = 2**20


@attrs.frozen(eq=False)
class NamedFeatures:
    """How much of each named feature the rows have, and how much the center has."""

    names: list[str]
    rows: Any
    center: Vector

    def describe(self, row: int, feature: int) -> str:
        name, amount = self.names[feature], self.rows[row, feature]
        if amount >= self.center[feature]:
            return repr(name)
        return f"{'few' if amount else 'no'} {name!r}"


def linear_contributions(model: Scatter, rows: Rows) -> Matrix:
    """One term per column, for a model whose basis is the columns."""
    metric = model.metric
    centered = model.basis(rows)[0] - metric.location()
    if isinstance(metric, AxesMetric):
        pulled = (centered @ metric.factor / metric.variances) @ metric.factor.T
    else:
        pulled = centered - (centered @ metric.factor) @ metric.factor.T
    return summing_to(model.squared_distances(rows), centered * pulled)


def named_contributions(model: Scatter, rows: Rows) -> tuple[Matrix, NamedFeatures]:
    """One term per feature that the rows or the landmarks have."""
    basis = model.basis
    assert isinstance(basis, KernelBasis)
    features, names = _named_features(basis.kernel, stack(basis.landmarks, rows))
    landmarks, features = features[: len(basis)], features[len(basis) :]
    center = _center_weights(model.metric) @ landmarks
    task = f"a table of {len(rows):,} rows by {len(names):,} features"
    require_memory(len(rows) * len(names), task, "explain fewer rows at a time")
    terms = np.empty(features.shape)
    for block in blocks(len(rows), _BLOCK_NUMBERS // max(len(names), len(basis))):
        centered = features[block].toarray() - center
        pulled = centered - _explained(model.metric, centered @ landmarks.T) @ landmarks
        terms[block] = summing_to(model.squared_distances(take(rows, block)), centered * pulled)
    return terms, NamedFeatures(names, features, center)


def summing_to(totals: Vector, terms: Matrix) -> Matrix:
    """Scale each row of `terms` to its total. Terms with no positive sum share it equally."""
    sums = terms.sum(axis=1, keepdims=True)
    even = np.full(terms.shape, 1 / max(terms.shape[1], 1))
    return np.divide(terms, sums, out=even, where=sums > 0) * totals[:, None]


def _center_weights(metric: Metric) -> Vector:
    """The center as a combination of the landmarks."""
    if isinstance(metric, AxesMetric):
        return metric.factor @ metric.center
    return np.full(len(metric.center), 1 / len(metric.center))


def _explained(metric: Metric, values: Matrix) -> Matrix:
    """``c - rho * P @ c`` as a combination of the landmarks, given their products with ``c``."""
    if isinstance(metric, AxesMetric):
        shrunk = (values @ metric.factor) * (1 - metric.rho / metric.variances)
        return shrunk @ metric.factor.T
    return (values @ metric.factor) @ metric.factor.T


def _named_features(kernel: CheckedKernel, rows: Rows) -> tuple[Any, list[str]]:
    result = kernel.component.named_features(rows)
    try:
        matrix, labels = result
        features, names = sparse.csr_array(matrix, dtype=np.float64), [str(x) for x in labels]
    except (TypeError, ValueError):
        raise kernel.broke("must return a matrix and names from named_features") from None
    if features.shape != (len(rows), len(names)) or not np.isfinite(features.data).all():
        raise kernel.broke(
            f"returned named features of shape {features.shape}, for {len(rows)} rows and "
            f"{len(names)} names; it must return a finite value for each row and name"
        )
    return features, names
