"""What every estimator that flags rows offers: distances, p-values, flags and their reasons."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from robustkit.detection.chunks import by_chunks
from robustkit.detection.estimator import FromModel, checked_switch
from robustkit.detection.explanations import cell_checks
from robustkit.detection.explanations.cell_checks import CellCheck
from robustkit.detection.explanations.contributions import contributions
from robustkit.detection.explanations.splits import summing_to
from robustkit.numerics.arrays import Vector
from robustkit.tables import frames


class FlaggingMixin:
    """For an `Estimator` whose ``model_`` is a `ScoringModel`."""

    model_: Any
    fit: Callable[..., Any]
    _running: Callable[..., AbstractContextManager[None]]

    distances_ = FromModel[Vector]()
    p_values_ = FromModel[Vector]()
    cutoff_ = FromModel[float]()

    def distance(
        self, X: Any, *, diagonal: ArrayLike | None = None, compute: bool = True
    ) -> Vector:
        """Robust distance (not squared) of each row to the fitted center.

        Parameters
        ----------
        X : array-like of shape (m, p), or other rows like those of the fit
            The columns of a DataFrame are matched by name. For a precomputed kernel, the (m, n)
            kernel values against the training rows.
        diagonal : array-like of shape (m,), optional
            For a precomputed kernel, ``k(x, x)`` of each row. It may be left out if `X` is the
            training matrix, or if that had a constant diagonal.
        compute : bool, default True
            With False, a Dask array is answered by a Dask array, which can stay on the cluster.

        Returns
        -------
        ndarray of shape (m,)
            A row that coincides with a training row gets that row's value in ``distances_``.
        """
        if not checked_switch("compute", compute):
            return by_chunks(self, "distance", X, diagonal)
        with self._running(X):
            return self.model_.distance(X, self, diagonal)

    def score_samples(self, X: Any, *, diagonal: ArrayLike | None = None) -> Vector:
        """Minus the `distance`: lower is more outlying."""
        return -self.distance(X, diagonal=diagonal)

    def decision_function(self, X: Any, *, diagonal: ArrayLike | None = None) -> Vector:
        """The cutoff minus the `distance`: negative for an outlier."""
        distances = self.distance(X, diagonal=diagonal)
        return self.model_.cutoff_of(distances) - distances

    def p_values(
        self, X: Any, *, diagonal: ArrayLike | None = None, compute: bool = True
    ) -> Vector:
        """The chance that an inlier lies at least as far as each row of `X`.

        With ``KMRCD(novelty=True)`` they are conformal p-values. Otherwise they are estimates, as
        it is not known which training rows are regular. The arguments are those of `distance`.
        """
        if not checked_switch("compute", compute):
            return by_chunks(self, "p_values", X, diagonal)
        distances = self.distance(X, diagonal=diagonal)
        return self.model_.p_values_of(distances)

    def predict(self, X: Any, *, diagonal: ArrayLike | None = None) -> NDArray[np.int_]:
        """Return -1 for an outlier and 1 for any other row."""
        return np.where(self.decision_function(X, diagonal=diagonal) < 0, -1, 1)

    def fit_predict(self, X: Any, y: Any = None, **kwargs: Any) -> NDArray[np.int_]:
        """Fit, and return -1 for each training row that is an outlier and 1 for the others.

        Keyword arguments, such as ``regular``, are passed to `fit`.
        """
        return np.where(self.fit(X, **kwargs).outliers_, -1, 1)

    @property
    def offset_(self) -> float:
        """Minus the cutoff, as in scikit-learn."""
        return -self.cutoff_

    def explain(self, X: Any, *, diagonal: ArrayLike | None = None) -> Any:
        """Split the squared distance of each row into one contribution per column.

        With a linear kernel the split is exact: column j gets ``c[j] * (precision_ @ c)[j]``, for
        ``c = x - location_``. A column that makes the others less surprising gets a negative value.
        The spectrum kernel is split alike, over its k-grams. With other kernels, the row trades
        values with an inlier near it, and each column gets a share in proportion to what its
        trade does to the distance. Where `check_cells` finds that another cell is the wrong one,
        that cell gets all that it adds to the distance.

        Objects have no columns, and are explained by their nearest inliers instead.

        Parameters
        ----------
        X : array-like of shape (m, p), or other rows like those of the fit
        diagonal : array-like of shape (m,), optional
            As in `distance`.

        Returns
        -------
        DataFrame of shape (m, p)
            Each row sums to ``distance(X) ** 2``. The index is that of `X`, if it has one. The
            columns are those of the fit, "x0", "x1", ... if they had no names, or else k-grams.
            A missing cell and a skipped column get zero. A frame of polars or Arrow is answered
            in kind.

            For objects and a precomputed kernel, ``nearest_1`` to ``nearest_3`` are positions among
            the training rows, ``distance_1`` to ``distance_3`` their distances in feature space,
            and ``usual_distance`` is how near an inlier usually is to its nearest.

        Examples
        --------
        >>> import numpy as np
        >>> from robustkit import KMRCD
        >>> X = np.random.default_rng(0).normal(size=(100, 5))
        >>> X[0, 3] = 12
        >>> KMRCD().fit(X).explain(X[:1]).idxmax(axis=1).item()
        'x3'
        """
        with self._running():
            if not self.model_.has_contributions:
                return frames.like(X, self.model_.nearest_inliers(X, self, diagonal))
            table = contributions(self, X)
            if self.model_.accepted is not None:
                table[:] = summing_to(self.model_.distance(X, self) ** 2, table.to_numpy())
            return frames.like(X, table)

    def check_cells(self, X: Any) -> CellCheck:
        """Say what each cell should be, given the sound cells beside it, and how far off it is.

        The inliers set the standard. They need not be right in every cell, so this
        works where most rows have a wrong one. The first call learns from them, and takes longer.

        Parameters
        ----------
        X : array-like of shape (m, p), like that of the fit

        Returns
        -------
        CellCheck
            Its ``expected``, ``residuals`` and ``flagged`` are each shaped like `X`.

        Examples
        --------
        >>> import numpy as np
        >>> from robustkit import KMRCD
        >>> rng = np.random.default_rng(0)
        >>> t = rng.uniform(-2, 2, 400)
        >>> X = np.column_stack([t, t**2, np.sin(2 * t)]) + rng.normal(0, 0.05, (400, 3))
        >>> cells = KMRCD().fit(X).check_cells([[1.0, 3.0, 0.91]])
        >>> cells.flagged
        array([[False,  True, False]])
        >>> cells.expected[0, 1].round().item()
        1.0
        """
        with self._running():
            return cell_checks.check_cells(self.model_, X, self)
