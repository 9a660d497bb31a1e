"""What each cell should be, given the other sound cells of its row."""

import itertools
from typing import Any, Self

import attrs
import numpy as np

from robustkit import Cells, Indices, Mask, Matrix, Vector
from robustkit_defaults.cell_mixture.effects import MOST_LEVELS, fit_effects
from robustkit_defaults.cell_mixture.factors import Factors
from robustkit_defaults.cell_mixture.margins import Margins
from robustkit_defaults.cell_mixture.normals import Mixture, log_sum
from robustkit_defaults.cell_mixture.number_model import Group, NumberModel
from robustkit_defaults.cell_mixture.pairs import Codes, Pairs, summed

#: A cell is flagged if its residual is larger than this.
THRESHOLD = 3.0
#: A number is gross beyond this residual, unless more than this share of the rows have such a one.
_GROSS, _MOST_GROSS = 5.0, 0.02
#: A category is at the threshold if it has this probability, and is so many times as likely
#: elsewhere. The second condition spares a small group.
_IMPROBABLE, _LIKELIER = 0.02, 5
#: With more columns of categories than this, the first is lowered in proportion.
_FEW_COLUMNS = 5
#: A number this many scales out is wrong whatever the rest of its row.
_WILD = 1e3
#: The categories of a row are held against its numbers only if those are this unusual.
_UNUSUAL = 0.05
#: The rows from which the mixtures learn, and their components times their columns: during a fit,
#: and when cells are checked.
_QUICK, _THOROUGH = (1000, 160), (4000, 1024)
_MOST_COMPONENTS = 32
#: Mixtures differ from sample to sample, so one that flags rows learns from up to so many cells.
_STEADY = 50_000


