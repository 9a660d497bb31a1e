"""Which flagged rows are one finding. A fit keeps examples, which are grouped on demand."""

import functools
import itertools
from typing import Protocol, Self

import attrs
import numpy as np
import pandas as pd

from robustkit.components.checked import Checked
from robustkit.components.presets import DEFAULT
from robustkit.components.settings import build, ours
from robustkit.detection.groups.likeness import Likeness
from robustkit.numerics import nearest_rows, squared_distances
from robustkit.numerics.arrays import Indices, Mask, Matrix, Rows, Vector
from robustkit.numerics.ordering import keys_of
from robustkit.numerics.sources import Source, take

#: The most rows, and cells, that are kept of the flagged rows and of the inliers.
_EXAMPLES, _REGULAR, _FEWEST = (1000, 2**20), (500, 2**16), 30
#: Up to this many cells, rows at equal distances are put in order by their content.
_MOST_KEYED = 2**22
#: An example reaches so many times as far as its third nearest companion.
_COMPANION, _REACH = 3, 1.5
#: Rows that are closer than this share of the usual distance between rows are copies.
_COPY = 1e-3


class Grouping(Protocol):
    """Which flagged rows are one finding."""

    def __call__(self, flagged: Matrix, regular: Matrix, /) -> Indices:
        """Return a whole number for each flagged row: equal in one finding, or -1 for a row alone.

        Both arguments are coordinates, of up to 1,000 flagged rows and 500 inliers: scaled
        numbers, or for other rows those of the kernel's feature space.
        """
        ...


class CheckedGrouping(Checked):
    kind = "grouping"

    def __call__(self, flagged: Matrix, regular: Matrix) -> Indices:
        answer = self._run(self.component, flagged, regular)
        labels = self._numbers(answer, (len(flagged),), "labels")
        if (labels % 1).any():
            raise self.broke("must return a whole number for each flagged row")
        return _by_size(labels.astype(np.intp))


@attrs.frozen(eq=False)
class Groups:
    """The finding of each flagged row, and what it takes for another row to be like an example."""

    labels: Indices
    radii: Vector
    #: Within this distance a row is a copy.
    tolerance: float


