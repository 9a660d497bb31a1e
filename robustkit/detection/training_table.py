"""A detector's fit on a table: the engine gets complete numbers, and its model gets the rest."""

import warnings
from collections.abc import Hashable
from typing import Any, Self, TypeVar

import attrs
import numpy as np

from robustkit.components.checked import CheckedCalibration, CheckedCutoff
from robustkit.components.interfaces import Evidence
from robustkit.detection.batches.tallies import Baseline
from robustkit.detection.detector_model import DetectorModel
from robustkit.detection.estimator import Input, require_rows
from robustkit.detection.groups.acceptance import checked_mask
from robustkit.detection.groups.flagged import CheckedGrouping, FlaggedRows
from robustkit.detection.nearest_inliers import Inliers
from robustkit.mrcd.copies import originals, stretches
from robustkit.mrcd.kernels.column_use import ignored_columns
from robustkit.mrcd.scatter.model import Solution, threshold
from robustkit.mrcd.timing import step
from robustkit.mrcd.training import Preparation, TrainingRows
from robustkit.numerics import NullDistribution
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.ordering import keys_of
from robustkit.numerics.sampling import hold_samples
from robustkit.numerics.sources import Source
from robustkit.tables.codes import announce_codes
from robustkit.tables.context import MOST_LEVELS, ContextTable, wide_categories
from robustkit.tables.context_model import CheckedContext
from robustkit.tables.layout import InputLayout
from robustkit.tables.model import TableModel
from robustkit.tables.reading import announce_constants, rows_to_fit
from robustkit.tables.relations import CALIBRATION_ROWS, Relations
from robustkit.wording import listed

M = TypeVar("M", bound=DetectorModel)

