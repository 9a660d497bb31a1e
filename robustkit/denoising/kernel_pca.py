"""Robust kernel PCA, for scores and for denoising."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn import get_config
from sklearn.base import ClassNamePrefixFeaturesOutMixin, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_array, check_is_fitted

from robustkit.components.checked import CheckedKernel
from robustkit.components.interfaces import Cutoff, Kernel, Scaler
from robustkit.components.presets import DEFAULT_STARTS, KERNEL_PCA, LINEAR_KERNEL
from robustkit.components.settings import build, build_scaler, ours
from robustkit.denoising.copies import Copies
from robustkit.denoising.denoiser_fit import DenoiserFit, require_room
from robustkit.denoising.denoiser_model import DenoiserModel
from robustkit.denoising.pca.fit import Dimension
from robustkit.denoising.pca.preimage import CheckedPreimage, PreimageSolver
from robustkit.denoising.subspace_estimator import SubspaceEstimator, denoised_by
from robustkit.denoising.subspace_fit import SubspaceFit
from robustkit.denoising.subspace_model import SubspaceModel, is_auto, warn_unless_converged
from robustkit.detection.estimator import FromModel, Seed, require_rows
from robustkit.detection.flagging import FlaggingMixin
from robustkit.mrcd.stages import InitialEstimator, Refinement, Regularization, Screen
from robustkit.numerics.arrays import Mask, Matrix, Rows
from robustkit.tables.frames import as_pandas
from robustkit.tables.layout import InputLayout
from robustkit.wording import option

#: Scores of this many standard deviations would overflow when squared.
_LARGEST_SCORE = 1e100


class RobustKernelPCA(
    FlaggingMixin, ClassNamePrefixFeaturesOutMixin, TransformerMixin, SubspaceEstimator
):
    """Kernel PCA on the inliers that kernel MRCD finds.

    Corrupted training rows stay out of the support, and so do not bend the components. New rows
    can then be reduced to scores, denoised, or monitored with `predict`, `p_values` and `explain`.
    Missing values are filled from the rest of their row.

    Among up to 20,000 rows, exact copies of a row count once, so that they do not narrow the
    cutoffs. Every row counts if under 2% are copies, or if rows repeat because they have few
    distinct values.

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
        The map from feature space to rows: ``"fixed_point"``, ``"gradient"``, ``"learned"``,
        ``"linear"`` or ``"nearest"``. ``"auto"`` chooses by the kernel.
    rescale : "auto" or bool, default "auto"
        In `denoise`, scale each row's kernel values to the mean that is typical of the support.
        Noise shrinks them all, which would pull the result to the mean. ``"auto"`` does so for a
        Gaussian kernel. `transform` never rescales.
    cutoff : component, default "lognormal"
        Applied to the score distances, and to the orthogonal distances in units of their root
        mean square on the support. The default is raised where it would flag the edges of curved
        data. Under a nonlinear kernel it also flags the rows that break a relation between columns.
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
    loadings_ : ndarray of shape (p, n_components_)
        The components as columns of length 1, after any scaler; for a linear kernel only.
    score_distances_, orthogonal_distances_ : ndarray of shape (n,)
        How far each training row lies from the center within the subspace, and from the subspace.
    score_cutoff_, orthogonal_cutoff_ : float
    distances_ : ndarray of shape (n,)
        The larger of the two in units of its cutoff, together with any broken relation. So
        ``cutoff_`` is 1, where ``p_values_`` are 0.01 by convention.
    outliers_ : ndarray of bool, shape (n,)
        The rows above either cutoff, and those that break a relation.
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
        if (np.abs(scores) > _LARGEST_SCORE * np.sqrt(self.explained_variance_[0])).any():
            raise ValueError("X has scores far beyond those of any row; check their scale")
        with self._running():
            result = model.preimages(scores, solver)
        warn_unless_converged(result.converged, solver)
        rows, shape = result.rows, model.layout.image_shape
        return rows if shape is None else rows.reshape(len(rows), *shape)


