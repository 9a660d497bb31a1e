"""Tables with wrong and missing values, whose right values are known."""

import attrs
import numpy as np
from attrs.validators import in_
from numpy.random import Generator

from robustkit import Matrix
from robustkit.studies import Dataset
from robustkit_defaults.scenarios.mixture import is_count, is_share, shuffled, split

_HIDDEN = {"curve": 1, "surface": 2}


@attrs.frozen
class WrongCells:
    """Related columns of unit variance, of whose cells a share is `wrong` and a share `missing`.

    The rows are "gaussian", with correlations 0.9^|i - j|, or lie near a "curve" or a "surface":
    each column is a sine wave over one or two hidden variables, with noise of 0.1. A wrong cell has
    the value of another row, at least one standard deviation from its own. A share `eps` of the
    rows are outliers, with independent cells of standard deviation 3.
    """

    shape: str = attrs.field(default="gaussian", validator=in_(("gaussian", *_HIDDEN)))
    n: int = attrs.field(default=500, validator=is_count)
    p: int = attrs.field(default=10, validator=is_count)
    wrong: float = attrs.field(default=0.05, validator=is_share)
    missing: float = attrs.field(default=0.0, validator=is_share)
    eps: float = attrs.field(default=0.0, validator=is_share)

    def __call__(self, rng: Generator) -> Dataset:
        regular, outliers = split(self.n, self.eps)
        rows = shuffled(self._regular(regular, rng), rng.normal(0, 3, (outliers, self.p)), rng)
        right, X = rows.X, rows.X.copy()
        wrong = (rng.random(X.shape) < self.wrong) & ~rows.outliers[:, None]
        for i, j in np.argwhere(wrong):
            others = right[~rows.outliers, j]
            far = others[np.abs(others - right[i, j]) >= 1]
            X[i, j] = rng.choice(far) if len(far) else right[i, j] + 1
        X[rng.random(X.shape) < self.missing] = np.nan
        faulty = rows.outliers | (wrong & ~np.isnan(X)).any(axis=1)
        return Dataset(X, faulty, truth={"cells": np.where(rows.outliers[:, None], np.nan, right)})

    def _regular(self, n: int, rng: Generator) -> Matrix:
        if self.shape == "gaussian":
            lags = np.abs(np.subtract.outer(range(self.p), range(self.p)))
            return rng.normal(size=(n, self.p)) @ np.linalg.cholesky(0.9**lags).T
        rates = rng.normal(size=(_HIDDEN[self.shape], self.p))
        rates *= rng.uniform(1, 4, self.p) / np.linalg.norm(rates, axis=0)
        X = np.sin(rng.uniform(-1, 1, (n, len(rates))) @ rates + rng.uniform(0, 2 * np.pi, self.p))
        return (X - X.mean(axis=0)) / np.maximum(X.std(axis=0), 1e-9) + rng.normal(0, 0.1, X.shape)