#: A wrong category or a broken relation alone gives its row this p-value at most.
_AT_THRESHOLD = 0.01
#: From this share of the rows on, copies are left out; not so if one row has over so many.
_MANY_COPIES, _COMMON_ROW = 0.25, 20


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
    #: Some of the kept rows, and their terms under the relations as new rows would have them.
    held_out: tuple[Indices, Vector] | None = None
    #: If copies were left out, the row that stands for each.
    stand_ins: Indices | None = None

    @classmethod
    def of(cls, given: Input, context: CheckedContext | None) -> Self:
        """Learn the effects of the covariates, and what fills in missing values."""
        layout, coded = given.layout, given.coded
        if layout.table is None:
            return cls(layout, coded, coded, np.ones(len(coded), dtype=bool))
        hold_samples(coded)
        if layout.image_shape is None:
            announce_codes(
                coded, layout.table.schema.numbers, layout.labels or range(layout.width or 0)
            )
        kept = rows_to_fit(coded, layout.table.seen)
        require_rows(int(kept.sum()), "a fit")
        if layout.labels:
            announce_constants(coded, layout.table.schema.numbers, layout.labels)
        table = _learned(layout, coded.only(kept), context, given.kernel.is_linear)
        completed, wrong = table.completed(coded)
        return cls(attrs.evolve(layout, table=table), coded, completed, kept, wrong)

    def without_copies(self, rows_per_column: int = 0) -> Self:
        """For a search that would take the copies of a row for evidence of it."""
        if type(self.coded.raw) is not np.ndarray or self.layout.schema is None:
            return self
        X = self.coded.take(slice(None))[:, self.layout.schema.used]
        if len(np.unique(X[:, 0])) > (1 - _MANY_COPIES) * len(X):  # Most tables end here.
            return self
        first = originals(keys_of(X), Source(X), _MANY_COPIES)
        if first is None or np.bincount(first).max() > _COMMON_ROW:
            return self
        if (is_first := first == np.arange(len(X))).sum() < rows_per_column * X.shape[1]:
            return self
        warnings.warn(
            f"{np.count_nonzero(~is_first):,} of {len(first):,} rows are exact copies of others, "
            "so the fit learns from one of each",
            stacklevel=3,
        )
        return attrs.evolve(self, kept=self.kept & is_first, stand_ins=first)

    @property
    def context(self) -> CheckedContext | None:
        """The context model, if one ran."""
        table = self.layout.table
        return table.models[0] if isinstance(table, ContextTable) else None

    def prepared(self, plan: Preparation, rng: np.random.Generator) -> TrainingRows:
        rows = TrainingRows.of(self.completed.only(self.kept), self.layout.numeric, plan, rng)
        are_scores = self.context is not None and self.completed.raw.shape[1] == 1
        return attrs.evolve(rows, are_scores=are_scores)

    @property
    def labels(self) -> list[Hashable] | None:
        """Of the columns that the engine gets."""
        table, labels = self.layout.table, self.layout.labels
        return labels if table is None else [labels[j] if labels else int(j) for j in table.seen]

    def with_relations(
        self,
        rows: TrainingRows,
        *,
        clean: bool = False,
        ordered: bool = False,
        sensors: bool = False,
    ) -> Self:
        """Learn the relations between the columns of numbers that the kernel looks at."""
        table, draws = self.layout.table, rows.sampling.draws
        if table is None or table.cell_model is None or self.layout.image_shape or draws is None:
            return self
        columns = table.schema.numbers
        if len(columns) < 2 or draws.order is None:
            return self
        if not rows.kernel.is_linear:
            columns = columns[~ignored_columns(rows.kernel, rows.sample[rows.order])]
        some = draws.order[:CALIBRATION_ROWS]
        coded = self.coded.only(self.kept).gather(some)
        folds = stretches(some) if ordered else None
        with step("relations"):
            found = Relations.learned(table.cell_model, coded, columns, folds, clean, sensors)
        if found is None:
            return self
        layout = attrs.evolve(self.layout, table=attrs.evolve(table, relations=found[0]))
        return attrs.evolve(self, layout=layout, held_out=(some, found[1]))

    def flagging(
        self,
        given: Input,
        rows: TrainingRows,
        solution: Solution,
        cutoff: CheckedCutoff,
        clean: CheckedCalibration | None = None,
        kind: type[Any] = DetectorModel,
        **fields: Any,
    ) -> Any:
        """Make a `kind` of model that flags rows of the table, by their categories too."""
        with step("cutoff"):
            model = kind.of(self.layout, rows, given.kernel, solution, cutoff, **fields)
            if (table := self.layout.table) is None or self.wrong is None:
                return model
            if not self.kept.all():
                model = attrs.evolve(model, **self._for_all_rows(model))
            has_terms = bool(table.schema.categories or table.has_relations)
            if has_terms:
                table = attrs.evolve(table, weight=_term_weight(model, cutoff))
                squared = table.squared(model.distances**2, self.wrong)
                distances = np.sqrt(squared + table.relation_terms(self.coded).sum(axis=1))
                model = attrs.evolve(model, distances=distances)
            if has_terms or not self.kept.all():
                null = clean(*self._as_new(table, rows, solution)) if clean else None
                model = self._cut_anew(model, cutoff, null)
            table = table.keeping(self.coded.only(self.kept), ~model.outliers[self.kept])
            return attrs.evolve(model, layout=attrs.evolve(self.layout, table=table))

    def without_draws(self, model: M, cutoff: CheckedCutoff | None) -> M:
        """Score the training rows as any others will be; with a `cutoff`, also draw the line anew.

        Rows with typical values in place of missing ones do not fill an ellipsoid evenly, so that
        a trimmed covariance comes out too small. `MCD` and `MRCD` therefore fit on random draws,
        and only judge by the typical values, which flag no row by chance.
        """
        if (table := model.layout.table) is None or not table.draws:
            return model
        layout = attrs.evolve(model.layout, table=attrs.evolve(table, draws=False))
        model, fields = attrs.evolve(model, layout=layout), {}
        distances, line = model.distance_of(self.coded), model.cutoff
        if raw := getattr(model, "raw_scatter", None):
            fields["raw_distances"] = np.sqrt(raw.score(model.prepared(self.coded)[1]))
        if cutoff is not None:
            line = threshold(cutoff, distances, int(model.support.sum()), model.null)
        return attrs.evolve(
            model, distances=distances, cutoff=line, outliers=distances > line, **fields
        )

    def _as_new(
        self, table: TableModel, rows: TrainingRows, solution: Solution
    ) -> tuple[Vector, Evidence]:
        """The whole distances that clean rows would have as new ones, with their odd cells."""
        assert self.wrong is not None
        squared = solution.squared.copy()
        if solution.as_new is not None and (draws := rows.sampling.draws):
            squared[draws.beginning(len(solution.as_new))] = solution.as_new
        squared = table.squared(squared, self.wrong[self.kept])
        if self.held_out is not None:
            some, terms = self.held_out
            squared = squared[some] + table.weight * terms
        return np.sqrt(squared), Evidence(len(squared))

    def _cut_anew(self, model: M, cutoff: CheckedCutoff, wider: NullDistribution | None) -> M:
        """A rule that reads no p-values is spared the rows that have no measurement."""
        distances, h = model.distances, int(np.count_nonzero(model.support[self.kept]))
        null = max(filter(None, (wider, model.null)), key=lambda null: null.isf(_AT_THRESHOLD))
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
        if self.stand_ins is None:
            return fields
        return {name: values[self.stand_ins] for name, values in fields.items()}