@attrs.frozen(eq=False)
class FlaggedRows:
    """The rows that a fit has flagged, the farthest first, before any were accepted."""

    positions: Indices
    #: Those of a frame whose index does more than count.
    names: list[str] | None
    #: Evenly spaced flagged rows, and unflagged ones, as the layout reads them.
    examples: Rows
    regular: Rows
    #: For each flagged row, the nearest example and the distance to it.
    nearest: Indices
    offsets: Vector
    #: None is the default.
    grouping: CheckedGrouping | None
    #: Rows are grouped at once if the kernel cannot be asked later, or only at a high cost.
    settled: Groups | None = None
    #: Of series: the event of each flagged row, which takes the place of the default grouping.
    events: Indices | None = None
    #: See `TableModel.broken`; None in a model of an earlier release.
    broken: Indices | None = None

    @classmethod
    def of(
        cls,
        likeness: Likeness,
        source: Source,
        distances: Vector,
        outliers: Mask,
        index: pd.Index | None,
        grouping: CheckedGrouping | None,
    ) -> Self:
        width = source.raw.shape[1] if source.raw.ndim > 1 else 1
        flagged, others = (_ranked(source, distances, m, width) for m in (outliers, ~outliers))
        picks = _example_places(len(flagged), _room(_EXAMPLES, width))
        wanted = np.r_[flagged[picks], others[_example_places(len(others), _room(_REGULAR, width))]]
        if len(flagged) * width <= _MOST_KEYED:
            source.hold(np.r_[wanted, flagged])
        kept = source.gather(wanted)
        examples, regular = take(kept, slice(len(picks))), take(kept, slice(len(picks), None))
        nearest, offsets = np.arange(len(flagged)), np.zeros(len(flagged))
        if len(picks) < len(flagged):
            order, likeness = flagged.argsort(), likeness.among(examples, regular)
            nearest[order], offsets[order] = likeness.nearest(source, flagged[order], examples)
            nearest[picks], offsets[picks] = np.arange(len(picks)), 0.0
        names = None if index is None else [str(name)[:200] for name in index[flagged]]
        found = cls(flagged, names, examples, regular, nearest, offsets, grouping)
        if grouping is None and (calendar := getattr(likeness.table, "calendar", None)):
            events = calendar.events(source.gather(flagged), distances[flagged])
            found = attrs.evolve(found, events=events)
        is_passing = likeness.training_diagonal is not None or likeness.kernel.is_costly(examples)
        return attrs.evolve(found, settled=found.grouped(likeness)) if is_passing else found

    @property
    def picks(self) -> Indices:
        """Where the examples stand among the flagged rows."""
        return _example_places(len(self.positions), len(self.examples))

    def grouped(self, likeness: Likeness) -> Groups:
        """Label the examples. Any other row goes with the nearest, if it is within its reach."""
        if self.settled is not None:
            return self.settled
        if not (len(self.examples) and len(self.regular)):
            return Groups(np.arange(len(self.positions)), np.full(len(self.examples), _COPY), _COPY)
        points = likeness.coordinates(*map(likeness.placed, (self.examples, self.regular)))
        if self.events is not None:
            return Groups(self.events, *_reach(*points, self.events[self.picks]))
        grouping = self.grouping or build(CheckedGrouping, ours(DEFAULT.grouping))
        labels = grouping(*(matrix.copy() for matrix in points))
        groups = Groups(labels, *_reach(*points, labels))
        joined = self.offsets <= _joining(groups, labels)[self.nearest]
        labels = _by_size(np.where(joined, labels[self.nearest], -1))
        return attrs.evolve(groups, labels=self._by_relation(labels, likeness))

    def _by_relation(self, labels: Indices, likeness: Likeness) -> Indices:
        """By default, the rows that break one relation are a finding, and those come first."""
        if self.grouping or self.broken is None or not (is_broken := self.broken >= 0).any():
            return labels
        assert likeness.table is not None
        relations = pd.Series(map(likeness.table.relation_of, self.broken[is_broken].tolist()))
        first, labels = _by_size(relations.factorize()[0]), labels.copy()
        labels[is_broken], labels[~is_broken] = (
            first,
            first.max() + 1 + _by_size(labels[~is_broken]),
        )
        return labels


@attrs.frozen(eq=False, slots=False)
class OutlierGroups:
    """The part of a detector that says which of its `outliers` are one finding."""

    flagged: FlaggedRows
    likeness: Likeness
    outliers: Mask

    @functools.cached_property
    def found(self) -> Groups:
        return self.flagged.grouped(self.likeness)

    @functools.cached_property
    def labels(self) -> Indices:
        """Of all training rows. One that only a later cutoff flags is a finding of its own."""
        known, labels = self.found.labels, np.full(len(self.outliers), -1)
        labels[self.flagged.positions] = known
        later = self.outliers & (labels < 0)
        labels[later] = known.max(initial=-1) + 1 + np.arange(np.count_nonzero(later))
        return np.where(self.outliers, labels, -1)

    @functools.cached_property
    def blamed(self) -> dict[int, int]:
        """For each finding of inconsistent rows, the column that is most often to blame.

        Other relations get numbers after those of the fit, as new rows may break them.
        """
        flagged, table = self.flagged, self.likeness.table
        if flagged.grouping or flagged.broken is None or not (table and table.has_relations):
            return {}
        pairs = pd.DataFrame({"label": self.found.labels, "column": flagged.broken})
        commonest = (
            pairs[flagged.broken >= 0].value_counts().index.to_frame().drop_duplicates("label")
        )
        found = dict(commonest.to_numpy().tolist())
        ends = [table.rows.shape[1] + duration.end.column for duration in table.schema.durations]
        numbers = itertools.count(
            int(self.labels.max(initial=self.found.labels.max(initial=-1))) + 1
        )
        for column in [*table.partners, *ends]:
            if table.relation_of(column) not in map(table.relation_of, found.values()):
                found[next(numbers)] = column
        return found

    def labels_of(self, source: Source, broken: Indices) -> Indices:
        """The finding that each new row is like, or -1. An event of the past has no like."""
        examples, found = self.flagged.examples, np.full(len(source), -1)
        if len(source) and len(examples) and self.flagged.events is None:
            nearest, offsets = self.likeness.nearest(source, np.arange(len(source)), examples)
            labels = self.found.labels[self.flagged.picks]
            found = np.where(offsets <= _joining(self.found, labels)[nearest], labels[nearest], -1)
        if self.blamed and (table := self.likeness.table):
            by_relation = {table.relation_of(j): label for label, j in self.blamed.items()}
            found[np.isin(found, list(self.blamed))] = -1
            found[broken >= 0] = [
                by_relation[table.relation_of(j)] for j in broken[broken >= 0].tolist()
            ]
        return found


