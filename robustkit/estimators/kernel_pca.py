"""Robust kernel PCA, for scores and for denoising."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted

from robustkit.engine.checked import CheckedCutoff, CheckedKernel
from robustkit.engine.kernel_mrcd import kernel_mrcd
from robustkit.engine.pca.fit import Dimension, exact_subspace, landmark_subspace, orthogonal_cutoff
from robustkit.engine.pca.preimage import CheckedPreimage
from robustkit.engine.pca.subspace import Subspace
from robustkit.engine.scatter.model import threshold
from robustkit.engine.sources import Source
from robustkit.engine.timing import step
from robustkit.estimators.base import Estimator, FromModel, wants_leave_one_out
from robustkit.estimators.presets import DEFAULT_STARTS, search_settings
from robustkit.estimators.subspace_model import SubspaceModel, wants_rescaling
from robustkit.interfaces import Matrix, Rows, Vector
from robustkit.tabular import frames

#: Scores of this many standard deviations would overflow when squared.
_REACH = 1e100


class SubspaceEstimator(Estimator):
    """Kernel PCA on the support of KMRCD. `RobustKernelPCA` documents the parameters."""

    model_: SubspaceModel

    kernel_ = FromModel[Any]("kernel.component")
    n_components_ = FromModel[int]()
    eigenvalues_ = FromModel[Vector]()
    explained_variance_ = FromModel[Vector]()
    explained_variance_ratio_ = FromModel[Vector]()
    robust_distances_ = FromModel[Vector | None]()
    score_distances_ = FromModel[Vector]()
    orthogonal_distances_ = FromModel[Vector]()
    score_cutoff_ = FromModel[float]()
    orthogonal_cutoff_ = FromModel[float]()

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
        kernel, cutoff = self._build(CheckedKernel), self._build(CheckedCutoff)
        classical = self.support_fraction == 1 and not isinstance(self.support_fraction, bool)
        settings = None if classical else search_settings(self)
        dimension = Dimension.of(self.n_components)
        leave_one_out = wants_leave_one_out(self.distances)
        self._build(CheckedPreimage)  # A mistake in these should not cost a fit.
        wants_rescaling(self.rescale, kernel)
        with self._fitting() as rng:
            layout, rows = self._prepare(
                X, kernel, self._setting("scaler"), self.rank, rng, images=True
            )
            robust = None if settings is None else kernel_mrcd(rows, settings, rng)
            mask = np.ones(len(rows), dtype=bool) if robust is None else robust.support
            support = np.flatnonzero(mask)
            with step("components"):
                wanted = support, dimension, leave_one_out
                if rows.sampling.landmarks is None:
                    subspace, distances = exact_subspace(rows.factored, *wanted)
                else:
                    subspace, distances = landmark_subspace(rows, *wanted, rng)
            within, beyond = distances.T.copy()
            score_line = threshold(cutoff, within, len(support))
            orthogonal_line = orthogonal_cutoff(cutoff, beyond, support)
            exact = rows.sampling.landmarks is None or subspace.principal.is_explicit
            self.model_ = SubspaceModel.trained_on(
                layout,
                rows,
                kernel,
                subspace=subspace,
                support=mask,
                outliers=(within > score_line) | (beyond > orthogonal_line),
                n_landmarks=None if exact else subspace.width,
                robust_distances=None if robust is None else np.sqrt(robust.squared),
                score_distances=within,
                orthogonal_distances=beyond,
                score_cutoff=score_line,
                orthogonal_cutoff=orthogonal_line,
            )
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
        with self._running():
            model, solver = self.model_.leading(n_components), self._build(CheckedPreimage)
            flat, shape = model.layout.flattened(X, model.kernel)
            source = model.read(flat, self)[1]
            result = model.denoised(source, solver, self.rescale, warn=not return_converged)
        rows: Rows = result.rows if shape is None else result.rows.reshape(len(source), *shape)
        if hasattr(rows, "iloc") and hasattr(X, "iloc"):
            rows = rows.set_axis(X.index)
        elif hasattr(rows, "iloc"):
            rows = frames.like(X, rows)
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

    def _read(self, X: Any, diagonal: ArrayLike | None = None) -> tuple[Subspace, Source]:
        """Return the subspace to use on `X`, and its rows."""
        X, _ = self.model_.layout.flattened(X, self.model_.kernel)
        model, source = self.model_.read(X, self, diagonal)
        return model.subspace, source

    def _unused_diagonal(self, X: Any) -> Vector | None:
        """Scores need no ``k(x, x)``, so the user of a precomputed kernel is not asked for it."""
        check_is_fitted(self)
        return None if self.model_.training_diagonal is None else np.zeros(np.shape(X)[:1])

    def _distances(self, X: Any, diagonal: ArrayLike | None) -> Matrix:
        with self._running():
            subspace, source = self._read(X, diagonal)
            return subspace.measure(source) if len(source) else np.empty((0, 2))


class RobustKernelPCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, SubspaceEstimator):
    """Kernel PCA on the rows that kernel MRCD finds regular.

    Corrupted training rows stay out of the support, and so do not bend the components. New rows
    can then be reduced to scores, measured against the subspace, or denoised.

    Parameters
    ----------
    n_components : int, float or None, default 0.95
        A count; or a share of the support's variance, between 0 and 1; or None for all that have
        variance. A count above the rank is lowered to it, with a warning.
    kernel : component, default "rbf"
    support_fraction : float, "auto" or "adaptive", default 0.75
        As in :class:`KMRCD`. 1.0 skips the robust fit and gives classical kernel PCA.
    scaler : component or None, default None
        Standardizes numeric columns. Use ``"mcd"`` for columns in different units. Leave pixels
        alone: scaling inflates those that are nearly always blank.
    preimage : component, default "auto"
        The way back from feature space: ``"fixed_point"``, ``"gradient"``, ``"linear"`` or
        ``"nearest"``. ``"auto"`` chooses by the kernel.
    rescale : "auto" or bool, default "auto"
        In `denoise`, scale each row's kernel values to the mean that is typical of the support.
        Noise shrinks them all, which would pull the result to the mean. ``"auto"`` does so for a
        Gaussian kernel. `transform` never rescales.
    cutoff : component, default "lognormal"
        Applied to the score distances, and to the orthogonal distances in units of their root
        mean square on the support.
    distances : {"leave_one_out", "in_sample"}, default "leave_one_out"
        Whether a support row is measured against the subspace of the other support rows. In
        sample its orthogonal distance is too small, so that the cutoff flags clean new rows.
        Scores and denoising do not depend on it.
    initial_estimators, refinement, regularization, screen, random_state, n_jobs, verbose
        As in :class:`KMRCD`, which finds the support.
    rank : "auto", "exact" or int, default "auto"
        A number approximates the kernel with that many landmark rows. ``"auto"`` does so above
        4,000 rows.

    Attributes
    ----------
    support_ : ndarray of bool, shape (n,)
        The h rows that the components come from.
    n_components_ : int
    eigenvalues_ : ndarray of shape (n_components_,)
        Of the support's centered kernel matrix, descending, as in scikit-learn's ``KernelPCA``.
    explained_variance_ : ndarray of shape (n_components_,)
        The variance of each score on the support, ``eigenvalues_ / (h - 1)``.
    explained_variance_ratio_ : ndarray of shape (n_components_,)
        Its share of the support's whole variance in feature space.
    score_distances_, orthogonal_distances_ : ndarray of shape (n,)
        How far each training row lies from the center within the subspace, and from the subspace.
    score_cutoff_, orthogonal_cutoff_ : float
    outliers_ : ndarray of bool, shape (n,)
        The rows above either cutoff.
    robust_distances_ : ndarray of shape (n,) or None
        The ``distances_`` of the KMRCD fit; None if it was skipped.
    kernel_ : kernel
        The kernel with its data-dependent parameters resolved.
    n_landmarks_ : int or None
        The number of landmarks, or None if the kernel was not approximated.
    timings_ : dict
        Seconds per stage of the fit.

    Examples
    --------
    >>> import numpy as np
    >>> from robustkit import RobustKernelPCA
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(100, 2)) @ rng.normal(size=(2, 10))
    >>> X[:3] += rng.normal(size=(3, 10))
    >>> model = RobustKernelPCA(2, kernel="linear").fit(X)
    >>> np.flatnonzero(model.orthogonal_distances_ > model.orthogonal_cutoff_)
    array([0, 1, 2])
    >>> model.transform(X).shape, model.denoise(X).shape
    ((100, 2), (100, 10))
    """

    _n_features_out = FromModel[int]("n_components")

    def transform(self, X: Any) -> Matrix:
        """Return the scores: the coordinates of each row along the components.

        Parameters
        ----------
        X : array-like of shape (m, p) or (m, height, width[, channels]), or other rows
            For a precomputed kernel, the (m, n) kernel values against the training rows.

        Returns
        -------
        ndarray of shape (m, n_components_)
        """
        with self._running():
            subspace, source = self._read(X, self._unused_diagonal(X))
            if not len(source):
                return np.empty((0, self.n_components_))
            return source.apply(
                subspace.scores, np.concatenate, width=subspace.width, description="Scores"
            )

    def inverse_transform(self, X: ArrayLike) -> Rows:
        """Return the pre-images of scores, shaped like the training rows or images.

        Parameters
        ----------
        X : array-like of shape (m, n_components_)
        """
        check_is_fitted(self)
        model, solver = self.model_.leading(None), self._build(CheckedPreimage)
        scores = check_array(X, dtype=np.float64, ensure_min_samples=0, input_name="X")
        if scores.shape[1] != self.n_components_:
            raise ValueError(
                f"X has {scores.shape[1]} columns, but the model has {self.n_components_} "
                "components; pass scores as transform gives them, or rows to denoise"
            )
        if (np.abs(scores) > _REACH * np.sqrt(self.explained_variance_[0])).any():
            raise ValueError("X has scores far beyond those of any row; check their scale")
        with self._running():
            rows = model.preimages(scores, solver).rows
        shape = model.layout.image_shape
        return rows if shape is None else rows.reshape(len(rows), *shape)


class KernelPCADenoiser(OneToOneFeatureMixin, TransformerMixin, SubspaceEstimator):
    """Robust kernel PCA whose `transform` denoises, and so keeps the shape and the column names.

    The parameters and the fitted attributes are those of :class:`RobustKernelPCA`.

    Examples
    --------
    >>> import numpy as np
    >>> from robustkit import KernelPCADenoiser
    >>> images = np.random.default_rng(0).random((60, 8, 8))
    >>> KernelPCADenoiser(5).fit(images).transform(images[:10]).shape
    (10, 8, 8)
    """

    def transform(self, X: Any) -> Rows:
        """Return the denoised rows or images, in the shape of `X`; see `denoise`."""
        return self.denoise(X)
