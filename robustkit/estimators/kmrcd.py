"""Kernel MRCD."""

import functools
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from robustkit import numerics
from robustkit.engine.checked import (
    CheckedCutoff,
    CheckedInitialEstimator,
    CheckedKernel,
    CheckedRefinement,
    CheckedRegularization,
    CheckedScaler,
)
from robustkit.engine.features.embedding import EmbeddedRows, KernelBasis
from robustkit.engine.plan import support_size
from robustkit.engine.scatter.model import Solution, exact_solution
from robustkit.engine.search import starts
from robustkit.engine.search.adaptive import adaptive_fraction
from robustkit.engine.search.blockwise import blockwise_solution
from robustkit.engine.search.csteps import best_of, concentrate, mask_of
from robustkit.engine.search.solvers import solver_for
from robustkit.engine.sources import take
from robustkit.engine.space import FeatureSpace
from robustkit.estimators.components import build, build_initial_estimators
from robustkit.estimators.detector import ScatterDetector, warn_of_copies
from robustkit.estimators.reader import TrainingData
from robustkit.estimators.settings import (
    checked_fraction,
    wants_leave_one_out,
    wants_screen,
)
from robustkit.interfaces import Indices

DEFAULT_STARTS = ("spatial_median", "sdo", "spatial_rank", "sscm")


class KMRCD(ScatterDetector):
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

    Attributes
    ----------
    support_, outliers_ : ndarray of bool, shape (n,)
        The h rows of the fit, and the rows above the cutoff.
    distances_ : ndarray of shape (n,)
        Robust distances, not squared.
    cutoff_, rho_ : float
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

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the support and flag the outliers.

        Parameters
        ----------
        X : array-like of shape (n, p), or any rows that the kernel takes
            Sparse matrices, memory maps and Dask arrays work too. For a precomputed kernel, the
            (n, n) kernel matrix.
        y : ignored
        """
        kernel, cutoff = build(CheckedKernel, self.kernel), build(CheckedCutoff, self.cutoff)
        scaler = None if self.scaler is None else build(CheckedScaler, self.scaler)
        with self._fitting() as rng:
            with self._stage("preparation"):
                data = TrainingData.read(self, X, kernel, scaler, self.rank, rng)
            with self._stage("feature_space"):
                embedded = EmbeddedRows.of(data.kernel, data.sample)
            solution = self._search(data, embedded, rng)
            with self._stage("cutoff"):
                self._adopt(data.reader, solution, cutoff)
                self._keep_references(data.source)
        return self

    @property
    def kernel_(self) -> Any:
        check_is_fitted(self)
        return self._reader.kernel.component

    def _search(
        self, data: TrainingData, embedded: EmbeddedRows, rng: np.random.Generator
    ) -> Solution:
        """Solve on the embedded rows and, if those are a sample, carry on over all rows."""
        estimators = build_initial_estimators(self.initial_estimators)
        seeds = rng.integers(2**63, size=len(estimators)).tolist()
        solve = functools.cache(functools.partial(self._solve, data, embedded, estimators, seeds))
        self.support_fraction_ = fraction = self._fraction(data, lambda share: solve(share)[0])
        solution, self.rho_, self.starts_ = solve(fraction)
        warn_of_copies(embedded.space)
        self.n_start_rows_, self.n_landmarks_ = len(embedded.space), None
        if data.plan.landmarks is None:
            return solution
        with self._stage("concentration"):
            support = np.flatnonzero(solution.support)
            embedding = embedded.landmark_embedding(support, data.plan.landmarks)
            if isinstance(embedding.basis, KernelBasis):
                self.n_landmarks_ = len(embedding.basis)
            start, h = take(data.sample, support), support_size(fraction, data.plan.n)
            leave_one_out = wants_leave_one_out(self.distances)
            return blockwise_solution(data.source, embedding, start, self.rho_, h, leave_one_out)

    def _solve(
        self,
        data: TrainingData,
        embedded: EmbeddedRows,
        estimators: list[CheckedInitialEstimator],
        seeds: list[int],
        fraction: float,
    ) -> tuple[Solution, float, tuple[starts.Start, ...]]:
        """Algorithm 1 of the paper: its solution, its rho, and what became of each start."""
        refinement = build(CheckedRefinement, self.refinement)
        regularization = build(CheckedRegularization, self.regularization)
        leave_one_out = wants_leave_one_out(self.distances)
        space, h = embedded.space, support_size(fraction, len(embedded.space))
        with self._stage("starts"):
            candidates = self._candidates(data, space, h)
            subsets = starts.initial_subsets(space, candidates, estimators, refinement, h, seeds)
        with self._stage("regularization"):
            rho = regularization(space, [subset.rows for subset in subsets])
        with self._stage("concentration"):
            solver = solver_for(space, rho, h)
            descents = concentrate(solver, [mask_of(subset.rows, len(space)) for subset in subsets])
            best = best_of(descents).fit
            solution = exact_solution(embedded, solver, best, leave_one_out)
        return solution, rho, starts.summarize(subsets, descents, best.support)

    def _fraction(self, data: TrainingData, solve: Callable[[float], Solution]) -> float:
        match self.support_fraction:
            case str("adaptive"):
                return adaptive_fraction(solve, build(CheckedCutoff, self.cutoff))
            case str("auto"):
                few = data.kernel.is_linear and np.count_nonzero(np.ptp(data.sample, axis=0)) <= 10
                return max(0.5 if few else 0.75, data.kernel.least_support)
        return checked_fraction(self.support_fraction, '"auto"', '"adaptive"')

    def _candidates(self, data: TrainingData, space: FeatureSpace, h: int) -> Indices:
        """The rows from which the starts may choose."""
        if not space.rank or not space.spatial_median[1].any():
            raise ValueError(
                f"all {len(space)} rows are equal under the kernel {data.kernel.name!r}, "
                "so none can stand out; check the data and the kernel's parameters"
            )
        if not wants_screen(self.screen):
            return np.arange(len(space))
        in_input = data.is_numeric and not data.kernel.is_linear
        _, distances = numerics.spatial_median(data.sample) if in_input else space.spatial_median
        return starts.screen(distances, h)