def _ranked(source: Source, distances: Vector, marked: Mask, width: int) -> Indices:
    """The marked rows, farthest first, in an order that owes nothing to that of the table."""
    rows = np.flatnonzero(marked)
    nearness = -np.minimum(distances[rows], 1e30).astype(np.float32)  # Without the round-off.
    order = np.argsort(nearness)
    rows, nearness = rows[order], nearness[order]
    is_tied = np.diff(nearness) == 0
    at = np.flatnonzero(np.r_[is_tied, False] | np.r_[False, is_tied])
    if 0 < len(at) * width <= _MOST_KEYED and isinstance(source.raw, np.ndarray | pd.DataFrame):
        tied = np.sort(rows[at])
        keys = keys_of(source.take(tied))[tied.searchsorted(rows[at])]
        rows[at] = rows[at][np.lexsort((keys, nearness[at]))]
    return rows


def _room(most: tuple[int, int], width: int) -> int:
    return min(most[0], max(most[1] // width, _FEWEST))


def _example_places(n: int, count: int) -> Indices:
    """Unlike `evenly_spaced` it rounds, as saved models find their examples by this rule."""
    return np.linspace(0, n - 1, min(n, count)).round().astype(np.intp)


def _by_size(labels: Indices) -> Indices:
    """Number from 0, the largest first and then as they come. A negative label is a row alone."""
    labels = np.where(labels < 0, -1 - np.arange(len(labels)), labels)
    _, first, codes, sizes = np.unique(labels, True, True, True)
    return np.lexsort((first, -sizes)).argsort()[codes]


def _joining(groups: Groups, labels: Indices) -> Vector:
    """The radii within which a row joins each example. Only a copy joins one that is alone."""
    return np.where(np.bincount(labels)[labels] > 1, groups.radii, groups.tolerance)


def _reach(flagged: Matrix, regular: Matrix, labels: Indices) -> tuple[Vector, float]:
    """An example reaches a little beyond its companions, or else as far as inliers are from
    their neighbours; but never as far as to an inlier. Also return the tolerance."""
    usual = np.sqrt(squared_distances(regular, regular))
    tolerance = _COPY * float(usual.mean() or 1.0)
    step = np.median(np.sort(usual)[:, min(1, len(usual) - 1)])
    gaps = np.sqrt(nearest_rows(flagged, regular)[1])
    within = np.where(labels[:, None] == labels, squared_distances(flagged, flagged), np.inf)
    ranks = np.minimum(np.bincount(labels)[labels] - 1, _COMPANION)
    spacings = np.sqrt(np.sort(within)[np.arange(len(labels)), ranks])
    radii = np.clip(_REACH * spacings, np.clip(step, gaps / 10, gaps / 2), gaps)
    return np.maximum(radii, tolerance), tolerance
