"""The minimum regularized covariance determinant."""

from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike

from robustkit import numerics
from robustkit.components import presets
from robustkit.components.checked import CheckedCutoff, CheckedKernel
from robustkit.components.interfaces import Cutoff, Scaler
from robustkit.components.settings import given_parameters
from robustkit.detection.detector import Detector
from robustkit.detection.estimator import (
    ColumnNames,
    Seed,
    checked_fraction,
    checked_level,
    checked_switch,
    wants_leave_one_out,
)
from robustkit.detection.groups.flagged import Grouping
from robustkit.detection.plan import Settings
from robustkit.detection.training_table import TrainingTable, with_parts
from robustkit.mrcd.extension import over_all_rows
from robustkit.mrcd.linear.cutoffs import FittedCutoff
from robustkit.mrcd.linear.six_starts import best_subset, six_subsets, varying_columns
from robustkit.mrcd.linear.targets import TargetMap, equicorrelation
from robustkit.mrcd.notices import warn_of_copies
from robustkit.mrcd.scatter.model import Solution, exact_solution
from robustkit.mrcd.search.solvers import solver_for
from robustkit.mrcd.space import FeatureSpace
from robustkit.mrcd.stages import CheckedRegularization, Regularization
from robustkit.mrcd.timing import step
from robustkit.mrcd.training import TrainingRows, support_size
from robustkit.numerics.arrays import Mask, Matrix
from robustkit.numerics.memory import require_memory
from robustkit.tables.cell_model import CellModel
from robustkit.tables.reading import TableSettings
from robustkit.wording import option


