"""The minimum covariance determinant."""

import math
import numbers
from typing import Any, Self

import attrs
import numpy as np
from sklearn.utils.validation import check_is_fitted

from robustkit.engine.checked import CheckedCutoff, CheckedScaler
from robustkit.engine.linear import mcd_search
from robustkit.engine.linear.cutoffs import FCutoff
from robustkit.engine.linear.ellipsoid import Ellipsoid
from robustkit.engine.linear.mcd_fit import Estimate
from robustkit.engine.linear.median_ball import best_subset
from robustkit.engine.memory import require_memory
from robustkit.engine.plan import support_size
from robustkit.engine.scatter.model import Solution
from robustkit.engine.search.solvers import PrimalSolver
from robustkit.engine.search.starts import Start
from robustkit.estimators import linear
from robustkit.estimators.back_transform import BackTransform
from robustkit.estimators.components import build
from robustkit.estimators.detector import ScatterDetector
from robustkit.estimators.reader import TrainingData
from robustkit.estimators.settings import (
    checked_fraction,
    checked_level,
    wants_leave_one_out,
    wants_screen,
)
from robustkit.interfaces import Matrix, Vector

#: Spread under this share of a column's scale is taken for round-off.
_RESOLUTION = 1e-10
#: The search's rho shows in a support with less variance than this, in the sphered coordinates.
_THIN = 1e-5


