"""The odds that a data-entry error (a `Slip`), rather than nature, made an odd number.

They compare how often the error would give the value found with how often the column would have a
true value there. The first is the error's prior times the likelihood of the value meant; the second
comes from the column's tails. Both take account of the rest of the row and of the last digits.
"""

import functools
from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from robustkit.cleaning import digits, extremes
from robustkit.cleaning.fields import Field, Suspicion
from robustkit.cleaning.forecasts import (
    Forecast,
    Forecaster,
    Predictors,
    chance_alike,
    normal_scores,
)
from robustkit.cleaning.missingness import Explainers
from robustkit.cleaning.slips import CheckedRepair, Slip, Suspects, proposals
from robustkit.cleaning.sums import Sums
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.runtime import track

_FEWEST_VALUES = 8
#: In a wider table, a column is looked at only for a value that so few columns would have.
_WIDEST_SEARCH, _RARE = 200, 0.05
#: A cell is odd beyond this residual, and so no repair may leave it there.
_ODD = 4.0
#: A value is clear if it has this share of the weight of all that could have been meant.
_CLEAR = 0.8
#: So many cells with one kind of error are judged together.
_GROUP = 3
#: So many make that error likelier.
_HABIT = 5
#: Cells beyond so many add no evidence, as no unit fits a real group exactly.
_AMPLE = 30
#: Of the odd rows that are true, the share that are odd in a second given column.
_TWICE_ODD = 0.1
#: How much likelier the value is that makes a sum come out.
_BALANCED = 1000.0
#: Below these odds an error is not worth a mention.
_NEGLIGIBLE = 0.05
#: A cell with less than this share of the best odds of an error is not of its group.
_UNLIKE = 1e-8


def suspicions(
    fields: Sequence[Field], repairs: Sequence[CheckedRepair], sums: Sums, enough: float
) -> Iterator[Suspicion]:
    """The likeliest error behind each odd number. Odds of `enough` count as an explanation."""
    survey = _Survey(fields, sums)
    for j in track(range(len(survey.fields)), "Slips", len(survey.fields)):
        found: list[Suspicion] = []
        for trial in survey.trials(j):
            more = list(_Weighing(trial, proposals(repairs, trial.suspects), enough).suspicions())
            # Until a group is undone, it misleads about the other cells of its column.
            if trial.for_groups and any(item.odds >= enough and item.is_clear for item in more):
                found = []
            found += more
        yield from {item.row: item for item in sorted(found, key=lambda item: item.odds)}.values()


class _Survey:
    """The odd numbers of a table."""

    def __init__(self, fields: Sequence[Field], sums: Sums) -> None:
        self.fields = [f for f in fields if f.is_numeric and f.present.sum() >= _FEWEST_VALUES]
        self.categories = [field for field in fields if not field.is_numeric]
        self.positions = {field.name: j for j, field in enumerate(self.fields)}
        self.is_thorough, self.sums = len(self.fields) <= _WIDEST_SEARCH, sums

    @functools.cached_property
    def predictors(self) -> Predictors:
        scores = np.array([normal_scores(field.values) for field in self.fields]).T
        return Predictors(scores, self._apart, [field.values for field in self.categories])

    @functools.cached_property
    def explainers(self) -> Explainers:
        sound = [
            attrs.evolve(field, values=np.where(odd, np.nan, field.values))
            for field, odd in zip(self.fields, self._apart.T, strict=True)
        ]
        return Explainers([*sound, *self.categories])

    @functools.cached_property
    def _apart(self) -> Mask:
        return np.array([field.apart for field in self.fields]).T

    @functools.cached_property
    def odd(self) -> Mask:
        """Mark the cells that lie apart, outside their bounds, or far from their forecast."""
        odd = self._apart | np.array([field.is_outside(field.values) for field in self.fields]).T
        for j, field in enumerate(self.fields if self.is_thorough else ()):
            # Where most values are tied, ranks are too coarse for a forecast to condemn one.
            counts = digits.Grid.of(field.values[~odd[:, j]]).counts
            if len(counts) >= _FEWEST_VALUES and 2 * counts.max() < counts.sum():
                trial = _Trial(self, j, odd[:, j].copy(), np.flatnonzero(field.present))
                scores = trial.bulk.scores(trial.found)
                odd[trial.rows, j] |= np.abs(trial.forecast.residuals(scores)) > _ODD
        return odd

    def trials(self, j: int) -> Iterator["_Trial"]:
        """A group in another unit may leave no gap, and so gets a second look from farther in."""
        field, views = self.fields[j], [self.odd[:, j]]
        if self.is_thorough:
            far = extremes.far(field.values)
            if far.sum() >= _HABIT and (far & ~views[0]).any():
                views.append(views[0] | far)
        for at, odd in enumerate(views):
            rows = np.union1d(np.flatnonzero(odd), list(field.unread)).astype(np.intp)
            if len(rows) and (field.present & ~odd).sum() >= _FEWEST_VALUES - 1:
                trial = _Trial(self, j, odd, rows, for_groups=at > 0)
                if (
                    self.is_thorough
                    or field.unread
                    or trial.bulk.exceedance(trial.found).min() < _RARE
                ):
                    yield trial


