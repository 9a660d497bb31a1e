"""A detector's fit on a table: the engine gets complete numbers, and its model gets the rest."""

import warnings
from collections.abc import Hashable
from typing import Any, Self, TypeVar

import attrs
import numpy as np
from scipy import special

from robustkit.components.checked import CheckedCalibration, CheckedCutoff
from robustkit.components.interfaces import Evidence
from robustkit.detection.model import DetectorModel
from robustkit.mrcd.algorithm import Steps
from robustkit.mrcd.scatter.model import threshold
from robustkit.mrcd.timing import step
from robustkit.numerics import NullDistribution
from robustkit.numerics.arrays import Mask, Matrix, Vector
from robustkit.numerics.sources import Source
from robustkit.tables.codes import announce_codes
from robustkit.tables.context import MOST_LEVELS, ContextTable, wide_categories
from robustkit.tables.context_model import CheckedContext
from robustkit.tables.layout import InputLayout
from robustkit.tables.model import TableModel
from robustkit.tables.reading import listed, rows_to_fit

M = TypeVar("M", bound=DetectorModel)

#: A wrong category alone gives its row this p-value at most.
_WRONG_CATEGORY = 0.01
#: A normal score within this is no outlier.
_PLAINLY_REGULAR = 2.5
#: Smaller p-values are in the tail, where an estimated score may be this many times too large.
_TAIL, _MARGIN = 0.1, 1.1


@attrs.frozen(eq=False)
class TrainingTable:
    """The training rows on their way through the table layer; rows of other kinds pass by."""

    layout: InputLayout
    coded: Source
    completed: Source
    #: The rows that the engine gets.
    kept: Mask
    #: See `TableModel.completed`.
    wrong: Matrix | None = None

    @classmethod
    def of(
        cls, layout: InputLayout, coded: Source, context: CheckedContext | None, is_linear: bool
    ) -> Self:
        if layout.table is None:
            return cls(layout, coded, coded, np.ones(len(coded), dtype=bool))
        if layout.image_shape is None:
            announce_codes(
                coded, layout.table.schema.numbers, layout.labels or range(layout.width or 0)
            )
        kept = rows_to_fit(coded, layout.table.seen)
        table = _learned(layout, coded.only(kept), context, is_linear)
        completed, wrong = table.completed(coded)
        return cls(attrs.evolve(layout, table=table), coded, completed, kept, wrong)

    @property
    def context(self) -> CheckedContext | None:
        """The context model, if one ran."""
        table = self.layout.table
        return table.models[0] if isinstance(table, ContextTable) else None

    @property
    def _has_lone_score(self) -> bool:
        return self.context is not None and self.completed.raw.shape[1] == 1

    def informed(self, steps: Steps) -> Steps:
        """The scores of a lone column say by themselves how many rows are regular."""
        if not self._has_lone_score or steps.support_fraction != "auto":
            return steps
        regular = np.mean(np.abs(self.source.take(slice(None))) <= _PLAINLY_REGULAR)
        return attrs.evolve(steps, support_fraction=float(np.clip(regular, 0.5, 0.98)))

    @property
    def source(self) -> Source:
        return self.completed.only(self.kept)

    @property
    def labels(self) -> list[Hashable] | None:
        """Of the columns that the engine gets."""
        table, labels = self.layout.table, self.layout.labels
        return labels if table is None else [labels[j] if labels else int(j) for j in table.seen]

    def finished(
        self, model: M, cutoff: CheckedCutoff, clean: CheckedCalibration | None = None
    ) -> M:
        """Make the engine's model into one of the table, with all of its rows and categories."""
        if (table := self.layout.table) is None or self.wrong is None:
            return model
        with step("cutoff"):
            if not self.kept.all():
                model = attrs.evolve(model, **self._for_all_rows(model))
            if self._has_lone_score:
                model = attrs.evolve(model, null=_null_of_scores(model))
            if table.schema.categories:
                table = attrs.evolve(table, weight=_category_weight(model, cutoff))
                distances = np.sqrt(table.squared(model.distances**2, self.wrong))
                model = attrs.evolve(model, distances=distances)
            if table.schema.categories or self._has_lone_score or not self.kept.all():
                model = self._cut_anew(model, cutoff, clean)
            table = table.keeping(self.coded.only(self.kept), ~model.outliers[self.kept])
            return attrs.evolve(model, layout=attrs.evolve(self.layout, table=table))

    def _cut_anew(self, model: M, cutoff: CheckedCutoff, clean: CheckedCalibration | None) -> M:
        """With a calibration for `clean` rows their odd categories are regular too, and so may
        widen the null. A rule without one is spared the rows that have no measurement."""
        distances, h = model.distances, int(np.count_nonzero(model.support))
        assert model.null is not None
        nulls = [clean(distances, Evidence(h)), model.null] if clean else [model.null]
        null = max(nulls, key=lambda null: null.isf(_WRONG_CATEGORY))
        line = threshold(cutoff, distances if cutoff.uses_null else distances[self.kept], h, null)
        return attrs.evolve(model, null=null, cutoff=line, outliers=distances > line)

    def _for_all_rows(self, model: Any) -> dict[str, Any]:
        """The fields with a value for each row; those left out are scored as new rows are."""
        rest = self.completed.only(~self.kept).prepared_by(model.scaling)
        distances = np.sqrt(model.scatter.score(rest))
        others = {"distances": distances, "support": False}
        if hasattr(model, "raw_scatter"):
            others["raw_distances"] = np.sqrt(model.raw_scatter.score(rest))
            others["reweighted_support"] = False
        fields = {name: np.empty(len(self.kept), getattr(model, name).dtype) for name in others}
        for name, values in fields.items():
            values[self.kept], values[~self.kept] = getattr(model, name), others[name]
        return fields


