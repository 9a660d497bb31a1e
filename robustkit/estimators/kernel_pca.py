"""Robust kernel PCA."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.utils.validation import check_array

from robustkit.estimators.projection import SubspaceEstimator
from robustkit.interfaces import Matrix, Rows
from robustkit.runtime import execution

#: Scores of this many standard deviations would overflow when squared.
_REACH = 1e100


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
    initial_estimators, refinement, regularization, screen
        As in :class:`KMRCD`, which finds the support.
    rank : "auto", "exact" or int, default "auto"
        A number approximates the kernel with that many landmark rows. ``"auto"`` does so above
        4,000 rows.
    random_state : int, Generator, RandomState or None, default 0
    n_jobs : int or None, default -1
        The number of threads; -1 is all cores. It does not change the result.
    verbose : bool, default False
        Show progress on standard error.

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
        with execution(self.n_jobs, self.verbose):
            subspace, source, _ = self._read(X, self._unused_diagonal(X))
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
        reconstruction = self._reconstruction()
        scores = check_array(X, dtype=np.float64, ensure_min_samples=0, input_name="X")
        if scores.shape[1] != self.n_components_:
            raise ValueError(
                f"X has {scores.shape[1]} columns, but the model has {self.n_components_} "
                "components; pass scores as transform gives them, or rows to denoise"
            )
        if (np.abs(scores) > _REACH * np.sqrt(self.explained_variance_[0])).any():
            raise ValueError("X has scores far beyond those of any row; check their scale")
        with execution(self.n_jobs, self.verbose):
            rows = reconstruction.of_scores(scores).rows
        return rows if self._image_shape is None else rows.reshape(len(rows), *self._image_shape)

    @property
    def _n_features_out(self) -> int:
        return self.n_components_
