"""Kernel MRCD."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from robustkit.components.checked import CheckedKernel
from robustkit.components.interfaces import Calibration, Cutoff, Kernel, Reweighting, Scaler
from robustkit.components.presets import DEFAULT_STARTS
from robustkit.detection.detector import Detector
from robustkit.detection.estimator import ColumnNames, FromModel, Seed
from robustkit.detection.groups.flagged import Grouping
from robustkit.detection.plan import Plan, judges_durations
from robustkit.detection.training_table import TrainingTable, with_parts
from robustkit.mrcd.algorithm import kernel_mrcd
from robustkit.mrcd.notices import warn_of_dispute, warn_of_order, warn_of_width
from robustkit.mrcd.stages import InitialEstimator, Refinement, Regularization, Screen
from robustkit.mrcd.timing import step
from robustkit.numerics import consistency_factor
from robustkit.numerics.arrays import Matrix
from robustkit.tables.cell_model import CellModel
from robustkit.tables.context_model import ContextModel


class KMRCD(Detector):
    """Outlier detection by a regularized minimum covariance determinant in feature space.

    It finds the h rows whose regularized covariance, in the feature space of a kernel, has the
    lowest determinant, and flags the rows that lie far from them (Schreurs et al. 2021).

    Each component is a registered name (``"rbf"``), a spec (``"polynomial(degree=2)"``) or an
    object with the right call. One that is left at its default follows the `preset`, and
    `describe` lists those that ran.

    Parameters
    ----------
    kernel : component, default "rbf"
    support_fraction : float, "auto" or "adaptive", default "auto"
        h / n, from 0.5 to 1; h is always a majority. It must leave room for the outliers.
        ``"auto"`` is 0.5 for a linear kernel on up to 10 varying columns, and 0.75 otherwise,
        unless the kernel asks for more. With ``given`` and one column to judge, it is the
        share of the rows that are plainly as expected.
        ``"adaptive"`` fits half the rows, counts the suspects, and refits as many as is safe.
    scaler : component or None, default "auto"
        Standardizes numeric columns before the kernel sees them. ``"auto"`` is ``"mcd"``. It also
        compresses long tails for a kernel that decays, and leaves counts to a kernel of counts.
    initial_estimators : sequence of components
        C-steps start from each, and the lowest objective wins.
    refinement : component, default "qn"
    regularization : component, default "condition_number"
    cutoff : component, default "auto"
        ``"auto"`` flags the rows with a p-value of 0.01 or less; ``"auto(level=0.999)"`` sets
        another level, and ``"fdr(0.1)"`` a share of false discoveries.
    distances : {"leave_one_out", "unbounded", "bounded", "in_sample"}, default "leave_one_out"
        All but the last measure each support row against the others, and the first two keep
        growing where a kernel has decayed. Only the first leaves out a row's copies with it. Under
        the default preset, the other three also choose the defaults of an earlier release.
    screen : component or bool, default True
        The rows that the starts may use. True keeps out far rows and separate groups. Without
        a screen, as in the paper, a bounded kernel can take a tight, far cluster into the support.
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
    preset : {"default", "paper"}, default "default"
        ``"paper"`` is the published algorithm: no screen, no reweighting, no approximation,
        in-sample distances and the lognormal cutoff.
    novelty : bool, default False
        The training rows are all known to be regular. The fit then uses all of them, follows them
        more closely, and gives conformal p-values.
    ordered : bool, default False
        The rows are consecutive measurements. The calibration then leaves out a row's neighbours
        in time, so that the level holds better for later rows, unless the process drifts. The order
        of the rows then matters.
    reweighting : component, "auto" or None, default "auto"
        Which rows count as regular after the C-steps. ``"auto"`` is the preset's: ``"groups"``, or
        ``"kinds"`` for a kernel whose rows come in templates, such as ``"log_lines"``.
    calibration : component or "auto", default "auto"
        From distances to p-values. ``"auto"`` is ``"robust"``, or with `novelty` ``"conformal"``.
    missing : {"impute", "error"}, default "impute"
        A row with missing cells is judged on those that it has, or else refused.
    categories : list of column names or positions, optional
        Columns to take as categories, besides those of booleans and of repeated texts.
    numbers : list of column names or positions, or "all", optional
        Columns to take as numbers, even if they look like identifiers or dates or are mostly empty.
    cell_model : component or None, default "mixture"
        Fills in missing values, judges categories, checks cells, and finds the relations between
        columns that a row must keep. None does none of this, and takes complete numbers only.
    grouping : component or None, default "departures"
        Which flagged rows are one finding in ``groups_``. With None, each is alone.
    given : list of column names or positions, optional
        Covariates: numbers, categories or dates. They are never blamed, and the other
        numbers are judged by how far they lie from what the covariates suggest.
    context : component or None, default "additive"
        What a number should be given its covariates. It also takes out the effect of a category
        with over 64 levels, unless it is None.

    Attributes
    ----------
    support_, outliers_ : ndarray of bool, shape (n,)
        The h rows of the fit, and the rows above the cutoff.
    distances_ : ndarray of shape (n,)
        Robust distances, not squared.
    groups_ : ndarray of int, shape (n,)
        -1 if not flagged. Rows with one label are one finding, and 0 is the largest.
    p_values_ : ndarray of shape (n,)
        The chance that an inlier lies at least as far; see `p_values`.
    cutoff_, rho_ : float
    location_ : ndarray of shape (p,)
    covariance_, precision_, correlation_ : ndarray of shape (p, p)
        In the units of the input; for a linear kernel only. As in the paper, the covariance is that
        of the central rows, and too small for normal data; see `consistent_covariance_`.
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

    #: For a subclass that was written before the parameter was.
    preset = "default"

    kernel_ = FromModel[Any]("kernel.component")

    def __init__(
        self,
        kernel: Kernel | str = "rbf",
        support_fraction: float | str = "auto",
        scaler: Scaler | str | None = "auto",
        initial_estimators: Sequence[InitialEstimator | str]
        | InitialEstimator
        | str = DEFAULT_STARTS,
        refinement: Refinement | str = "qn",
        regularization: Regularization | str = "condition_number",
        cutoff: Cutoff | str = "auto",
        distances: str = "leave_one_out",
        screen: Screen | str | bool | None = True,
        rank: int | str = "auto",
        random_state: Seed = 0,
        n_jobs: int | None = -1,
        verbose: bool = False,
        *,
        preset: str = "default",
        novelty: bool = False,
        ordered: bool = False,
        reweighting: Reweighting | str | None = "auto",
        calibration: Calibration | str = "auto",
        missing: str = "impute",
        categories: ColumnNames = None,
        numbers: ColumnNames = None,
        cell_model: CellModel | str | None = "mixture",
        grouping: Grouping | str | None = "departures",
        given: ColumnNames = None,
        context: ContextModel | str | None = "additive",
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
        self.preset = preset
        self.novelty = novelty
        self.ordered = ordered
        self.reweighting = reweighting
        self.calibration = calibration
        self.missing = missing
        self.categories = categories
        self.numbers = numbers
        self.cell_model = cell_model
        self.grouping = grouping
        self.given = given
        self.context = context

    def fit(self, X: Any, y: Any = None, *, regular: ArrayLike | None = None) -> Self:
        """Find the support and flag the outliers.

        Parameters
        ----------
        X : array-like of shape (n, p), or any rows that the kernel takes
            A frame may have missing cells and categories. Stacks of images, sparse matrices,
            memory maps and Dask arrays work too. For a precomputed kernel, the (n, n) matrix.
        y : ignored
        regular : array-like of bool, shape (n,), optional
            Rows to accept, such as ``groups_ == 0`` of an earlier fit. They pass, and so do new
            rows like them. All other flags stay, unless the cutoff is a false discovery rate.
        """
        with self._fitting() as rng:
            kernel = self._build(CheckedKernel)
            given = self._input(X, kernel, judges_durations(self, kernel))
            plan = Plan.of(self, given.kernel)
            with step("preparation"):
                table = TrainingTable.of(given, plan.context)
                rows = table.prepared(plan.preparation, rng)
            warn_of_width(rows)
            if plan.relations and not (plan.steps.ordered or self.given):
                warn_of_order(rows)
            solution = kernel_mrcd(rows, plan.steps, rng)
            warn_of_dispute(solution)
            if plan.relations:
                clean, ordered = plan.clean_calibration is not None, plan.steps.ordered
                table = table.with_relations(rows, clean=clean, ordered=ordered)
            model = table.flagging(given, rows, solution, plan.steps.cutoff, plan.clean_calibration)
            self.model_ = with_parts(model, given, rows, plan.grouping, regular)
            self._record(context=table.context, **plan.steps.that_ran(rows, solution))
        return self

    @property
    def consistent_covariance_(self) -> Matrix:
        """``covariance_`` with the factor that makes it right for normal rows.

        That is ``(1 - rho) c cov + rho I`` on the standardized columns, where ``c`` allows for the
        share of the inliers that the support leaves out.
        """
        covariance, regular = self.covariance_, np.count_nonzero(~self.outliers_ | self.support_)
        assert self.model_.scaling is not None
        target = np.diag(self.rho_ * self.model_.scaling.scale**2)
        factor = consistency_factor(np.count_nonzero(self.support_) / regular, len(covariance))
        return factor * (covariance - target) + target
