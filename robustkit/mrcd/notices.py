"""The warnings of a fit: about its starts, its kernel's width, its rows and its cutoff."""

import warnings
from collections.abc import Sequence

import attrs
import numpy as np

from robustkit.components.interfaces import ExactFitWarning
from robustkit.mrcd.kernels.probing import median_factor
from robustkit.mrcd.scatter.leave_one_out import left_out
from robustkit.mrcd.scatter.model import Solution
from robustkit.mrcd.search.csteps import Descent
from robustkit.mrcd.search.starts import Start
from robustkit.mrcd.space import FeatureSpace
from robustkit.mrcd.training import TrainingRows
from robustkit.numerics import evenly_spaced, nearest_rows
from robustkit.numerics.arrays import Mask
from robustkit.numerics.sampling import STRETCH
from robustkit.wording import option

#: A row is far at this many times the distance that holds nine tenths of a support.
_FAR = 2.0
#: A smaller share of the rows is disputed by chance.
_LARGE = 0.08
#: Among this many rows or more, chance puts a row's nearest within two places of it for 4% of
#: them. The second is the share that draws a warning, among the first rows of the third number.
_FEWEST_IN_ORDER, _IN_ORDER = 100, 0.25
#: A kernel is too narrow if a usual row's nearest neighbour is less alike than the first, and too
#: wide if a usual pair is more alike than the second; unless its width is near the median one.
_LEAST_ALIKE, _MOST_ALIKE, _NEAR = 0.15, 0.995, 2.5


def with_disputes(
    starts: Sequence[Start], descents: Sequence[Descent], winner: Mask, rho: float
) -> tuple[Start, ...]:
    def disputed(descent: Descent) -> float:
        squared, own = descent.fit.squared, descent.fit.support
        usual = np.quantile(left_out(squared[own], rho, descent.fit.size), 0.9)
        return float(np.mean(winner & ~own & (squared > _FAR**2 * usual)))

    return tuple(
        start if start.won else attrs.evolve(start, disputed=disputed(descent))
        for start, descent in zip(starts, descents, strict=False)
    )


def warn_of_dispute(solution: Solution) -> None:
    """A refit, or a limit, has settled the matter by other means than the determinant."""
    start = max(solution.starts, key=lambda start: start.disputed, default=None)
    if (
        start
        and start.disputed >= _LARGE
        and not (solution.reweighted and (solution.reweighted.refit or solution.reweighted.limit))
    ):
        warnings.warn(
            f"the starts disagree about {start.disputed:.0%} of the rows: they are in the best "
            f"subset, and far out by that of {start.name!r}. They may be a group of outliers; to "
            f"see them flagged, fit with {option('initial_estimators', start.name)}",
            stacklevel=3,
        )


def warn_of_width(rows: TrainingRows) -> None:
    """Say so if the kernel finds all rows unlike one another, or all alike."""
    if (decay := rows.decay) is None:
        return
    space = rows.factored.space
    alike = 1 - space.squared_distances(slice(None, None, 1 + len(space) // 32)) / (
        2 * decay.height
    )
    others = np.where(alike < 1, alike, 0)
    usual = np.median(alike[alike < 1]) if (alike < 1).any() else 1.0
    if np.median(others.max(axis=1)) >= _LEAST_ALIKE and usual <= _MOST_ALIKE:
        return
    factor = median_factor(rows.kernel, rows.sample) or 1.0
    if not 1 / _NEAR < factor < _NEAR:
        warnings.warn(
            f"the kernel {rows.kernel.name!r} is far too {'narrow' if factor > 1 else 'wide'} for "
            f"these rows: it decays over a length of {decay.length:.3g}, and {factor:.3g} times "
            f"that width, {decay.length * factor:.3g}, would do. Change its width, or have that "
            f"chosen, by {option('kernel', 'widened(NAME)')} or robustkit.Widened(kernel)",
            stacklevel=3,
        )


def warn_of_copies(space: FeatureSpace) -> None:
    """A point that holds most rows is their spatial median."""
    copies = np.count_nonzero(space.spatial_median[1] == 0)
    if copies > len(space) / 2:
        warnings.warn(
            f"{copies} of {len(space)} rows coincide, so the support has little or no spread and "
            "any other row may be flagged; drop the duplicates if they are not meant",
            ExactFitWarning,
            stacklevel=4,
        )


def warn_if_out_of_reach(cutoff: float, rows: TrainingRows, solution: Solution) -> None:
    if cutoff >= (ceiling := solution.ceiling(rows.sample)):
        why = "so many rows are of rare kinds that " if solution.scatter.peers else ""
        warnings.warn(
            f"no row can be flagged: {why}the cutoff is {cutoff:.4g}, and under the kernel "
            f"{rows.kernel.name!r} a row unlike all others is at only {ceiling:.4g}; "
            f"choose another, such as {option('cutoff', 'contamination(0.05)')}",
            stacklevel=4,
        )


def warn_of_order(rows: TrainingRows) -> None:
    """Say so if many rows are nearest to the one just before or after them.

    Rows that are sorted by a column, or that repeat, are so too, and give no warning.
    """
    if rows.inputs is None or len(rows) < _FEWEST_IN_ORDER:
        return
    X = rows.source.take(slice(STRETCH))
    steps = np.diff(X[:, np.ptp(X, axis=0) > 0], axis=0)
    if ((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)).any():
        return
    probes = evenly_spaced(np.arange(len(X)), _FEWEST_IN_ORDER)
    nearest, squared = nearest_rows(X[probes], X, k=2)
    follows = (np.abs(nearest[:, 1] - probes) <= 2) & (squared[:, 1] > 1e-6 * squared.mean())
    if follows.mean() >= _IN_ORDER:
        warnings.warn(
            "consecutive rows are much alike, so new rows will be flagged more often than the "
            f"level says; if they are measurements in time order, say so with {option('ordered')}",
            stacklevel=3,
        )