@attrs.frozen(eq=False)
class JointModel:
    """Categories that occur together, shift the numbers, and leave a mixture of normals."""

    margins: Margins
    pairs: Pairs
    #: How far each level moves each column of numbers, on the standard scale.
    effects: Matrix
    #: The log of how much it widens them. Only `completed` needs this; the mixtures learn it.
    spreads: Matrix
    numbers: NumberModel
    #: The residual from which a number counts against its row as a wrong category does.
    gross: float = np.inf
    #: Whether the numbers follow `Factors` in place of mixtures.
    low_rank: bool = False

    @classmethod
    def fit(cls, cells: Cells, *, low_rank: bool, thorough: bool = False) -> Self:
        margins = Margins.fit(cells.numbers)
        pairs = Pairs.fit(cells.codes, cells.sizes)
        effects, spreads = fit_effects(margins(cells.numbers), cells.codes, pairs.starts)
        blank = cls(
            margins, pairs, effects, spreads, NumberModel((), pairs.starts), np.inf, low_rank
        )
        model = blank._with_mixtures(cells, *(_THOROUGH if thorough else _QUICK))
        if len(cells.sizes) and min(model._steady_rows, len(cells.codes)) > _QUICK[0]:
            return blank._with_mixtures(cells, model._steady_rows, _QUICK[1])
        return model

    @classmethod
    def of_fields(cls, margins: Any, pairs: Any, numbers: Any, **rest: Any) -> Self:
        """Undo `attrs.asdict`. The fields may come from a damaged file."""
        kind = Factors if rest.get("low_rank") else Mixture
        groups = (Group(**g | {"mixture": kind(**g["mixture"])}) for g in numbers["groups"])
        mixtures = NumberModel(tuple(groups), numbers["starts"])
        model = cls(Margins(**margins), Pairs(**pairs), numbers=mixtures, **rest)
        if not model._is_whole():
            raise ValueError("the parts of the mixture of cells do not fit one another")
        return model

    def _is_whole(self) -> bool:
        margins, groups, starts = self.margins, self.numbers.groups, self.pairs.starts
        u, levels = len(margins.unit), starts[-1]
        positive: list[Any] = [margins.scale, margins.floor, self.gross]
        shaped: list[Any] = [(x, (u,)) for x in attrs.astuple(margins)[:4]]
        shaped += [(self.effects, (levels, u)), (self.spreads, (levels, u))]
        for group in groups:
            mixture, k, w = group.mixture, len(group.mixture.weights), len(group.columns)
            shaped += [(mixture.means, (k, w)), (group.lifts, (levels, k))]
            if isinstance(mixture, Factors):
                shaped += [(mixture.loadings.sum(axis=1), (w,)), (mixture.deviations, (w,))]
                positive += [mixture.deviations]
            else:
                shaped += [(mixture.precisions, (k, w, w))]
                positive += [mixture.weights]
        return (
            all(x.shape == shape and not np.isnan(x).any() for x, shape in shaped)
            and all(np.greater(x, 0).all() for x in positive)
            and sorted(j for group in groups for j in group.columns.tolist()) == list(range(u))
            and np.array_equal(starts, self.numbers.starts)
            and (self.pairs.entries.dtype.kind, margins.grid.shape[1]) == ("i", u)
        )

    @property
    def is_grouped(self) -> bool:
        """Whether any category bears on another column."""
        lifts = (group.lifts.any() for group in self.numbers.groups)
        return bool(self._moving.any() or any(lifts) or any(self.pairs.partners))

    @property
    def _steady_rows(self) -> int:
        mixed = any(len(group.mixture.weights) > 1 for group in self.numbers.groups)
        return max(_STEADY // len(self.margins.unit) if mixed else 0, _QUICK[0])

    def gauged(self, cells: Cells) -> Self:
        """Set the bar for a gross number."""
        found = attrs.evolve(self, gross=THRESHOLD).completed(cells.take(slice(self._steady_rows)))[
            1
        ]
        worst = found[:, : cells.numbers.shape[1]].max(axis=1, initial=0)
        # The margin keeps the row that sets the bar, and its copies, clear of round-off.
        usual = 1.001 * float(np.quantile(worst, 1 - _MOST_GROSS, method="lower"))
        return attrs.evolve(self, gross=max(_GROSS, usual))

    def refitted(self, cells: Cells) -> Self:
        """Keep what is known of the categories, and learn the rest from these rows."""
        margins = self.margins if self._moving.any() else Margins.fit(cells.numbers)
        return attrs.evolve(self, margins=margins)._with_mixtures(cells, *_THOROUGH)

    def _with_mixtures(self, cells: Cells, rows: int, budget: int) -> Self:
        known = np.asarray((cells.codes[:, self._moving] >= 0).all(axis=1))
        cells = (cells.take(known) if known.mean() > 0.3 else cells).take(slice(rows))
        Z = self._centered(self.margins(cells.numbers), cells.codes)
        if self.low_rank:
            numbers = NumberModel.of_low_rank(Z, self.margins.floor, self.pairs.starts)
            return attrs.evolve(self, numbers=numbers)
        most = min(max(budget // max(Z.shape[1], 1), 1), _MOST_COMPONENTS)
        # A round of splits doubles them. One that is cut short costs as much and gains little.
        most = 2 ** int(np.log2(most))
        numbers = NumberModel.fit(Z, self.margins.floor, cells.codes, self.pairs.starts, most)
        return attrs.evolve(self, numbers=numbers)

    @property
    def width(self) -> int:
        """What sets the size of a block of rows. Each block costs many calls, so they are large."""
        return 1 + (self.numbers.width + int(self.pairs.sizes.max(initial=0))) // 3

    def completed(self, cells: Cells, typical: bool = True) -> tuple[Matrix, Matrix]:
        """Return the numbers, filled and without the effects of the categories. Also return
        the residuals of the categories in doubt, and of the worst number in units of its bar."""
        Z, wrong = self.margins(cells.numbers), np.zeros(cells.codes.shape)
        codes = self._guessed(Z, cells.codes)
        drawn, tail = self.numbers.drawn(self._centered(Z, codes), codes, typical)
        if (doubted := self._doubted(Z, cells.codes, codes, tail < _UNUSUAL)).any():
            likeliest, found = (x[:, Z.shape[1] :] for x in self.check(cells.take(doubted)))
            wrong[doubted] = found * (found > THRESHOLD)
            trusted = (wrong[doubted] == 0) & (cells.codes[doubted] >= 0)
            codes[doubted] = np.where(trusted, cells.codes[doubted], likeliest)
            centered = self._centered(Z[doubted], codes[doubted])
            drawn[doubted] = self.numbers.drawn(centered, codes[doubted], typical)[0]
        worst = np.zeros(Z.shape)
        if self.gross < np.inf and Z.size and (unusual := tail < _UNUSUAL).any():
            worst[unusual] = self._worst_number(Z[unusual], codes[unusual]) * THRESHOLD / self.gross
        shift, missing = self._shift(codes), np.isnan(Z)
        if missing.any():
            drawn = np.where(missing, self.margins.snapped(drawn + shift) - shift, drawn)
        drawn /= np.exp(summed(self.spreads, codes, self.pairs.starts))
        # Rounding keeps equal values equal when they come by way of different effects.
        redone = self.margins.invert(drawn.round(11))
        changed = missing | self.effects.any(axis=0) | self.spreads.any(axis=0)
        return np.where(changed, redone, cells.numbers), np.hstack([worst, wrong])

    def _worst_number(self, Z: Matrix, codes: Codes) -> Matrix:
        centered = self._centered(Z, codes)
        judged = self.numbers.judge(centered, centered, codes)
        worst = np.where(np.isnan(Z), np.inf, judged.log_density).argmin(axis=1)
        return np.where(
            (np.arange(Z.shape[1]) == worst[:, None]) & ~np.isnan(Z), judged.residual, 0
        )

    def check(self, cells: Cells) -> tuple[Matrix, Matrix]:
        """Set aside the least likely cell of each row, until the others agree with one another."""
        Z, p = self.margins(cells.numbers), cells.numbers.shape[1]
        if not p + len(cells.sizes):
            return Z, Z
        absent = np.hstack([np.isnan(Z), cells.codes < 0])
        aside, returned = np.zeros((2, *absent.shape), dtype=bool)
        aside[:, :p] = np.abs(Z) > _WILD
        expected, residuals = np.empty((2, *absent.shape))
        # Among many columns some cell is always beyond the threshold, and harms no other.
        bar = THRESHOLD + self.low_rank * np.sqrt(np.log(p + 1)) / 2
        bars = np.where(np.arange(absent.shape[1]) < p, bar, THRESHOLD)
        rows = np.arange(len(Z))
        while len(rows):
            expected[rows], found, blame = self._judge(Z[rows], cells.codes[rows], aside[rows])
            residuals[rows] = found = np.where(absent[rows], 0, found)
            size = np.abs(found)
            suspect = (size > bars) & ~aside[rows]
            # A cell may have been blamed for a neighbour that has since been set aside as well.
            cleared = (size <= THRESHOLD) & aside[rows] & ~returned[rows]
            more = suspect.any(axis=1)
            fewer = cleared.any(axis=1) & ~more
            aside[rows[more]] |= self._worst(suspect[more], blame[more], size[more])
            back = cleared[fewer] if self.low_rank else _first(cleared[fewer], -size[fewer])
            aside[rows[fewer]] &= ~back
            returned[rows[fewer]] |= back
            rows = rows[more | fewer]
        return expected, residuals

    def _worst(self, suspect: Mask, blame: Matrix, size: Matrix) -> Mask:
        """One cell of each row; among many columns, with all that it cannot have put so far off."""
        worst, p = _first(suspect, blame), len(self.margins.unit)
        if self.low_rank:
            largest = size.max(axis=1, keepdims=True, where=suspect, initial=0)
            alike = suspect & (size > largest / 3) & ~worst[:, p:].any(axis=1, keepdims=True)
            worst[:, :p] |= alike[:, :p]
        return worst

    def _judge(self, Z: Matrix, found: Codes, aside: Mask) -> tuple[Matrix, Matrix, Matrix]:
        """Judge each cell by those not set `aside`; also say how much its removal would explain."""
        rows, p = np.arange(len(Z)), Z.shape[1]
        sound, known = np.where(aside[:, :p], np.nan, Z), np.where(aside[:, p:], -1, found)
        codes = self._guessed(sound, known)
        shift = self._shift(codes)
        judged = self.numbers.judge(Z - shift, sound - shift, codes)
        residuals, blame = np.zeros((2, *aside.shape))
        residuals[:, :p] = np.copysign(judged.residual, Z - shift - judged.center)
        blame[:, :p] = -judged.log_density - 1
        likeliest = codes.copy()
        for j in np.flatnonzero(self.pairs.sizes).tolist():
            odds = self._log_posterior(sound, known, codes, j)
            likeliest[:, j], own = odds.argmax(axis=1), odds[rows, found[:, j]]
            residuals[:, p + j] = self._residual(own, found[:, j], j)
            blame[:, p + j] = np.log(self.pairs.shares(j))[found[:, j]] / 2 - own
        expected = self.margins.mean(judged.center + shift, judged.variance)
        return np.hstack([expected, likeliest]), residuals, blame

    def _residual(self, log_probability: Vector, codes: Indices, j: int) -> Vector:
        usual = np.log(np.minimum(_LIKELIER * self.pairs.shares(j), 1))[codes]
        level = _IMPROBABLE * min(1, _FEW_COLUMNS / len(self.pairs.sizes))
        return THRESHOLD * np.sqrt(np.maximum(usual - log_probability, 0) / -np.log(level))

    def _doubted(self, Z: Matrix, known: Codes, codes: Codes, unusual: Mask) -> Mask:
        """Mark the rows with a category that looks wrong, if the rest of the row is right.

        Only a row with `unusual` numbers or with an unlikely pair of categories can have one.
        """

        def residuals(odds: Matrix, own: Indices, j: int) -> Vector:
            found = odds[np.arange(len(own)), own] - log_sum(odds.T)
            return self._residual(found, own, j) * (own >= 0)

        columns, at = np.flatnonzero(self.pairs.sizes > 1).tolist(), unusual.copy()
        for j in filter(self.pairs.partners.__getitem__, columns):
            at |= residuals(self.pairs.log_prior(known, j), known[:, j], j) > 0.75 * THRESHOLD
        doubted = np.zeros(len(Z), dtype=bool)
        for j in columns if at.any() else ():
            odds = self._log_posterior(Z[at], known[at], codes[at], j)
            doubted[at] |= residuals(odds, known[at, j], j) > THRESHOLD
        return doubted

    def _log_posterior(self, Z: Matrix, known: Codes, codes: Codes, j: int) -> Matrix:
        """Of each level of column j. `codes` has guesses where `known` has none."""
        odds = self.pairs.log_prior(known, j)
        if 1 < odds.shape[1] <= MOST_LEVELS:
            others = np.where(np.arange(codes.shape[1]) == j, -1, codes)
            centered = self._centered(Z.clip(-_WILD, _WILD), others)
            odds += self.numbers.log_densities(centered, others, j, self._effects_of(j))
        return odds - log_sum(odds.T)[:, None]

    def _guessed(self, Z: Matrix, known: Codes) -> Codes:
        """Put the likeliest level for each unknown one that moves the numbers."""
        codes, unknown = known.copy(), (known < 0) & self._moving
        # Where a row lacks several, the first guesses are revised in the light of the later ones.
        for lacking in (unknown, unknown & (unknown.sum(axis=1) > 1)[:, None]):
            for j in np.flatnonzero(lacking.any(axis=0)).tolist():
                at = lacking[:, j]
                codes[at, j] = self._log_posterior(Z[at], known[at], codes[at], j).argmax(axis=1)
        return codes

    @property
    def _moving(self) -> Mask:
        """Mark the columns of categories that have an effect."""
        acting = np.hstack([self.effects, self.spreads])
        return np.array([acting[a:b].any() for a, b in itertools.pairwise(self.pairs.starts)], bool)

    def _effects_of(self, j: int) -> Matrix:
        return self.effects[self.pairs.starts[j] : self.pairs.starts[j + 1]]

    def _shift(self, codes: Codes) -> Matrix:
        return summed(self.effects, codes, self.pairs.starts)

    def _centered(self, Z: Matrix, codes: Codes) -> Matrix:
        return Z - self._shift(codes)


def _first(marked: Mask, merit: Matrix) -> Mask:
    """Of the marked cells of each row, that of the most merit."""
    return np.arange(marked.shape[1]) == np.where(marked, merit, -np.inf).argmax(axis=1)[:, None]
