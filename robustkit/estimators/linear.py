"""What MCD and MRCD share: reading columns of numbers, and reporting an exact fit."""

import warnings
from typing import Any

import numpy as np
from scipy import linalg
from sklearn.base import BaseEstimator

from robustkit.engine.checked import CheckedCutoff, CheckedKernel, CheckedScaler
from robustkit.engine.linear.mcd_fit import Estimate
from robustkit.engine.standardization import Standardization
from robustkit.estimators.components import build
from robustkit.estimators.inputs import listed
from robustkit.estimators.reader import TrainingData
from robustkit.interfaces import ExactFitWarning, Mask, Matrix, Vector


def read(
    estimator: BaseEstimator, X: Any, scaler: CheckedScaler | None, rng: np.random.Generator
) -> TrainingData:
    return TrainingData.read(estimator, X, build(CheckedKernel, "linear"), scaler, "auto", rng)


def standardization(data: TrainingData) -> Standardization:
    assert data.reader.standardization is not None
    return data.reader.standardization


def varying_columns(Z: Matrix) -> Mask:
    """Mark the columns that are not constant; only they count as dimensions."""
    varying = (Z[:100] != Z[0]).any(axis=0)
    varying[~varying] = (Z[:, ~varying] != Z[0, ~varying]).any(axis=0)
    if not varying.any():
        raise ValueError(f"all {len(Z)} rows are equal, so none can stand out; check the data")
    return varying


def chosen_cutoff(setting: Any) -> CheckedCutoff | None:
    """Read a ``cutoff`` setting; None leaves the choice to the estimator."""
    return None if isinstance(setting, str) and setting == "auto" else build(CheckedCutoff, setting)


def report_exact_fit(estimator: BaseEstimator, estimate: Estimate, units: Vector) -> Matrix:
    """Warn of an exact fit; return unit normals of its hyperplanes, in the units of the input."""
    normals = estimate.ellipsoid.axes[:, estimate.ellipsoid.rank :].T
    if not len(normals):
        return np.empty((0, len(units)))
    # In echelon form each equation is short, and a constant column is one on its own.
    pivots = np.sort(linalg.qr(normals, mode="r", pivoting=True)[1][: len(normals)])
    normals = linalg.solve(normals[:, pivots], normals)
    normals[np.abs(normals) < 1e-6] = 0.0
    on, n = int(estimate.on_flat.sum()), len(estimate.on_flat)
    findings = _findings(normals != 0, estimator._column_labels or list(range(len(units))))
    warnings.warn(
        f"exact fit: in {on} of {n} rows, {findings}. Any row that departs from this is flagged; "
        "to avoid that, leave out such a column or use MRCD",
        ExactFitWarning,
        stacklevel=3,
    )
    normals /= units
    normals /= np.abs(normals).max(axis=1, keepdims=True)
    normals *= np.sign([row[row != 0][0] for row in normals])[:, None]
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _findings(equations: Mask, labels: list[Any]) -> str:
    """Say which columns are constant and which are related, given those in each equation."""

    def named(rows: Mask) -> str:
        columns = np.flatnonzero(equations[rows].any(axis=0))
        names = listed([labels[j] for j in columns])
        return f"column {names} is" if len(columns) == 1 else f"columns {names} are"

    alone = equations.sum(axis=1) == 1
    kinds = ((alone, "constant"), (~alone, "linearly related"))
    return " and ".join(f"{named(rows)} {kind}" for rows, kind in kinds if rows.any())