def _learned(
    layout: InputLayout, rows: Source, context: CheckedContext | None, is_linear: bool
) -> TableModel:
    """Categories of very many levels are context too, unless a covariance must keep its units."""
    table = layout.table
    assert table is not None
    given = np.array([column.column for column in table.schema.given], dtype=np.intp)
    wide, judged = wide_categories(table.schema, rows)
    if len(given) and context is None:
        raise ValueError('given needs a model of the context; leave context at "additive"')
    if context is not None and (len(given) or (len(wide) and not is_linear)):
        judged = table.schema.numbers if len(given) else judged
        with step("context"):
            return ContextTable.learned(table, rows, context, np.union1d(given, wide), judged)
    if len(wide):
        warnings.warn(
            f"the effect of {listed([layout.names[j] for j in wide])} stays in the numbers, as it "
            f"has over {MOST_LEVELS} levels; to take it out, fit KMRCD with it as given context",
            stacklevel=6,
        )
    return TableModel.fit(table, rows)


def _null_of_scores(model: DetectorModel) -> NullDistribution:
    """In one dimension a tail is hard to tell from the bulk, so no row gets a smaller p-value than
    its normal score has."""
    null, scaling = model.null, model.scaling
    assert null is not None
    assert scaling is not None

    def distances(p: Vector) -> Vector:
        sides = [side * special.ndtri(p / 2)[:, None] for side in (-_MARGIN, _MARGIN)]
        squared = np.max([model.scatter.squared_distances(scaling(z)) for z in sides], axis=0)
        return np.where(p < _TAIL, np.maximum(null.isf(p), np.sqrt(squared)), null.isf(p))

    return NullDistribution.of_law(distances)


def _category_weight(model: DetectorModel, cutoff: CheckedCutoff) -> float:
    """The same for all rules that read p-values, so that those do not depend on the rule. Any other
    rule must still flag a wrong category."""
    assert model.null is not None
    reach = max(model.null.isf(_WRONG_CATEGORY), 0 if cutoff.uses_null else model.cutoff)
    return float(reach**2) or 1.0