@attrs.frozen(eq=False, slots=False)
class _Trial:
    """Some cells of a column, held against those that are not `odd`."""

    survey: _Survey
    j: int
    odd: Mask
    rows: Indices
    for_groups: bool = False

    @property
    def field(self) -> Field:
        return self.survey.fields[self.j]

    @functools.cached_property
    def found(self) -> Vector:
        return self.field.values[self.rows]

    @functools.cached_property
    def bulk(self) -> extremes.Bulk:
        return extremes.Bulk.of(self.field.values[self.field.present & ~self.odd])

    @functools.cached_property
    def grid(self) -> digits.Grid:
        return digits.Grid.of(self.bulk.values)

    @functools.cached_property
    def forecast(self) -> Forecast:
        return self.forecaster(self.rows)

    @functools.cached_property
    def forecaster(self) -> Forecaster:
        target = normal_scores(np.where(self.odd, np.nan, self.field.values))
        return self.survey.predictors.forecaster(self.j, target)

    @property
    def suspects(self) -> Suspects:
        odd, fields = self.survey.odd[self.rows], self.survey.fields
        beside = {
            fields[k].name: np.where(odd[:, k], fields[k].values[self.rows], np.nan)
            for k in np.flatnonzero(odd.any(axis=0))[:_WIDEST_SEARCH]
            if k != self.j and not fields[k].is_background
        }
        texts = np.array([self.field.unread.get(row, "") for row in self.rows.tolist()], object)
        return Suspects(self.field.name, self.found.copy(), self.bulk.values.copy(), texts, beside)

    def likelihood(self, meant: Vector, forecast: Forecast) -> Vector:
        """Of inliers in these rows; zero for one that would be odd itself."""
        scores = self.bulk.scores(meant)
        fits = (np.abs(forecast.residuals(scores)) < 2 * _ODD) & ~self.field.is_outside(meant)
        fits &= self.bulk.exceedance(meant) > 0.2
        return self.bulk.density(meant) * forecast.lift(scores) * fits

    def lift(self, found: Vector, forecast: Forecast, exceptions: float = 1) -> Vector:
        """For true values, some of which are exceptions to any relation."""
        lift = forecast.lift(self.bulk.scores(found))
        # A row that has a low value is no likelier to have one of the wrong sign.
        lift = np.where(self.bulk.axis.sign * found < 0, np.minimum(lift, 1), lift)
        return lift + exceptions / len(self.bulk.values)

    def chance_alike(self, rows: Indices) -> float:
        """That in their other numbers these rows are like the rest."""
        scores = self.survey.predictors.scores
        if not self.survey.is_thorough:
            return 1.0
        others = np.delete(scores, self.j, axis=1)
        return chance_alike(others[rows], others[~self.odd])


