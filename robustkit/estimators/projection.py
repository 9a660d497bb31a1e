"""What the kernel PCA estimators share: the fit, and the distances to the fitted subspace."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from robustkit.engine.checked import CheckedCutoff, CheckedKernel, CheckedScaler
from robustkit.engine.features.embedding import EmbeddedRows
from robustkit.engine.pca.preimage import CheckedPreimage
from robustkit.engine.pca.subspace import Subspace
from robustkit.engine.sources import Source
from robustkit.estimators import image_stacks, subspace_fit
from robustkit.estimators.base import Estimator
from robustkit.estimators.components import build
from robustkit.estimators.kmrcd import DEFAULT_STARTS, KMRCD
from robustkit.estimators.reader import TrainingData
from robustkit.estimators.reconstruction import Reconstruction, wants_rescaling
from robustkit.estimators.settings import (
    wants_leave_one_out,
)
from robustkit.interfaces import Matrix, Rows, Vector
from robustkit.runtime import execution


class SubspaceEstimator(Estimator):
    """Kernel PCA on the support of KMRCD. `RobustKernelPCA` documents the parameters."""

    def __init__(
        self,
        n_components: int | float | None = 0.95,
        kernel: Any = "rbf",
        support_fraction: float | str = 0.75,
        scaler: Any = None,
        preimage: Any = "auto",
        *,
        rescale: bool | str = "auto",
        initial_estimators: Any = DEFAULT_STARTS,
        refinement: Any = "qn",
        regularization: Any = "condition_number",
        cutoff: Any = "lognormal",
        distances: str = "leave_one_out",
        screen: bool = True,
        rank: int | str = "auto",
        random_state: Any = 0,
        n_jobs: int | None = -1,
        verbose: bool = False,
    ) -> None:
        self.n_components = n_components
        self.kernel = kernel
        self.support_fraction = support_fraction
        self.scaler = scaler
        self.preimage = preimage
        self.rescale = rescale
        self.initial_estimators = initial_estimators
        self.refinement = refinement
        self.regularization = regularization
        self.cutoff = cutoff
        self.distances = distances
        self.screen = screen
        self.rank = rank
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the support, and its principal components in feature space.

        Parameters
        ----------
        X : array-like of shape (n, p) or (n, height, width[, channels]), or other rows
            Whatever :meth:`KMRCD.fit` takes, or a stack of images.
        y : ignored
        """
        kernel, cutoff = build(CheckedKernel, self.kernel), build(CheckedCutoff, self.cutoff)
        scaler = None if self.scaler is None else build(CheckedScaler, self.scaler)
        dimension = subspace_fit.Dimension.of(self.n_components)
        leave_one_out = wants_leave_one_out(self.distances)
        build(CheckedPreimage, self.preimage)  # A mistake in these should not cost a fit.
        wants_rescaling(self.rescale, kernel)
        with self._fitting() as rng:
            with self._stage("preparation"):
                X, self._image_shape = image_stacks.flattened(X, kernel)
                data = TrainingData.read(self, X, kernel, scaler, self.rank, rng)
            with self._stage("feature_space"):
                embedded = EmbeddedRows.of(data.kernel, data.sample)
            self._find_support(data, embedded, rng)
            settings = np.flatnonzero(self.support_), dimension, leave_one_out
            with self._stage("components"):
                if data.plan.landmarks is None:
                    fitted = subspace_fit.exact_subspace(embedded, *settings)
                else:
                    fitted = subspace_fit.landmark_subspace(data, *settings, rng)
                self._adopt(data, *fitted, cutoff)
        return self

    def denoise(
        self, X: Any, *, n_components: int | None = None, return_converged: bool = False
    ) -> Any:
        """Project rows on the components, and map the projections back to rows.

        Parameters
        ----------
        X : array-like of shape (m, p) or (m, height, width[, channels]), or other rows
        n_components : int, optional
            Use only this many of the fitted components.
        return_converged : bool, default False
            Also return for which rows the pre-image solver converged, in place of a warning.

        Returns
        -------
        denoised : ndarray of the shape of `X`
            Numbers are float64 and are not clipped to the range of the input. A kernel on
            tables gives a DataFrame.
        converged : ndarray of bool, shape (m,)
            Only with `return_converged`.
        """
        with execution(self.n_jobs, self.verbose):
            reconstruction = self._reconstruction(n_components)
            _, source, shape = self._read(X)
            result = reconstruction.of_rows(source, self.rescale, warn=not return_converged)
        rows: Rows = result.rows if shape is None else result.rows.reshape(len(source), *shape)
        if hasattr(rows, "iloc") and hasattr(X, "iloc"):
            rows = rows.set_axis(X.index)
        return (rows, result.converged) if return_converged else rows

    def score_distance(self, X: Any) -> Vector:
        """Shape (m,). The Mahalanobis distance of each row's scores, to set by `score_cutoff_`."""
        return self._distances(X, self._unused_diagonal(X))[:, 0]

    def orthogonal_distance(self, X: Any, *, diagonal: ArrayLike | None = None) -> Vector:
        """Shape (m,). Each row's distance to the subspace, to set by `orthogonal_cutoff_`.

        `diagonal` is ``k(x, x)`` of each row, for a precomputed kernel, as in
        :meth:`KMRCD.distance`.
        """
        return self._distances(X, diagonal)[:, 1]

    @property
    def kernel_(self) -> Any:
        """The kernel with its data-dependent parameters resolved."""
        check_is_fitted(self)
        return self._reader.kernel.component

    def __sklearn_is_fitted__(self) -> bool:
        return "outliers_" in vars(self)

    def _find_support(
        self, data: TrainingData, embedded: EmbeddedRows, rng: np.random.Generator
    ) -> None:
        self.robust_distances_: Vector | None = None
        if self.support_fraction == 1 and not isinstance(self.support_fraction, bool):
            self.support_ = np.ones(data.plan.n, dtype=bool)
            return
        detector = KMRCD(**{name: getattr(self, name) for name in KMRCD().get_params(deep=False)})
        with detector._fitting():
            solution = detector._search(data, embedded, rng)
        self.support_, self.robust_distances_ = solution.support, np.sqrt(solution.squared)
        self.timings_.update(detector.timings_)

    def _adopt(
        self, data: TrainingData, subspace: Subspace, distances: Matrix, cutoff: CheckedCutoff
    ) -> None:
        """Keep a subspace, and flag the training rows."""
        self._reader, self._subspace = data.reader, subspace.with_kernel(data.reader.kernel)
        principal, support = subspace.principal, np.flatnonzero(self.support_)
        approximate = data.plan.landmarks is not None and not principal.is_explicit
        self.n_components_ = len(principal)
        self.n_landmarks_ = subspace.width if approximate else None
        self.explained_variance_ = principal.variances.copy()
        self.explained_variance_ratio_ = principal.variances / principal.total_variance
        self.eigenvalues_ = principal.variances * (len(support) - 1)
        self.score_distances_, self.orthogonal_distances_ = within, beyond = distances.T.copy()
        self.score_cutoff_ = subspace_fit.score_cutoff(cutoff, within, support)
        self.orthogonal_cutoff_ = subspace_fit.orthogonal_cutoff(cutoff, beyond, support)
        self.outliers_ = (within > self.score_cutoff_) | (beyond > self.orthogonal_cutoff_)

    def _read(
        self, X: Any, diagonal: ArrayLike | None = None
    ) -> tuple[Subspace, Source, image_stacks.ImageShape | None]:
        """Return the subspace to use on `X`, its rows, and the shape of its images."""
        check_is_fitted(self)
        rows, shape = image_stacks.flattened(X, self._reader.kernel)
        image_stacks.require_shape(X, shape, self._image_shape)
        kernel, source = self._reader.read(self, rows, diagonal)
        return self._subspace.with_kernel(kernel), source, shape

    def _unused_diagonal(self, X: Any) -> Vector | None:
        """Scores need no ``k(x, x)``, so the user of a precomputed kernel is not asked for it."""
        check_is_fitted(self)
        return None if self._reader.training_diagonal is None else np.zeros(np.shape(X)[:1])

    def _distances(self, X: Any, diagonal: ArrayLike | None) -> Matrix:
        with execution(self.n_jobs, self.verbose):
            subspace, source, _ = self._read(X, diagonal)
            return subspace.measure(source) if len(source) else np.empty((0, 2))

    def _reconstruction(self, n_components: int | None = None) -> Reconstruction:
        check_is_fitted(self)
        solver = build(CheckedPreimage, self.preimage)
        return Reconstruction.of(self._subspace, self._reader, solver, n_components)
