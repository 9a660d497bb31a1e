"""The minimum covariance determinant."""

import functools
import math
import numbers
import warnings
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from robustkit.components import presets
from robustkit.components.checked import CheckedCutoff, CheckedKernel
from robustkit.components.interfaces import Cutoff, ExactFitWarning
from robustkit.components.settings import given_parameters
from robustkit.detection.detector import Detector
from robustkit.detection.detector_model import DetectorModel
from robustkit.detection.estimator import (
    ColumnNames,
    FromModel,
    Seed,
    checked_fraction,
    checked_level,
    checked_switch,
    wants_leave_one_out,
)
from robustkit.detection.groups.flagged import Grouping
from robustkit.detection.plan import Settings
from robustkit.detection.training_table import TrainingTable, with_parts
from robustkit.mrcd.linear import mcd_search
from robustkit.mrcd.linear.cutoffs import FCutoff
from robustkit.mrcd.linear.mcd_fit import Ellipsoid, Estimate
from robustkit.mrcd.linear.six_starts import best_subset, varying_columns
from robustkit.mrcd.scatter.model import Scatter, Solution
from robustkit.mrcd.search.solvers import PrimalSolver
from robustkit.mrcd.search.starts import Start
from robustkit.mrcd.timing import step
from robustkit.mrcd.training import support_size
from robustkit.numerics.arrays import Mask, Matrix, Vector
from robustkit.numerics.memory import require_memory
from robustkit.tables.cell_model import CellModel
from robustkit.tables.reading import TableSettings
from robustkit.wording import estimator_name, listed, option

#: Spread under this share of a column's scale is taken for round-off.
_RESOLUTION = 1e-10
#: The search's rho shows in a support with less variance than this, in the sphered coordinates.
_THIN = 1e-5


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class ReweightedModel(DetectorModel):
    """The model of the reweighted estimate, with the raw one beside it."""

    raw_scatter: Scatter
    raw_distances: Vector
    reweighted_support: Mask
    hyperplanes: Matrix

    def with_kernel(self, kernel: CheckedKernel) -> Self:
        raw = self.raw_scatter.with_kernel(kernel)
        return attrs.evolve(super().with_kernel(kernel), raw_scatter=raw)

    @functools.cached_property
    def raw(self) -> Self:
        return attrs.evolve(self, scatter=self.raw_scatter)


