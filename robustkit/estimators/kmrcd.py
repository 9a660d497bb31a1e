"""Kernel MRCD."""

from typing import Any, Self

import attrs

from robustkit.engine import checked
from robustkit.engine.kernel_mrcd import Settings, kernel_mrcd
from robustkit.engine.training import RESOLVED
from robustkit.estimators.base import (
    FromModel,
    checked_fraction,
    checked_switch,
    wants_leave_one_out,
)
from robustkit.estimators.components import build, build_initial_estimators, ours
from robustkit.estimators.detector import Detector
from robustkit.estimators.fitted import DetectorModel

DEFAULT_STARTS = ("spatial_median", "sdo", "spatial_rank", "sscm")
#: With no outliers to bend it, a fit can follow the rows much more closely.
_NOVELTY_KAPPA = 10_000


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
    scaler : component or None, default "auto"
        Standardizes numeric columns before the kernel sees them. ``"auto"`` is ``"mcd"``, and
        under the RBF and Laplacian kernels it also draws in long tails.
    initial_estimators : sequence of components
        C-steps start from each, and the lowest objective wins.
    refinement : component, default "qn"
    regularization : component, default "condition_number"
    cutoff : component, default "auto"
        ``"auto"`` flags the rows with a p-value of 0.01 or less; ``"auto(level=0.999)"`` sets
        another level, and ``"fdr(0.1)"`` a share of false discoveries.
    distances : {"leave_one_out", "bounded", "in_sample"}, default "leave_one_out"
        The first two measure each support row against the others. Under the RBF and Laplacian
        kernels the default also keeps growing far from the data, and is refitted on all regular
        rows where the support cuts through them. ``"in_sample"`` with ``screen=False`` is the
        paper's algorithm, for which ``"auto"`` means its scaler and its cutoff.
    screen : bool, default True
        Keep rows far from the spatial median out of the starts. Without it, as in the paper, a
        bounded kernel can take a tight, far cluster into the support.
    rank : "auto", "exact" or int, default "auto"
        A number approximates the kernel with that many landmark rows, and starts from a sample.
        ``"auto"`` does so above 512 rows, with as many as the regularization can resolve. It stays
        exact up to 1,000 rows for wide tables, texts and `novelty`, and up to 4,000 for a linear
        kernel or other `distances` than the default.
    random_state : int, Generator, RandomState or None, default 0
    n_jobs : int or None, default -1
        The number of threads; -1 is all cores. It does not change the result.
    verbose : bool, default False
        Show progress on standard error.
    novelty : bool, default False
        The training rows are all known to be regular. The fit then uses all of them, follows them
        more closely, and gives conformal p-values.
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
    p_values_ : ndarray of shape (n,)
        The chance that a regular row lies at least as far; see `p_values`.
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
        scaler: Any = "auto",
        initial_estimators: Any = DEFAULT_STARTS,
        refinement: Any = "qn",
        regularization: Any = "condition_number",
        cutoff: Any = "auto",
        distances: str = "leave_one_out",
        screen: bool = True,
        rank: int | str = "auto",
        random_state: Any = 0,
        n_jobs: int | None = -1,
        verbose: bool = False,
        *,
        novelty: bool = False,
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
        self.novelty = novelty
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
        kernel, settings = self._build(checked.CheckedKernel), self._settings()
        with self._fitting() as rng:
            scaler = ours("mcd") if self._is_papers("scaler") else self._setting("scaler")
            automatic = settings.unbounded and isinstance(self.rank, str) and self.rank == "auto"
            rank = RESOLVED if automatic else self.rank
            table, rows = self._prepare_table(X, kernel, scaler, rank, rng, settings.regular_share)
            solution = kernel_mrcd(rows, settings, rng)
            model = DetectorModel.of(table.layout, rows, kernel, solution, settings.cutoff)
            self.model_ = table.finished(model, settings.cutoff, settings.novelty)
        return self

    def _settings(self) -> Settings:
        settings = search_settings(self, "bounded")
        changes: dict[str, Any] = {"unbounded": self.distances == "leave_one_out"}
        if self._is_papers("cutoff"):
            changes["cutoff"] = build(checked.CheckedCutoff, ours("lognormal"))
        if checked_switch("novelty", self.novelty):
            if not settings.leave_one_out:
                raise ValueError('novelty needs leave-one-out distances, not distances="in_sample"')
            changes["novelty"] = True
            if isinstance(self.regularization, str) and self.regularization == "condition_number":
                local = f"{ours(self.regularization)}(kappa={_NOVELTY_KAPPA})"
                changes["regularization"] = build(checked.CheckedRegularization, local)
        return attrs.evolve(settings, **changes)

    def _is_papers(self, name: str) -> bool:
        """In the paper's algorithm, a component that is left at "auto" is the paper's."""
        setting, is_paper = getattr(self, name), self.distances == "in_sample" and not self.screen
        return is_paper and isinstance(setting, str) and setting == "auto"


def search_settings(estimator: Any, *distances: str) -> Settings:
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
        leave_one_out=wants_leave_one_out(estimator.distances, *distances),
        screen=checked_switch("screen", estimator.screen),
    )
