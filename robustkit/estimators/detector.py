"""What the scatter-based detectors share: scoring, flagging and the back-transform."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import OutlierMixin
from sklearn.utils.validation import check_is_fitted

from robustkit.engine.checked import CheckedCutoff
from robustkit.engine.scatter.model import Solution
from robustkit.engine.space import FeatureSpace
from robustkit.estimators.back_transform import BackTransform
from robustkit.estimators.base import Estimator
from robustkit.estimators.explanation import ExplainMixin
from robustkit.estimators.reader import Reader
from robustkit.interfaces import ExactFitWarning, Matrix, Vector
from robustkit.runtime import execution

#: Distances this close to the cutoff, relatively, are at the cutoff and so not above it.
_AT_CUTOFF = 1e-9


class ScatterDetector(ExplainMixin, OutlierMixin, Estimator):
    """An outlier detector whose fit ends in a `Solution`."""

    def distance(self, X: Any, *, diagonal: ArrayLike | None = None) -> Vector:
        """Robust distance (not squared) of each row to the fitted center.

        Parameters
        ----------
        X : array-like of shape (m, p), or other rows like those of the fit
            The columns of a DataFrame are matched by name. For a precomputed kernel, the (m, n)
            kernel values against the training rows.
        diagonal : array-like of shape (m,), optional
            For a precomputed kernel, ``k(x, x)`` of each row. It may be left out if `X` is the
            training matrix, or if that had a constant diagonal.

        Returns
        -------
        ndarray of shape (m,)
            A row that coincides with a training row gets that row's value in ``distances_``.
        """
        check_is_fitted(self)
        with execution(self.n_jobs, self.verbose):
            kernel, source = self._reader.read(self, X, diagonal)
            if not len(source):
                return np.empty(0)
            return np.sqrt(self._model.with_kernel(kernel).score(source))

    def score_samples(self, X: Any, *, diagonal: ArrayLike | None = None) -> Vector:
        """Minus the `distance`: lower is more outlying."""
        return -self.distance(X, diagonal=diagonal)

    def decision_function(self, X: Any, *, diagonal: ArrayLike | None = None) -> Vector:
        """The cutoff minus the `distance`: negative for an outlier."""
        return self.score_samples(X, diagonal=diagonal) - self.offset_

    def predict(self, X: Any, *, diagonal: ArrayLike | None = None) -> NDArray[np.int_]:
        """Return -1 for an outlier and 1 for any other row."""
        return np.where(self.decision_function(X, diagonal=diagonal) < 0, -1, 1)

    def fit_predict(self, X: Any, y: Any = None) -> NDArray[np.int_]:
        """Fit, and return -1 for each training row that is an outlier and 1 for the others."""
        return np.where(self.fit(X).outliers_, -1, 1)

    def mahalanobis(self, X: Any, *, diagonal: ArrayLike | None = None) -> Vector:
        """The squared `distance`, as scikit-learn's covariance estimators give it."""
        return self.distance(X, diagonal=diagonal) ** 2

    @property
    def offset_(self) -> float:
        """Minus the cutoff, as in scikit-learn."""
        return -self.cutoff_

    @property
    def location_(self) -> Vector:
        """The robust center, in the units of the input. Linear kernel only."""
        return self._linear("location_").location

    @property
    def covariance_(self) -> Matrix:
        """The robust covariance matrix, in the units of the input. Linear kernel only."""
        return self._linear("covariance_").covariance

    @property
    def precision_(self) -> Matrix:
        """The inverse of ``covariance_``. Linear kernel only."""
        return self._linear("precision_").precision

    @property
    def correlation_(self) -> Matrix:
        """``covariance_`` scaled to a unit diagonal. Linear kernel only."""
        return self._linear("correlation_").correlation

    def __sklearn_is_fitted__(self) -> bool:
        return "cutoff_" in vars(self)

    def _linear(self, attribute: str) -> BackTransform:
        check_is_fitted(self)
        if self._back_transform is None:
            raise AttributeError(f'{attribute} exists only with kernel="linear"')
        return self._back_transform

    def _adopt(self, reader: Reader, solution: Solution, cutoff: CheckedCutoff) -> None:
        """Keep a solution, and flag the training rows."""
        self._reader = reader
        self._model = solution.model.with_kernel(reader.kernel)
        self._back_transform = None
        if reader.kernel.is_linear and reader.standardization is not None:
            self._back_transform = BackTransform(self._model, reader.standardization)
        self.support_ = solution.support
        self.objective_ = solution.objective
        self.distances_ = np.sqrt(solution.squared)
        h = int(np.count_nonzero(solution.support))
        self.cutoff_ = clear_of(cutoff(self.distances_, h), self.distances_)
        self.outliers_ = self.distances_ > self.cutoff_


def warn_of_copies(space: FeatureSpace) -> None:
    """A point that holds most rows is their spatial median."""
    copies = np.count_nonzero(space.spatial_median[1] == 0)
    if copies > len(space) / 2:
        warnings.warn(
            f"{copies} of {len(space)} rows coincide, so the support has little or no spread and "
            "any other row is likely to be flagged; drop the duplicates if they are not meant",
            ExactFitWarning,
            stacklevel=4,
        )


def clear_of(cutoff: float, distances: Vector) -> float:
    """Lift the cutoff over distances equal to it, so that round-off cannot decide their side."""
    margin = _AT_CUTOFF * max(cutoff, 1e-3)
    return cutoff + 2 * margin if (np.abs(distances - cutoff) <= margin).any() else cutoff