class MCD(Detector):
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
    random_state, n_jobs, verbose, missing, categories, numbers, cell_model, grouping
        As in :class:`KMRCD`.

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
    groups_ : ndarray of int, shape (n,)
        -1 if not flagged. Rows with one label are one finding, and 0 is the largest.
    p_values_ : ndarray of shape (n,)
        Under the distribution of ``cutoff="auto"``.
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

    model_: ReweightedModel

    raw_location_ = FromModel[Vector]("raw.estimates.location")
    raw_covariance_ = FromModel[Matrix]("raw.estimates.covariance")
    raw_distances_ = FromModel[Vector]()
    reweighted_support_ = FromModel[Mask]()
    hyperplanes_ = FromModel[Matrix]()

    def __init__(
        self,
        support_fraction: float | None = None,
        algorithm: str = "fast",
        *,
        n_starts: int = 500,
        cutoff: Cutoff | str = "auto",
        level: float = 0.975,
        distances: str = "in_sample",
        screen: bool = True,
        random_state: Seed = 0,
        n_jobs: int | None = -1,
        verbose: bool = False,
        missing: str = "impute",
        categories: ColumnNames = None,
        numbers: ColumnNames = None,
        cell_model: CellModel | str | None = "mixture",
        grouping: Grouping | str | None = "departures",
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
        self.missing = missing
        self.categories = categories
        self.numbers = numbers
        self.cell_model = cell_model
        self.grouping = grouping

    def fit(self, X: Any, y: Any = None, *, regular: ArrayLike | None = None) -> Self:
        """Find the support, reweight, and flag the outliers.

        Parameters
        ----------
        X : array-like of shape (n, p)
        y : ignored
        regular : array-like of bool, shape (n,), optional
            Rows to accept, as in `KMRCD.fit`.
        """
        if self.algorithm not in ("fast", "deterministic"):
            name = option("algorithm")
            raise ValueError(f'{name} is {self.algorithm!r}; give "fast" or "deterministic"')
        if not isinstance(self.n_starts, numbers.Integral) or self.n_starts < 1:
            raise ValueError(f"n_starts is {self.n_starts!r}; give a whole number, 1 or more")
        checked_level(self.level)
        checked_switch("screen", self.screen)
        settings = Settings(presets.MCD, given_parameters(self, ["cutoff", "grouping"]))
        cutoff = settings.built(CheckedCutoff) if "cutoff" in settings.given else None
        leave_one_out = wants_leave_one_out(self.distances)
        with self._fitting() as rng:
            given = self._input(X, kernel := settings.built(CheckedKernel))
            with step("preparation"):
                table = TrainingTable.of(given, None).without_copies(rows_per_column=3)
                # Scaling only keeps the numbers in range. A fixed sample keeps DetMCD seedless.
                rows = table.prepared(settings.preparation(kernel), np.random.default_rng(0))
            size = math.prod(rows.source.raw.shape)
            require_memory(5 * size, "MCD", f"use {estimator_name('MRCD')}, which reads in blocks")
            Z, scaling = rows.source.take(slice(None)), rows.scaling
            assert scaling is not None
            resolution = _RESOLUTION + 4e-16 * np.abs(scaling.center / scaling.scale)
            raw, fraction, starts, n_start_rows = self._search(Z, resolution, rng)
            with step("reweighting"):
                final = raw.reweighted(Z, resolution)
                scatter, squared = final.scored(Z, kernel, leave_one_out)
            raw_scatter, raw_squared = raw.scored(Z, kernel)
            objective = raw.ellipsoid.log_determinant(scaling.scale)
            starts = _ending_at(objective, starts)
            rule = FCutoff(max(final.ellipsoid.rank, 1), int(final.rows.sum()), self.level)
            solution = Solution(
                scatter,
                raw.rows,
                squared,
                objective,
                support_fraction=fraction,
                starts=starts,
                n_start_rows=n_start_rows,
                null=rule.null(),
            )
            model = table.flagging(
                given,
                rows,
                solution,
                cutoff or CheckedCutoff.of(rule),
                kind=ReweightedModel,
                raw_scatter=raw_scatter,
                raw_distances=np.sqrt(raw_squared),
                reweighted_support=final.rows,
                hyperplanes=_report_exact_fit(final, scaling.scale, table.labels),
            )
            model = table.without_draws(model, cutoff)
            self.model_ = with_parts(model, given, rows, settings.grouping(), regular)
            if not len(self.hyperplanes_):
                _warn_of_repeats(raw_squared, raw.rows)
        return self

    def _table_settings(self) -> TableSettings:
        settings = attrs.evolve(super()._table_settings(), draws=True)
        return settings if self.algorithm == "fast" else attrs.evolve(settings, seed=0)

    def _search(
        self, Z: Matrix, resolution: Vector, rng: np.random.Generator
    ) -> tuple[Estimate, float, tuple[Start, ...], int]:
        """Return the raw estimate, its share of the rows, the starts and how many rows they saw."""
        varying = varying_columns(Z)
        h, fraction = self._support_size(len(Z), int(varying.sum()))
        with step("starts"):
            bulk = Ellipsoid.of_bulk(Z, resolution)
            Y = bulk.sphered(Z)
            if self.algorithm == "fast":
                found = mcd_search.random_subsets(Y, max(bulk.rank, 1), h, self.n_starts, rng)
            else:
                found = mcd_search.deterministic_subsets(Z[:, varying], Y, h)
            subsets, n_start_rows = found
        with step("concentration"):
            solver = PrimalSolver(Y, mcd_search.VANISHING_RHO)
            best, starts = best_subset(solver, subsets, Z, self.screen)
            raw = Estimate.raw(Z, best.support, resolution)
            if np.linalg.eigvalsh(best.state.scatter)[0] < _THIN * h:
                raw = raw.polished(Z, resolution)
        return raw, fraction, starts, n_start_rows

    def _support_size(self, n: int, p: int) -> tuple[int, float]:
        if self.support_fraction is None:
            h = min((n + p + 1) // 2, n)
            fraction = h / n
        else:
            fraction = checked_fraction(self.support_fraction, "None")
            h = support_size(fraction, n)
        if p >= h:
            raise ValueError(
                f"MCD needs more rows in its support than columns, and has h = {h} of {n} rows for "
                f"{p} varying columns; use {estimator_name('MRCD')}"
                + (f", or raise {option('support_fraction')}" if p < n else "")
            )
        return h, fraction


def _ending_at(objective: float, starts: tuple[Start, ...]) -> tuple[Start, ...]:
    """Restate the search's objectives as log-determinants, from which they differ by a constant."""
    won = next(start.objective for start in starts if start.won)
    traces = [tuple(value - won + objective for value in start.trace) for start in starts]
    return tuple(
        attrs.evolve(start, objective=trace[-1], trace=trace)
        for start, trace in zip(starts, traces, strict=True)
    )


def _warn_of_repeats(squared: Vector, support: Mask) -> None:
    """Copies of one row that fill much of the support shrink the covariance around them."""
    values, counts = np.unique(squared[support].astype(np.float32), return_counts=True)
    if counts.max() >= max(support.sum() / 3, 10):
        copies = np.flatnonzero(squared.astype(np.float32) == values[counts.argmax()]).tolist()
        warnings.warn(
            f"{len(copies)} of {len(squared)} rows repeat one row ({listed(copies)}, counting from "
            "0), which shrinks the covariance, so that many inliers are flagged; drop the "
            "copies, or use KMRCD",
            ExactFitWarning,
            stacklevel=3,
        )


def _report_exact_fit(estimate: Estimate, units: Vector, labels: list[Any] | None) -> Matrix:
    """Warn of an exact fit; return unit normals of its hyperplanes, in the units of the input."""
    normals = estimate.ellipsoid.axes[:, estimate.ellipsoid.rank :].T
    if not len(normals):
        return np.empty((0, len(units)))
    # In echelon form each equation is short, and a constant column is one on its own.
    pivots = np.sort(linalg.qr(normals, mode="r", pivoting=True)[1][: len(normals)])
    normals = linalg.solve(normals[:, pivots], normals)
    normals[np.abs(normals) < 1e-6] = 0.0
    on, n = int(estimate.on_flat.sum()), len(estimate.on_flat)
    findings = _findings(normals != 0, labels or list(range(len(units))))
    warnings.warn(
        f"exact fit: in {on} of {n} rows, {findings}. Any row that departs from this is flagged; "
        f"to avoid that, leave out such a column or use {estimator_name('MRCD')}",
        ExactFitWarning,
        stacklevel=3,
    )
    normals /= units
    normals /= np.abs(normals).max(axis=1, keepdims=True)
    normals *= np.sign([row[row != 0][0] for row in normals])[:, None]
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def _findings(equations: Mask, labels: list[Any]) -> str:
    """Say which columns are constant and which are related, given those in each equation."""

    def named(rows: Mask) -> str:
        columns = np.flatnonzero(equations[rows].any(axis=0))
        names = listed([labels[j] for j in columns])
        return f"column {names} is" if len(columns) == 1 else f"columns {names} are"

    alone = equations.sum(axis=1) == 1
    kinds = ((alone, "constant"), (~alone, "linearly related"))
    return " and ".join(f"{named(rows)} {kind}" for rows, kind in kinds if rows.any())