class _RowDenoiser(OneToOneFeatureMixin, TransformerMixin, SubspaceEstimator):
    """A transformer whose result scikit-learn puts in the frame that ``set_output`` asks for."""

    def transform(self, X: Any) -> Rows:
        """Return the denoised rows; see `denoise`."""
        config = getattr(self, "_sklearn_output_config", {})
        if config.get("transform", get_config()["transform_output"]) != "default":
            check_is_fitted(self)
            # scikit-learn will give the columns the names of the fit, whatever their order.
            X = self.model_.layout.by_name(as_pandas(X))
        return self.denoise(X)


class _ImagesAsArrays:
    """No frame holds a stack of images. This is no transformer, so ``set_output`` passes it by."""

    def transform(self: Any, X: Any) -> Rows:
        """Return the denoised rows or images, in the shape of `X`; see `denoise`.

        Images stay an array, whatever ``set_output`` asks for.
        """
        check_is_fitted(self)
        _, image_shape = self.model_.layout.flattened(X, self.model_.kernel)
        return _RowDenoiser.transform(self, X) if image_shape is None else self.denoise(X)

    def fit_transform(self: Any, X: Any, y: Any = None, **fit_params: Any) -> Rows:
        """Fit to `X`, and return it denoised."""
        self.fit(X, y, **fit_params)
        if self.tuning_ is not None and is_auto(self.n_components) and not self.noise_:
            warnings.warn(
                "no noise was found, so the rows come back nearly as they are; if they have some, "
                f"give its level or covariance as {option('noise')}",
                stacklevel=2,
            )
        return self.transform(X)


