"""Kernel MRCD."""

from typing import Any, Self

from robustkit.engine import checked
from robustkit.engine.kernel_mrcd import Settings, kernel_mrcd
from robustkit.estimators.base import FromModel, checked_fraction, wants_leave_one_out, wants_screen
from robustkit.estimators.components import build_initial_estimators
from robustkit.estimators.detector import Detector
from robustkit.estimators.fitted import DetectorModel

DEFAULT_STARTS = ("spatial_median", "sdo", "spatial_rank", "sscm")


class KMRCD(Detector):
    """Outlier detection by a regularized minimum covariance determinant in feature space.

    It finds the h rows whose regularized covariance, in the feature space of a kernel, has the
    lowest determinant, and flags the rows that lie far from them (Schreurs et al. 2021).

    Each component is a registered name (``"rbf"``), a spec (``"polynomial(degree=2)"``) or an
    object with the right call.

    Parameters
    ----------
    kernel : component, default "rbf"
    support_fraction : float, "auto" or "adaptive", default "auto"
        h / n, from 0.5 to 1; h is always a majority. It must leave room for the outliers.
        ``"auto"`` is 0.5 for a linear kernel on up to 10 varying columns, and 0.75 otherwise,
        unless the kernel asks for more.
        ``"adaptive"`` fits half the rows, counts the suspects, and refits as many as is safe.
    scaler : component or None, default "mcd"
        Standardizes numeric columns before the kernel sees them.
    initial_estimators : sequence of components
        C-steps start from each, and the lowest objective wins.
    refinement : component, default "qn"
    regularization : component, default "condition_number"
    cutoff : component, default "lognormal"
    distances : {"leave_one_out", "in_sample"}, default "leave_one_out"
        How support rows are measured. In-sample distances, as in the paper, are too small in a
        large feature space, so that the cutoff flags clean rows.
    screen : bool, default True
        Keep rows far from the spatial median out of the starts. Without it, as in the paper, a
        bounded kernel can take a tight, far cluster into the support.
    rank : "auto", "exact" or int, default "auto"
        A number approximates the kernel with that many landmark rows, and starts from a sample.
        ``"auto"`` does so above 4,000 rows.
    random_state : int, Generator, RandomState or None, default 0
    n_jobs : int or None, default -1
        The number of threads; -1 is all cores. It does not change the result.
    verbose : bool, default False
        Show progress on standard error.
    missing : {"impute", "error"}, default "impute"
        A row with missing cells is judged on those that it has, or else refused.
    categories : list of column names or positions, optional
        Columns to take as categories, besides those of booleans and of repeated texts.

    Attributes
    ----------
    support_, outliers_ : ndarray of bool, shape (n,)
        The h rows of the fit, and the rows above the cutoff.
    distances_ : ndarray of shape (n,)
        Robust distances, not squared.
    cutoff_, rho_ : float
    location_ : ndarray of shape (p,)
    covariance_, precision_, correlation_ : ndarray of shape (p, p)
        In the units of the input; for a linear kernel only.
    support_fraction_ : float
        The fraction that was used.
    objective_ : float
        ``log det(S / rho)`` for ``S = (1 - rho) cov + rho I``.
    starts_ : tuple of Start
        What became of each initial estimator; on the sample, if there was one.
    kernel_ : kernel
        The kernel with its data-dependent parameters resolved.
    n_landmarks_ : int or None
        The number of landmarks, or None if the kernel was not approximated.
    n_start_rows_ : int
        The number of rows on which the starts ran: n, unless they ran on a sample.
    timings_ : dict
        Seconds per stage of the fit.

    Examples
    --------
    >>> import numpy as np
    >>> from robustkit import KMRCD
    >>> X = np.random.default_rng(0).normal(size=(100, 20))
    >>> X[:3] += 4
    >>> np.flatnonzero(KMRCD().fit(X).outliers_)
    array([0, 1, 2])
    """

    kernel_ = FromModel[Any]("kernel.component")

    def __init__(
        self,
        kernel: Any = "rbf",
        support_fraction: float | str = "auto",
        scaler: Any = "mcd",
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
        *,
        missing: str = "impute",
        categories: Any = None,
    ) -> None:
        self.kernel = kernel
        self.support_fraction = support_fraction
        self.scaler = scaler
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
        self.missing = missing
        self.categories = categories

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the support and flag the outliers.

        Parameters
        ----------
        X : array-like of shape (n, p), or any rows that the kernel takes
            A frame may have missing cells and categories. Stacks of images, sparse matrices,
            memory maps and Dask arrays work too. For a precomputed kernel, the (n, n) matrix.
        y : ignored
        """
        kernel, settings = self._build(checked.CheckedKernel), search_settings(self)
        with self._fitting() as rng:
            table, rows = self._prepare_table(X, kernel, self._setting("scaler"), self.rank, rng)
            solution = kernel_mrcd(rows, settings, rng)
            model = DetectorModel.of(table.layout, rows, kernel, solution, settings.cutoff)
            self.model_ = table.finished(model)
        return self


def search_settings(estimator: Any) -> Settings:
    """Read the parameters of `KMRCD`, from any estimator that has them."""
    fraction = estimator.support_fraction
    if not (isinstance(fraction, str) and fraction in ("auto", "adaptive")):
        fraction = checked_fraction(fraction, '"auto"', '"adaptive"')
    return Settings(
        support_fraction=fraction,
        initial_estimators=build_initial_estimators(estimator._setting("initial_estimators")),
        refinement=estimator._build(checked.CheckedRefinement),
        regularization=estimator._build(checked.CheckedRegularization),
        cutoff=estimator._build(checked.CheckedCutoff),
        leave_one_out=wants_leave_one_out(estimator.distances),
        screen=wants_screen(estimator.screen),
    )