class MRCD(Detector):
    """A robust mean and covariance for any number of columns, and the rows far from them.

    On standardized columns, it finds the h rows for which ``rho T + (1 - rho) c cov`` has the
    lowest determinant, where ``T`` is a target matrix and ``c`` the consistency factor (Boudt,
    Rousseeuw, Vanduffel and Verdonck 2020).

    Parameters
    ----------
    support_fraction : float, default 0.75
        h / n, from 0.5 to 1; h is always a majority. It must leave room for the outliers.
    target : "identity", "equicorrelation" or array-like of shape (p, p), default "identity"
        What the covariance of the standardized columns is shrunk to. ``"equicorrelation"`` has
        one robust correlation for all pairs. A matrix must be symmetric and positive definite; a
        DataFrame is matched to the columns by name.
    scaler : component or None, default "qn"
        With None the target is in the units of the input.
    regularization : component, default "covariance_condition"
        The default is the least rho that keeps the condition number at 50 or under. Others are
        ``"covariance_condition(kappa=1000)"`` and ``"fixed(0.1)"``.
    cutoff : "auto" or component, default "auto"
        ``"auto"`` is the `level` quantile of a distribution fitted robustly to the distances: a
        scaled chi-squared one or, with fewer than five rows a column, a lognormal as in `KMRCD`.
    level : float, default 0.995
        For ``cutoff="auto"``.
    distances : {"leave_one_out", "in_sample"}, default "leave_one_out"
        How support rows are measured. In-sample distances are too small with many columns, so
        that the cutoff flags clean rows.
    screen : bool, default True
        Pass over a subset whose mean lies outside the bulk of the rows, as one that holds a tight,
        far cluster does, even if it has the lowest determinant.
    random_state : int, Generator, RandomState or None, default 0
        Only for the sample on which the starts run, above 4,000 rows.
    random_state, n_jobs, verbose, missing, categories, numbers, cell_model, grouping
        As in :class:`KMRCD`.

    Attributes
    ----------
    location_ : ndarray of shape (p,)
    covariance_, precision_, correlation_ : ndarray of shape (p, p)
        In the units of the input; each is formed when it is first used.
    support_, outliers_ : ndarray of bool, shape (n,)
        The h rows of the fit, and the rows above the cutoff.
    distances_ : ndarray of shape (n,)
        Robust distances, not squared.
    groups_ : ndarray of int, shape (n,)
        -1 if not flagged. Rows with one label are one finding, and 0 is the largest.
    p_values_ : ndarray of shape (n,)
        Under the distribution of ``cutoff="auto"``.
    cutoff_, rho_, support_fraction_ : float
    objective_ : float
        ``log det(S) - log det(rho T)`` for ``S = rho T + (1 - rho) c cov``.
    starts_ : tuple of Start
        What became of the six starts; on the sample, if there was one.
    n_start_rows_ : int
        The number of rows on which the starts ran: n, unless they ran on a sample.
    n_landmarks_ : None
    timings_ : dict
        Seconds per stage of the fit.

    Examples
    --------
    >>> import numpy as np
    >>> from robustkit import MRCD
    >>> X = np.random.default_rng(0).normal(size=(50, 100))
    >>> X[:3] += 2
    >>> np.flatnonzero(MRCD().fit(X).outliers_)
    array([0, 1, 2])
    """

    def __init__(
        self,
        support_fraction: float = 0.75,
        target: ArrayLike | str = "identity",
        *,
        scaler: Scaler | str | None = "qn",
        regularization: Regularization | str = "covariance_condition",
        cutoff: Cutoff | str = "auto",
        level: float = 0.995,
        distances: str = "leave_one_out",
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
        self.target = target
        self.scaler = scaler
        self.regularization = regularization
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
        """Find the support and flag the outliers.

        Parameters
        ----------
        X : array-like of shape (n, p)
            Sparse matrices, memory maps and Dask arrays work too.
        y : ignored
        regular : array-like of bool, shape (n,), optional
            Rows to accept, as in `KMRCD.fit`.
        """
        checked_level(self.level)
        checked_switch("screen", self.screen)
        settings = Settings(presets.MRCD, given_parameters(self, ["scaler", "cutoff", "grouping"]))
        cutoff = settings.built(CheckedCutoff) if "cutoff" in settings.given else None
        fraction = checked_fraction(self.support_fraction)
        with self._fitting() as rng:
            given = self._input(X, settings.built(CheckedKernel))
            with step("preparation"):
                table = TrainingTable.of(given, None).without_copies()
                rows = table.prepared(settings.preparation(given.kernel), rng)
            varying = varying_columns(rows.sample)
            target = self._target(rows.sample, varying, table.labels)
            warn_of_copies(FeatureSpace(rows.sample))
            if target is None:
                solution = self._solve(rows, varying, fraction)
            else:
                solution = self._solve(_mapped(rows, target), varying, fraction)
                solution = attrs.evolve(solution, scatter=target.undone(solution.scatter))
            rule = FittedCutoff(int(varying.sum()), self.level)
            null = rule.null(np.sqrt(solution.squared), int(solution.support.sum()))
            solution = attrs.evolve(solution, null=null)
            model = table.flagging(given, rows, solution, cutoff or CheckedCutoff.of(rule))
            model = table.without_draws(model, cutoff)
            self.model_ = with_parts(model, given, rows, settings.grouping(), regular)
        return self

    def _table_settings(self) -> TableSettings:
        return attrs.evolve(super()._table_settings(), draws=True)

    def _solve(self, rows: TrainingRows, varying: Mask, fraction: float) -> Solution:
        """MRCD with the identity as its target."""
        regularization = self._build(CheckedRegularization)
        leave_one_out = wants_leave_one_out(self.distances)
        Z = rows.factored.space.coordinates[:, varying]
        h = support_size(fraction, len(Z))
        c = numerics.consistency_factor(support_size(fraction, len(rows)) / len(rows), Z.shape[1])
        with step("starts"):
            subsets = six_subsets(Z, h)
        with step("regularization"):
            rho = regularization(FeatureSpace(np.sqrt(c) * Z), [s.rows for s in subsets])
        # rho I + (1 - rho) c cov is `inflation` times the engine's matrix at rho / inflation.
        inflation = rho + (1 - rho) * c
        with step("concentration"):
            solver = solver_for(rows.factored.space, rho / inflation, h)
            best, starts = best_subset(solver, subsets, Z, self.screen)
            solution = exact_solution(rows.factored, solver, best, leave_one_out)
        solution = attrs.evolve(solution, support_fraction=fraction, starts=starts)
        solution = over_all_rows(rows, solution, leave_one_out)
        scatter = attrs.evolve(solution.scatter, inflation=inflation)
        return attrs.evolve(
            solution, scatter=scatter, squared=solution.squared / inflation, rho=rho
        )

    def _target(self, Z: Matrix, varying: Mask, labels: list[Any] | None) -> TargetMap | None:
        """Read the ``target`` setting; None is the identity."""
        name, p = self.target if isinstance(self.target, str) else None, Z.shape[1]
        if name == "identity":
            return None
        if name not in (None, "equicorrelation"):
            choices = '"identity", "equicorrelation" or a matrix'
            raise ValueError(f"{option('target')} is {name!r}; give {choices}")
        require_memory(
            8 * p * p, f"a target for {p:,} columns", f"use {option('target', 'identity')}"
        )
        # A constant column is correlated with no other, which keeps it out of the fit.
        target, block = np.eye(p), np.ix_(varying, varying)
        if name:
            target[block] = equicorrelation(Z[:, varying])
        else:
            given = _given_target(self.target, labels, p)
            target *= given
            target[block] = given[block]
        return TargetMap.of(target)


def _given_target(setting: Any, labels: list[Any] | None, p: int) -> Matrix:
    if labels is not None and hasattr(setting, "loc"):
        if missing := [x for x in labels if x not in setting.index or x not in setting.columns]:
            raise ValueError(f"the target has no row and column named {missing[0]!r}, as X has")
        setting = setting.loc[labels, labels]
    try:
        target = np.asarray(setting, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError("the target is not a matrix of numbers") from None
    if target.shape != (p, p):
        raise ValueError(f"the target has shape {target.shape}; for this X it must be {(p, p)}")
    if not np.isfinite(target).all():
        raise ValueError("the target contains NaN or infinity")
    if np.abs(target - target.T).max() > 1e-6 * np.abs(target).max():
        raise ValueError("the target is not symmetric")
    return (target + target.T) / 2


def _mapped(rows: TrainingRows, target: TargetMap) -> TrainingRows:
    scale = rows.source.prepare
    source = rows.source.prepared_by(lambda X: target(scale(X)))
    return attrs.evolve(rows, source=source, sample=target(rows.sample))