class KernelPCADenoiser(_ImagesAsArrays, _RowDenoiser):
    """Robust kernel PCA that tunes itself on noisy rows, and whose `transform` denoises.

    Missing values and cellwise outliers are filled from the rest of their row. The parameters and
    fitted attributes that are not listed here are those of :class:`RobustKernelPCA`.

    Parameters
    ----------
    n_components : "auto", int, float or None, default "auto"
        ``"auto"`` chooses it together with the kernel's width, the rescaling and the settings of
        the pre-image, except for those that are given. The components then come from all
        inliers, not only the support; rows without noise, and `unexplained` ones, come back as they
        are. With a count, the other settings are still tuned, and every row is projected. With a
        share or None, nothing is tuned. For rows that are not numbers, ``"auto"`` is 0.95.
    kernel : component, default "auto"
        ``"auto"`` is ``"rbf"``; in tuning, a linear model is tried too, and averaged with it.
    noise : "auto", float or array-like of shape (p,) or (p, p), default "auto"
        The noise, if it is known: its standard deviation, one for each column, or its covariance
        matrix. ``"auto"`` estimates its level, its correlation and its growth with the signal.

    Attributes
    ----------
    noise_ : float
        The estimated standard deviation of the noise in the training inliers.
    tuning_ : DataFrame or None
        A row for each setting that was tried: ``kernel``, ``width`` (a multiple of the median
        width), ``n_components``, ``preimage``, ``rescale``, the estimated root mean squared
        ``error`` after any scaler, whether it was ``chosen``, and the weight of the linear estimate
        with ``shrinkage``. None if nothing was tuned.

    Examples
    --------
    >>> import numpy as np
    >>> from robustkit import KernelPCADenoiser
    >>> rng = np.random.default_rng(0)
    >>> truth = rng.normal(size=(200, 3)) @ rng.normal(size=(3, 40))
    >>> model = KernelPCADenoiser()
    >>> denoised = model.fit_transform(truth + rng.normal(0, 0.5, truth.shape))
    >>> model.n_components_, round(model.noise_, 1), round(float((denoised - truth).std()), 2)
    (3, 0.5, 0.16)
    """

    #: For a subclass that was written before the parameter was.
    noise: Any = "auto"

    def __init__(
        self,
        n_components: int | float | str | None = "auto",
        kernel: Kernel | str = "auto",
        support_fraction: float | str = 0.75,
        scaler: Scaler | str | None = None,
        preimage: PreimageSolver | str = "auto",
        *,
        noise: ArrayLike | str = "auto",
        rescale: bool | str = "auto",
        initial_estimators: Sequence[InitialEstimator | str]
        | InitialEstimator
        | str = DEFAULT_STARTS,
        refinement: Refinement | str = "qn",
        regularization: Regularization | str = "condition_number",
        cutoff: Cutoff | str = "lognormal",
        distances: str = "leave_one_out",
        screen: Screen | str | bool | None = True,
        rank: int | str = "auto",
        random_state: Seed = 0,
        n_jobs: int | None = -1,
        verbose: bool = False,
    ) -> None:
        settings = {k: v for k, v in locals().items() if k not in ("self", "__class__")}
        self.noise = settings.pop("noise")
        super().__init__(**settings)

    @property
    def noise_(self) -> float:
        """The estimated standard deviation of the noise in the training inliers."""
        return self._noise_model(AttributeError).noise

    @property
    def tuning_(self) -> pd.DataFrame | None:
        """The settings that were tried, each with its estimated error."""
        check_is_fitted(self)
        tuning = getattr(self.model_, "tuning", None)
        return None if tuning is None or tuning.trials.empty else tuning.trials.copy()

    def unexplained(self, X: Any) -> Mask:
        """Mark the rows that differ from their projection by more than noise could.

        To denoise such a row would invent data, so a tuned model returns it as it is.

        Parameters
        ----------
        X : array-like of shape (m, p) or (m, height, width[, channels])

        Returns
        -------
        ndarray of bool, shape (m,)
        """
        self._noise_model(ValueError)
        return np.asarray(denoised_by(self, X)[0].unexplained)

    def set_params(self, **params: Any) -> Self:
        """Set parameters; ``kernel__bandwidth=2.0`` names the RBF kernel, if none is named."""
        if is_auto(params.get("kernel", self.kernel)) and any("kernel__" in k for k in params):
            params["kernel"] = ours(KERNEL_PCA.kernel)
        return super().set_params(**params)

    def _setting(self, name: str) -> Any:
        if name == "kernel" and self._is_default(name):
            return ours(KERNEL_PCA.kernel)
        return super()._setting(name)

    def _dimension(self) -> Dimension | None:
        return None if is_auto(self.n_components) else Dimension.of(self.n_components, '"auto", ')

    def _fitted(
        self, X: Any, plan: SubspaceFit, dimension: Dimension | None, rng: np.random.Generator
    ) -> tuple[SubspaceModel, SubspaceFit]:
        if plan.kernel.input_kind == "precomputed":
            return super()._fitted(X, plan, dimension, rng)
        layout, source = InputLayout.of(X, plan.kernel, self, images=True, holes=True)
        if not layout.numeric:
            return super()._fitted(source.raw, plan, dimension, rng)
        require_rows(len(source), type(self).__name__)
        require_room(len(source), layout.width or 0)
        copies = Copies.of(source, layout.numeric, plan.kernel)
        rivals = [build(CheckedKernel, ours(LINEAR_KERNEL))] if self._is_default("kernel") else []
        scaler, solver = build_scaler(self._setting("scaler")), self._build(CheckedPreimage)
        fit = DenoiserFit(plan, dimension, rivals, scaler, solver, self.rescale, self.noise)
        return copies.restored(fit(layout, copies.distinct(), rng)), plan

    def _described(self, **ran: Any) -> dict[str, str]:
        return super()._described(**getattr(self.model_, "chosen", {}) | ran)

    def _noise_model(self, error: type[Exception]) -> DenoiserModel:
        check_is_fitted(self)
        if isinstance(self.model_, DenoiserModel):
            return self.model_
        old = self.model_.scaling is not None
        why = "an earlier release saved it; fit it again" if old else "its rows are not numbers"
        raise error(f"this model has no estimate of the noise, since {why}")