class _Weighing:
    """The errors against the cells of a trial, as matrices with a row for each `Slip`."""

    def __init__(self, trial: _Trial, slips: list[Slip], enough: float) -> None:
        self.trial, self.enough = trial, enough
        self.is_text = np.isnan(trial.found)
        self.found = np.where(self.is_text, trial.bulk.values[0], trial.found)
        self.intensity = trial.bulk.intensity(self.found)
        self.lift = trial.lift(self.found, trial.forecast)
        self.slips = [slip for slip in slips if self._could_fit(slip)]
        self.meant = np.array([self._values(slip) for slip in self.slips])
        with np.errstate(all="ignore"):
            odds = np.array(
                [self._odds(*pair) for pair in zip(self.slips, self.meant, strict=True)]
            )
            self.odds = np.nan_to_num(odds, posinf=1e12).clip(0, 1e12)

    def _could_fit(self, slip: Slip) -> bool:
        if slip.meant is None:
            return True
        low, high = self.trial.bulk.values[[0, -1]]
        meant = slip.meant[slip.prior > 0]
        return bool(((meant >= low - abs(low) / 2) & (meant <= high + abs(high))).any())

    def _values(self, slip: Slip) -> Vector:
        """A converted value has the column's decimals; any other keeps its digits."""
        meant, found = np.full(len(self.found), np.nan), self.trial.found
        if slip.meant is not None:
            is_shifted = digits.is_shifted(found, slip.meant)
            for i in np.flatnonzero(slip.prior):
                value = float(slip.meant[i])
                if is_shifted[i]:
                    meant[i] = digits.shifted(found[i], value)
                else:
                    meant[i] = value if slip.partner else self.trial.grid.rounded(value)
        return meant

    def _odds(self, slip: Slip, meant: Vector) -> Vector:
        trial = self.trial
        if slip.meant is None:
            lift = trial.lift(self.found, trial.forecaster(trial.rows, with_odd=False))
            true = np.where(self.is_text, 1, trial.bulk.exceedance(self.found) * lift)
            return slip.prior / true * self._balance(meant)
        meant = np.where(slip.prior > 0, meant, self.found)
        if slip.partner is not None:
            return slip.prior * self._of_swap(slip.partner, meant) * self._balance(meant)
        likelihood = trial.likelihood(meant, trial.forecast)
        stretch = slip.stretch or np.abs(slip.meant / self.found)
        if not (likelihood * slip.prior).any():
            return np.zeros(len(meant))
        odds = likelihood * stretch * self._of_digits(meant) / (self.intensity * self.lift)
        fit = likelihood / trial.bulk.axis.slope(meant) * trial.bulk.scale
        return slip.prior * np.where(self.is_text, fit, odds) * self._balance(meant)

    def _of_digits(self, meant: Vector) -> Vector:
        grid = self.trial.grid
        is_shifted = digits.is_shifted(self.found, meant) & (meant != self.found)
        if not is_shifted.any():
            return np.ones(len(meant))
        new, old = grid.chance_of_digits(np.r_[meant, self.found]).reshape(2, -1)
        return np.where(is_shifted, new / old * grid.familiarity(meant), 1)

    def _of_swap(self, partner: str, theirs: Vector) -> Vector:
        """Each cell is judged by its row without the other."""
        own, survey = self.trial, self.trial.survey
        k = survey.positions[partner]
        other = _Trial(survey, k, survey.odd[:, k], own.rows)
        if (other.field.present & ~other.odd).sum() < _FEWEST_VALUES - 1:
            return np.zeros(len(theirs))
        odds = np.full(len(theirs), 1 / _TWICE_ODD)
        sides = (own, self.found, theirs, k), (other, theirs, self.found, own.j)
        for trial, found, meant, left_out in sides:
            forecast = trial.forecaster(own.rows, without=left_out)
            odds *= trial.likelihood(meant, forecast)
            odds /= trial.bulk.intensity(found) * trial.lift(found, forecast)
        return odds

    def _balance(self, meant: Vector) -> Vector:
        """A sum that holds rules out any error, and one that fails points to the value meant."""
        field, rows, factor = self.trial.field, self.trial.rows, np.ones(len(meant))
        for total in self.trial.survey.sums.of(field):
            is_known = ~np.isnan(total.solved(field, rows))
            factor[is_known & ~np.isnan(meant)] = 1 / _BALANCED**0.5
            factor[total.allows(field, rows, meant)] = _BALANCED
        return np.where(self.trial.survey.sums.hold(field, rows), 0, factor)

    def suspicions(self) -> Iterator[Suspicion]:
        if not self.slips:
            return
        weights, caps = self._with_groups()
        best, cells = weights.argmax(axis=0), np.arange(len(self.found))
        meant, total = self.meant[best, cells], weights.sum(axis=0)
        same = (self.meant == meant) | (np.isnan(self.meant) & np.isnan(meant))
        is_clear = (weights * same).sum(axis=0) >= _CLEAR * total
        odds = self._among_neighbours(total, caps[best, cells], total > self.odds.sum(axis=0) + 1)
        for i in np.flatnonzero(odds > _NEGLIGIBLE):
            slip = self.slips[best[i]]
            value = None if np.isnan(meant[i]) else float(meant[i])
            row, name = int(self.trial.rows[i]), self.trial.field.name
            yield Suspicion(row, name, value, slip.name, odds[i], bool(is_clear[i]), slip.partner)

    def _with_groups(self) -> tuple[Matrix, Matrix]:
        """The odds of each error in each cell once its like are counted, and an upper limit."""
        weights = self.odds.copy()
        caps = np.full(weights.shape, 0 if self.trial.for_groups else np.inf)
        leading = (self.odds >= 0.2 * self.odds.max(axis=0)) & (self.odds > 0) & ~self.is_text
        # A cell that nothing explains must not join a group for want of rivals, and drag it down.
        leading &= self.odds > _UNLIKE * self.odds.max(axis=1, keepdims=True).clip(max=1e6)
        for s, slip in enumerate(self.slips):
            members = np.flatnonzero(leading[s])
            if len(members) >= (_HABIT if self.trial.for_groups else _GROUP):
                caps[s] = odds = self._of_group(s, members)
                if len(members) >= _HABIT and odds >= self.enough and slip.meant is not None:
                    weights[s] *= 1 + (len(members) - 1) / slip.prior[members].max()
        caps[:, self.is_text] = 0 if self.trial.for_groups else np.inf
        return weights, caps

    def _of_group(self, s: int, members: Indices) -> float:
        """The odds against a true group, which is no more surprising than one of its cells.

        The error must then put it in the middle of the others, with their scale, and its rows
        must not differ in other ways.
        """
        trial, rows = self.trial, self.trial.rows[members]
        odds = float(np.median(self.odds[s, members]))
        slip = self.slips[s]
        if trial.for_groups and (
            slip.meant is None or slip.partner or not self._has_valley(members)
        ):
            return 0.0
        if slip.meant is None:
            marked = np.isin(np.arange(len(trial.odd)), rows)
            explained = trial.survey.explainers.of(marked, trial.field.name)[0]
            return odds * (1e-4 if explained.sum() > len(rows) / 2 else 1)
        if slip.partner is not None:
            return odds
        scores = trial.bulk.scores(self.meant[s, members])
        residuals = trial.forecast.take(members).residuals(scores)
        m = min(len(members), _AMPLE)
        variance = max(residuals.var(ddof=1), 0.05)
        misfit = m * residuals.mean() ** 2 / 4 + (m - 1) * (variance - 1 - np.log(variance)) / 4
        alike = np.clip(100 * trial.chance_alike(rows), 1e-4, 3 if m >= _HABIT else 1)
        return float(odds * m * np.exp(-misfit) * alike)

    def _has_valley(self, members: Indices) -> bool:
        """Whether few cells lie between a group and the others, as many would in a long tail."""
        bulk, values = self.trial.bulk, self.trial.field.values
        center = self.trial.forecaster(np.arange(len(values))).center
        with np.errstate(all="ignore"):
            off = bulk.axis(values) - bulk.axis(bulk.at_scores(center))
            off /= np.median(off[self.trial.rows[members]])
        return bool(4 * (np.abs(off - 0.6) < 0.12).sum() < (np.abs(off - 1) < 0.12).sum())

    def _among_neighbours(self, odds: Vector, caps: Vector, in_group: Mask) -> Vector:
        """An odd value that no error explains may be true, and makes those near it less odd."""
        trial, axis = self.trial, self.trial.bulk.axis
        t = axis(np.abs(self.found) * axis.sign if axis.sign else self.found)
        t = np.nan_to_num(t, neginf=-1e3)
        t[axis.sign * self.found < 0] += 1e4  # Those of the wrong sign are near only each other.
        found = np.minimum(odds, caps)
        for _ in range(4):
            true = (found < self.enough**0.5) & ~self.is_text & ~in_group
            others = np.sort(t[true])
            near = sum(
                (others.searchsorted(t + h) - others.searchsorted(t - h) - true) / (4 * h)
                for h in (0.1, 0.4)
            )
            lift = trial.lift(self.found, trial.forecast, 1 + true.sum() - true)
            crowd = 1 + near * np.minimum(axis.slope(self.found), 1e200) / self.intensity
            found = np.minimum(odds / np.where(self.is_text, 1, crowd * lift / self.lift), caps)
        return found