class MCD(ScatterDetector):
    """The minimum covariance determinant: a robust mean and covariance, and the rows far from them.

    It finds the h rows whose covariance has the lowest determinant (the raw estimate), and then
    refits on all rows that agree with those (the reweighted one). It needs more rows than columns,
    and best five times as many; otherwise use `MRCD`.

    Parameters
    ----------
    support_fraction : float or None, default None
        h / n, from 0.5 to 1. None is ``h = (n + p + 1) // 2``, which withstands the most outliers.
    algorithm : {"fast", "deterministic"}, default "fast"
        FastMCD, from random starts (Rousseeuw and Van Driessen 1999), or DetMCD, from six
        deterministic ones (Hubert, Rousseeuw and Verdonck 2012).
    n_starts : int, default 500
        The number of FastMCD's random starts.
    cutoff : "auto" or component, default "auto"
        ``"auto"`` is the `level` quantile of the distance of a new normal row: a scaled F
        quantile, which tends to the chi-squared one as n grows.
    level : float, default 0.975
        For ``cutoff="auto"``.
    distances : {"in_sample", "leave_one_out"}, default "in_sample"
        How the rows of the reweighted fit are measured. With few rows a column, a cutoff that is
        fitted to the distances, such as ``"lognormal"``, needs leave-one-out ones.
    screen : bool, default True
        Pass over a subset whose mean lies outside the bulk of the rows, as one that holds a tight,
        far cluster does, even if it has the lowest determinant.
    random_state : int, Generator, RandomState or None, default 0
    n_jobs : int or None, default -1
        The number of threads; -1 is all cores. It does not change the result.
    verbose : bool, default False
        Show progress on standard error.

    Attributes
    ----------
    location_ : ndarray of shape (p,)
    covariance_, precision_, correlation_ : ndarray of shape (p, p)
        The reweighted estimates, consistent at the normal distribution.
    support_, reweighted_support_, outliers_ : ndarray of bool, shape (n,)
        The h rows of the raw estimate, the rows of the reweighted one, and those above the cutoff.
    distances_, raw_distances_ : ndarray of shape (n,)
        Robust distances under the reweighted and the raw estimate, not squared.
    raw_location_ : ndarray of shape (p,)
    raw_covariance_ : ndarray of shape (p, p)
        The mean of the support, and its covariance times the consistency factor.
    hyperplanes_ : ndarray of shape (k, p)
        Empty, unless there is an exact fit. Then the support satisfies
        ``hyperplanes_ @ (x - location_) == 0``, and an `ExactFitWarning` names the columns.
    cutoff_, support_fraction_ : float
    rho_ : float
        Zero: nothing is regularized.
    objective_ : float
        The log-determinant of the support's covariance; for an exact fit, within its hyperplanes.
    starts_ : tuple of Start
        What became of the six starts, or of the random ones that were carried to the end.
    n_start_rows_ : int
        The number of rows on which the starts ran.
    n_landmarks_ : None
    timings_ : dict
        Seconds per stage of the fit.

    Examples
    --------
    >>> import numpy as np
    >>> from robustkit import MCD
    >>> X = np.random.default_rng(0).normal(size=(100, 3))
    >>> X[:3] += 6
    >>> np.flatnonzero(MCD(level=0.999).fit(X).outliers_)
    array([0, 1, 2])
    """

    starts_: tuple[Start, ...]

    def __init__(
        self,
        support_fraction: float | None = None,
        algorithm: str = "fast",
        *,
        n_starts: int = 500,
        cutoff: Any = "auto",
        level: float = 0.975,
        distances: str = "in_sample",
        screen: bool = True,
        random_state: Any = 0,
        n_jobs: int | None = -1,
        verbose: bool = False,
    ) -> None:
        self.support_fraction = support_fraction
        self.algorithm = algorithm
        self.n_starts = n_starts
        self.cutoff = cutoff
        self.level = level
        self.distances = distances
        self.screen = screen
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the support, reweight, and flag the outliers.

        Parameters
        ----------
        X : array-like of shape (n, p)
        y : ignored
        """
        self._check_settings()
        cutoff = linear.chosen_cutoff(self.cutoff)
        leave_one_out = wants_leave_one_out(self.distances)
        with self._fitting() as rng:
            with self._stage("preparation"):
                data, Z = self._read(X)
            scaling = linear.standardization(data)
            resolution = _RESOLUTION + 4e-16 * np.abs(scaling.center / scaling.scale)
            raw = self._search(Z, resolution, rng)
            with self._stage("reweighting"):
                final = raw.reweighted(Z, resolution)
                model, squared = final.scored(Z, data.kernel, leave_one_out)
            with self._stage("cutoff"):
                rule = FCutoff(max(final.ellipsoid.rank, 1), int(final.rows.sum()), self.level)
                objective = raw.ellipsoid.log_determinant(scaling.scale)
                solution = Solution(model, raw.rows, squared, objective)
                self._adopt(data.reader, solution, cutoff or CheckedCutoff("auto", rule))
            raw_model, raw_squared = raw.scored(Z, data.kernel)
            self._raw, self.raw_distances_ = BackTransform(raw_model, scaling), np.sqrt(raw_squared)
            self.reweighted_support_, self.rho_, self.n_landmarks_ = final.rows, 0.0, None
            self.starts_ = _ending_at(objective, self.starts_)
            self.hyperplanes_ = linear.report_exact_fit(self, final, scaling.scale)
        return self

    @property
    def raw_location_(self) -> Vector:
        """The mean of the support."""
        check_is_fitted(self)
        return self._raw.location

    @property
    def raw_covariance_(self) -> Matrix:
        """The covariance of the support, times the consistency factor."""
        check_is_fitted(self)
        return self._raw.covariance

    def _read(self, X: Any) -> tuple[TrainingData, Matrix]:
        # Scaling only keeps the numbers in range. A fixed sample for it keeps DetMCD seedless.
        data = linear.read(self, X, build(CheckedScaler, "mad"), np.random.default_rng(0))
        size = math.prod(data.source.raw.shape)
        require_memory(5 * size, "MCD", "use MRCD, which reads the rows in blocks")
        return data, data.source.take(slice(None))

    def _search(self, Z: Matrix, resolution: Vector, rng: np.random.Generator) -> Estimate:
        varying = linear.varying_columns(Z)
        h = self._support_size(len(Z), int(varying.sum()))
        with self._stage("starts"):
            bulk = Ellipsoid.of_bulk(Z, resolution)
            Y = bulk.sphered(Z)
            if self.algorithm == "fast":
                found = mcd_search.random_subsets(Y, max(bulk.rank, 1), h, self.n_starts, rng)
            else:
                found = mcd_search.deterministic_subsets(Z[:, varying], Y, h)
            subsets, self.n_start_rows_ = found
        with self._stage("concentration"):
            solver = PrimalSolver(Y, mcd_search.VANISHING_RHO)
            best, self.starts_ = best_subset(solver, subsets, Z, self.screen)
            raw = Estimate.raw(Z, best.support, resolution)
            thin = np.linalg.eigvalsh(best.state.scatter)[0] < _THIN * h
            return raw.polished(Z, resolution) if thin else raw

    def _support_size(self, n: int, p: int) -> int:
        if self.support_fraction is None:
            h = min((n + p + 1) // 2, n)
            self.support_fraction_ = h / n
        else:
            self.support_fraction_ = checked_fraction(self.support_fraction, "None")
            h = support_size(self.support_fraction_, n)
        if p >= h:
            raise ValueError(
                f"MCD needs more rows in its support than columns, and has h = {h} of {n} rows for "
                f"{p} varying columns; use MRCD" + (", or raise support_fraction" if p < n else "")
            )
        return h

    def _check_settings(self) -> None:
        if self.algorithm not in ("fast", "deterministic"):
            raise ValueError(f'algorithm is {self.algorithm!r}; give "fast" or "deterministic"')
        if not isinstance(self.n_starts, numbers.Integral) or self.n_starts < 1:
            raise ValueError(f"n_starts is {self.n_starts!r}; give a whole number, 1 or more")
        checked_level(self.level)
        wants_screen(self.screen)


def _ending_at(objective: float, starts: tuple[Start, ...]) -> tuple[Start, ...]:
    """Restate the search's objectives as log-determinants, from which they differ by a constant."""
    won = next(start.objective for start in starts if start.won)
    traces = [tuple(value - won + objective for value in start.trace) for start in starts]
    return tuple(
        attrs.evolve(start, objective=trace[-1], trace=trace)
        for start, trace in zip(starts, traces, strict=True)
    )
