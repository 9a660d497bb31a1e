"""Contributions under any kernel, from trading values with a regular row.

A column's effect is the sum of two changes in the squared distance: the fall when the row takes
its counterpart's value, and the rise when the counterpart takes the row's. The first alone is
blind where a bounded kernel saturates, as when a second wild cell keeps the row far; the second
alone misses values that are only odd together.
"""

import attrs
import numpy as np

from robustkit.engine.explain.contributions import summing_to
from robustkit.engine.explain.references import NumericReferences, TableReferences, stack
from robustkit.engine.scatter.model import Scatter
from robustkit.engine.sources import Source, take
from robustkit.interfaces import Indices, Mask, Matrix, Rows, Vector
from robustkit.runtime import blocks

#: In wider rows only the columns with the largest gaps are traded alone; the rest go in groups.
_ALONE, _GROUPS = 48, 16
_BLOCK_NUMBERS = 2**20
_ROUND_OFF = 1e-8


@attrs.frozen(eq=False)
class Exchanges:
    """A model, regular rows, and the squared distance up to which a row is regular."""

    model: Scatter
    references: NumericReferences | TableReferences
    limit: float

    def of_all(self, source: Source) -> Matrix:
        """Contributions of any number of rows, in bounded memory."""
        width = self._width(source.raw.shape[1])
        return source.apply(self, np.concatenate, width=width, description="Explanations")

    def __call__(self, rows: Rows) -> Matrix:
        parts = blocks(len(rows), _BLOCK_NUMBERS // self._width(rows.shape[1]))
        effects = np.concatenate([self._effects(take(rows, part)) for part in parts])
        return summing_to(self.model.squared_distances(rows), effects)

    def _width(self, p: int) -> int:
        """The numbers held for one row."""
        return min(p, _ALONE + _GROUPS) * max(p, len(self.model.basis), len(self.references.rows))

    def _effects(self, rows: Rows) -> Matrix:
        counterparts, gaps = self.references.counterparts(rows, self._is_regular)
        teams = _teams(gaps)
        members = teams[:, None, :] == np.arange(teams.max() + 1)[:, None]
        fall = self._squared(rows)[:, None] - self._mixed(rows, counterparts, ~members)
        rise = self._mixed(rows, counterparts, members) - self._squared(counterparts)[:, None]
        team_gaps = np.einsum("itj,ij->it", members, gaps)
        effects = np.where(team_gaps > 0, fall + rise, 0.0)
        noise = _ROUND_OFF * np.abs(effects).max(axis=1, keepdims=True)
        # A row that is more central than its counterpart is explained by how it differs at all.
        effects = np.where(effects.max(axis=1, keepdims=True) > noise, effects, -effects).clip(
            min=0
        )
        per_gap = effects / np.where(team_gaps > 0, team_gaps, np.inf)
        return np.take_along_axis(per_gap, teams, axis=1) * gaps

    def _mixed(self, rows: Rows, counterparts: Rows, own: Mask) -> Matrix:
        """Squared distances of rows that keep their `own` cells, an (m, teams, p) mask."""
        m, _, p = own.shape
        if not hasattr(counterparts, "iloc"):
            mixed = np.where(own, np.asarray(rows)[:, None], counterparts[:, None]).reshape(-1, p)
        else:
            origins = (np.arange(m)[:, None, None] + m * own).reshape(-1, p)
            mixed = _gathered(stack(counterparts, rows), origins)
        return self._squared(mixed).reshape(m, -1)

    def _is_regular(self, rows: Rows) -> Mask:
        return self._squared(rows) <= self.limit

    def _squared(self, rows: Rows) -> Vector:
        """Without leave-one-out values, which would make the distance jump at a support row."""
        return attrs.evolve(self.model, index=None).squared_distances(rows)


def _teams(gaps: Matrix) -> Indices:
    """Number the columns of each row, so that those with one number are traded together."""
    ranks = np.argsort(-gaps, axis=1, kind="stable").argsort(axis=1)
    rest = max(gaps.shape[1] - _ALONE, _GROUPS)
    return np.where(ranks < _ALONE, ranks, _ALONE + (ranks - _ALONE) * _GROUPS // rest)


def _gathered(frame: Rows, origins: Indices) -> Rows:
    """A DataFrame with the same column types, whose cell (i, j) is from row ``origins[i, j]``."""
    columns = {j: frame.iloc[:, j].array.take(rows) for j, rows in enumerate(origins.T)}
    return type(frame)(columns).set_axis(frame.columns, axis=1)