def _learned(
    layout: InputLayout, rows: Source, context: CheckedContext | None, is_linear: bool
) -> TableModel:
    """Categories of very many levels are covariates too, unless a covariance needs its units."""
    table = layout.table
    assert table is not None
    given = np.array([column.column for column in table.schema.given], dtype=np.intp)
    wide, judged = wide_categories(table.schema, rows)
    if len(given) and context is None:
        raise ValueError("given needs a model of the covariates; leave context at its default")
    if context is not None and (len(given) or (len(wide) and not is_linear)):
        judged = table.schema.numbers if len(given) else judged
        _require_change(rows, judged, [layout.names[j] for j in judged])
        with step("context"):
            return ContextTable.learned(table, rows, context, np.union1d(given, wide), judged)
    if len(wide):
        warnings.warn(
            f"the effect of {listed([layout.names[j] for j in wide])} stays in the numbers, as it "
            f"has over {MOST_LEVELS} levels; to take it out, fit KMRCD with it in given",
            stacklevel=6,
        )
    return TableModel.fit(table, rows)


def _require_change(rows: Source, judged: Indices, names: list[Hashable]) -> None:
    X = rows.take(slice(None))[:, judged]
    if not (np.fmax.reduce(X) > np.fmin.reduce(X)).any():
        raise ValueError(f"{listed(names)} has one value in all rows, so none can stand out")


def _term_weight(model: DetectorModel, cutoff: CheckedCutoff) -> float:
    """The same for all rules that read p-values, so that those do not depend on the rule. Any other
    rule must still flag a wrong category or a broken relation."""
    assert model.null is not None
    reach = max(model.null.isf(_AT_THRESHOLD), 0 if cutoff.uses_null else model.cutoff)
    return float(reach**2) or 1.0


def with_parts(
    model: M, given: Input, rows: TrainingRows, grouping: CheckedGrouping | None, regular: Any
) -> M:
    """End a fit: keep what groups and batches are judged by, and accept the `regular` rows."""
    coded = given.coded if rows.diagonal is None else rows.source
    likeness = attrs.evolve(model.likeness, kernel=rows.kernel)
    with step("cutoff"):
        flagged = FlaggedRows.of(
            likeness, coded, model.distances, model.outliers, given.names, grouping
        )
        flagged = attrs.evolve(
            flagged, broken=model.broken(coded, flagged.positions, model.distances)
        )
        baseline = Baseline.of(model.layout, given.coded)
        model = attrs.evolve(model, flagged=flagged, baseline=baseline)
        if model.scaling is None and not model.has_contributions:
            model = attrs.evolve(model, inliers=Inliers.of(likeness, coded, ~model.outliers))
        if regular is None:
            return model
        return model.accepting(checked_mask(regular, len(coded)), coded, rows.kernel)
