"""The relations between columns of numbers, and how far a row breaks them.

A regularized scatter hides every direction of small variance, and those are the ones in which a
row can be impossible while each of its values is ordinary. The cell model sees them.
"""

from typing import Any, Self

import attrs
import numpy as np

from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.ordering import keys_of
from robustkit.numerics.univariate import untied
from robustkit.tables.cell_model import THRESHOLD, Cells, CheckedCellModel

#: A relation is learned from at most the first many rows, and its limits from the second many.
_TRAINING_ROWS, CALIBRATION_ROWS = 1000, 2000
#: With fewer distinct rows, any curve fits.
_FEWEST_ROWS = 25
#: So many sensors are taken for related without a search.
_CHANNELS = (30, 300)
#: Each fold costs a fit. With two, a model of half the rows would make the limits too cautious.
_FOLDS = 3
#: Each column gets another row's value in so many rows, to see whether the cell model notices.
_TRIALS = 40
#: A column is judged if a tenth of those errors have residuals of this many scales.
_NOTICED = 6.0
#: No relation is broken within this many scales, which normal errors pass once in a million.
_LEAST_LIMIT = 5.0
#: A limit lies this many times as far out as the worst residual of 95% of the rows.
_MARGIN, _MARGIN_OF_SENSORS = 2.0, 1.7
#: The exceptions among rows that are known to be clean are no errors, so a limit lies beyond them.
_BEYOND_CLEAN = 1.5
#: Beyond this many scales of a planted error, the limit grows with their root: an exact relation
#: is then not broken by what would be round-off beside the column's own spread.
_TIGHT = 10.0
#: A residual counts half if two cells lie so many reaches beyond the usual values.
_FAR = 3.0
#: A value is far out from this many reaches on.
_OUTSIDE = 1.5
#: From this many scales on, a column may be a product or one of its factors.
_EXACT = 30.0
#: Cell models bound their precision, so residuals may be this much smaller than normal ones.
_LEAST_SCALE = 0.3
#: At the limit, the relation's part of a distance equals the cutoff. It rises by so many cutoffs
#: for each further limit, so that rows that cannot be true outrank those that are merely far.
_STEEPNESS = 8.0
#: A reason names at most so many columns: those with this share of the strongest one's bearing.
_MOST_PARTNERS, _PARTNER_SHARE = 4, 0.2


@attrs.frozen(eq=False)
class Relations:
    """Its rows are coded by the schema."""

    #: The columns that take part, and the cell model of those alone.
    columns: Indices
    cells: CheckedCellModel
    #: The residual at which a cell flags its row; infinite for a column that only informs.
    limits: Vector
    #: Which columns the others determine. A cell that is far off in any other is just extreme.
    determined: Mask
    #: Each column's median, and how far from it nine tenths of the values lie.
    middle: Vector
    reach: Vector
    #: In which columns nineteen values in twenty are above zero, and which may be factors too.
    positive: Mask
    factors: Mask

    @classmethod
    def learned(
        cls,
        model: CheckedCellModel,
        rows: Matrix,
        columns: Indices,
        folds: Indices | None = None,
        clean: bool = False,
        sensors: bool = False,
    ) -> tuple[Self, Vector] | None:
        """Find the relations among some `columns` of shuffled `rows`, if they keep any.

        Also return what they add to each of those rows. With a fold for each, a row is judged by
        a model of the other folds, as a new row would be. Rows that are all `clean` are always
        judged so, and show the limits of every column, not only of those that the others determine.
        Of `sensors` too every column is judged, since the components overlook a quiet one, and
        their relations have neither exceptions nor round-off to make room for.
        """
        # Copies would vouch for one another, so only the first teaches, and they share a fold.
        keys = keys_of(rows[:, columns])
        _, first, copy_of = np.unique(keys, return_index=True, return_inverse=True)
        distinct = np.sort(first)[:_TRAINING_ROWS]
        if len(distinct) < _FEWEST_ROWS or len(columns) < 2:
            return None
        related = columns[model.related(_as_cells(rows[distinct][:, columns]))]
        # The channels of a spectrum are too many for that search, and are related by nature.
        is_spectrum = sensors and len(related) < 2 and _CHANNELS[0] <= len(columns) <= _CHANNELS[1]
        related = columns if is_spectrum else related
        if len(related) < 2:
            return None
        columns = columns if clean or sensors else related
        X = rows[:, columns]
        low, middle, high = np.nanquantile(X, [0.05, 0.5, 0.95], axis=0)
        reach = np.maximum(high - middle, middle - low)
        reach[reach == 0] = np.inf
        cells, ones = model.fit(_as_cells(X[distinct])), np.ones(len(columns))
        found = cls(
            columns, cells, ones, ones > 0, middle, reach, positive=low > 0, factors=low > 0
        )

        if (clean or is_spectrum) and folds is None:
            folds = first.argsort().argsort()[copy_of] % _FOLDS
        sizes = found._sizes(X)[1] if folds is None else found._held_out(model, X, distinct, folds)
        scales = np.array([_scale(*pair) for pair in zip(X.T, sizes.T, strict=True)])
        tightness = found._planted(X[distinct]) / scales
        if not (determined := tightness > _NOTICED).any():
            return None
        if not sensors:
            scales *= np.sqrt(np.maximum(tightness / _TIGHT, 1.0))
        if clean:
            limits = np.maximum(_limits(sizes, scales), _BEYOND_CLEAN * sizes.max(axis=0))
        elif sensors:
            limits = _limits(sizes, scales, _MARGIN_OF_SENSORS)
        else:
            limits = _limits(sizes, np.where(determined, scales, np.inf))
        factors = found.positive & (tightness > _EXACT)
        found = attrs.evolve(found, limits=limits, determined=determined, factors=factors)
        return found, _terms(sizes / limits).sum(axis=1)

    def judged(self, coded: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        """For the `columns`: each cell's expected value, and what it adds to a squared distance for
        being extreme and for being inconsistent, in units of the squared cutoff."""
        expected, sizes, rejected = self._sizes(X := coded[:, self.columns])
        # Where the model rejects two cells that are far out, they bear each other out.
        rejected &= self._leverage(X) > _OUTSIDE
        is_paired = rejected & (rejected.sum(axis=1, keepdims=True) > 1)
        terms, paired = (_terms(sizes * part / self.limits) for part in (~is_paired, is_paired))
        return expected, terms * ~self.determined + paired, terms * self.determined

    def partners(self, coded: Matrix) -> dict[int, list[int]]:
        """For each of the `columns`, those without which its residuals in some rows change most."""
        X, count = coded[:_TRIALS, self.columns], len(self.columns)
        without = np.where(np.eye(count, dtype=bool)[:, None], np.nan, X).reshape(-1, count)
        before, after = (self.cells(_as_cells(rows))[1] for rows in (X, without))
        bearings = np.abs(after.reshape(count, *X.shape) - before).clip(max=THRESHOLD).mean(axis=1)
        np.fill_diagonal(bearings, 0.0)
        found = {}
        for column, bearing in zip(self.columns.tolist(), bearings.T, strict=True):
            strongest = np.argsort(-bearing, kind="stable")[:_MOST_PARTNERS]
            strong = strongest[bearing[strongest] > _PARTNER_SHARE * bearing.max()]
            found[column] = np.sort(self.columns[strong]).tolist()
        return found

    def _sizes(self, X: Matrix) -> tuple[Matrix, Matrix, Mask]:
        """The expected values, the sizes of the residuals, and the cells that the model rejects.

        A residual counts for less where the model extrapolates: that row is extreme, not odd.
        A zero factor and its zero product agree whatever the other factors are, which a model of
        logarithms cannot show. So where positive columns have several zeros, those are not judged.
        """
        zeros = (X == 0) & self.factors
        X = np.where(zeros & (zeros.sum(axis=1, keepdims=True) > 1), np.nan, X)
        expected, residuals = self.cells(_as_cells(X))
        # With two cells far out, the model extrapolates whichever cell is to blame.
        found = self._leverage(X)
        second = np.sort(found)[:, -2:-1]
        damping = np.sqrt(self._leverage(expected).max(axis=1, keepdims=True))
        damping = np.maximum(damping, 1 + ((second - 1) / _FAR) ** 2)
        return expected, np.abs(residuals).clip(max=1e50) / damping, np.abs(residuals) > THRESHOLD

    def _leverage(self, X: Matrix) -> Matrix:
        """How many reaches each value lies from the middle, and at least 1; in logs if it can."""
        with np.errstate(all="ignore"):
            plain = np.abs(X - self.middle) / self.reach
            in_logs = np.log(X / self.middle) / np.log1p(self.reach / self.middle)
        found = np.where(self.positive & (self.middle < X), in_logs, plain)
        return np.fmax(found, 1.0).clip(max=1e20)

    def _held_out(
        self, model: CheckedCellModel, X: Matrix, training: Indices, folds: Indices
    ) -> Matrix:
        sizes = np.empty(X.shape)
        for fold in np.unique(folds):
            cells = model.fit(_as_cells(X[training[folds[training] != fold]]))
            sizes[folds == fold] = attrs.evolve(self, cells=cells)._sizes(X[folds == fold])[1]
        return sizes

    def _planted(self, X: Matrix) -> Vector:
        """The residual that a tenth of the errors planted in each column reach.

        That a cell is at a tied value, or not, is a guess which fails too often to be a relation.
        """
        spoilt = np.empty((X.shape[1], _TRIALS, X.shape[1]))
        for j, column in enumerate(X.T):
            free = np.flatnonzero(untied(column, most=1.0))
            spoilt[j] = X[np.resize(free, _TRIALS)]
            spoilt[j, :, j] = column[np.resize(np.roll(free, len(free) // 2), _TRIALS)]
        residuals = self.cells(_as_cells(spoilt.reshape(-1, X.shape[1])))[1].reshape(spoilt.shape)
        return np.asarray(np.quantile(np.abs(np.einsum("jij->ij", residuals)), 0.9, axis=0))


def _as_cells(X: Matrix) -> Cells:
    return Cells(X, np.empty((len(X), 0), dtype=np.intp), np.empty(0, dtype=np.intp))


def _scale(values: Vector, sizes: Vector) -> float:
    """Cells at a value that very many share, as zero may be, say nothing of the noise of others."""
    ends = (_usual_end(some, _LEAST_SCALE) for some in (sizes, sizes[untied(values, most=1.0)]))
    return float(max(max(ends) / 2, _LEAST_SCALE))


def _limits(sizes: Matrix, scales: Vector, margin: float = _MARGIN) -> Vector:
    """Real relations have exceptions, so the limits follow the tail of the rows' own residuals."""
    worst = (sizes / scales).max(axis=1)
    return np.asarray(scales * max(_LEAST_LIMIT, margin * _usual_end(worst, 1.0)))


def _usual_end(sizes: Matrix, least: float) -> Any:
    """The 95% point, which for normal errors is 2.

    If it lies far beyond the 88% point it is that of errors, and 4 times the latter stands in.
    """
    lower, upper = np.quantile(sizes, [0.88, 0.95], axis=0)
    return np.minimum(upper, 4 * np.maximum(lower, least))


def _terms(excess: Matrix) -> Matrix:
    """From residuals over their limits. Well within the limit, the fourth power is next to zero."""
    worst = excess.max(axis=1, keepdims=True)
    part = np.where(worst < 1, worst.clip(max=1) ** 4, 1 + _STEEPNESS * (worst - 1))
    return np.where(np.arange(excess.shape[1]) == excess.argmax(axis=1)[:, None], part**2, 0.0)
