"""What a run of ``classify``, or of ``score`` with a classifier, found."""

from pathlib import Path
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from robustkit.cli.labels import Labels
from robustkit.findings.model_input import ModelInput
from robustkit.findings.record import Findings
from robustkit.numerics.arrays import Indices, Vector
from robustkit.numerics.sources import take
from robustkit.prediction.classes.model import ClassifierModel


@attrs.frozen(eq=False, kw_only=True)
class ClassFindings(Findings):
    """Its distances are those to the nearest class, and its outliers fit none."""

    #: `ClassifierModel.results` of the scored rows, by their number in the file.
    judged: pd.DataFrame
    #: The position among the classes of the prediction for each row of the file; -1 if unscored.
    predicted: Indices
    #: The column of labels, if the model was fitted on these rows.
    label: str | None = None

    @classmethod
    def fitted(cls, rows: ModelInput, labels: Labels, estimator: Any) -> Self:
        y = labels.values[rows.scored]
        trained = np.flatnonzero(pd.notna(y))
        estimator.fit(take(rows.X, trained), y[trained])
        found = cls.of(rows, estimator, cls.measured(rows, estimator), None, trained)
        return attrs.evolve(found, label=labels.column)

    @staticmethod
    def measured(rows: ModelInput, model: Any) -> Vector:
        return model.distance(rows.X).min(axis=1) if len(rows.scored) else np.empty(0)

    @classmethod
    def of(
        cls,
        rows: ModelInput,
        model: Any,
        distances: Vector,
        file: Path | None = None,
        trained: Indices | None = None,
    ) -> Self:
        fitted: ClassifierModel = model.model_
        judged = fitted.results(rows.X, distances, trained)
        judged.index = pd.Index(rows.table.rows[rows.scored] + 1)
        predicted = np.full(len(rows.table), -1)
        predicted[rows.scored] = fitted.classes.searchsorted(judged["predicted"].to_numpy())
        fields = attrs.asdict(Findings.of(rows, model, distances, file), recurse=False)
        return cls(**fields, judged=judged, predicted=predicted)

    @property
    def has_flags(self) -> bool:
        return super().has_flags or (self.label is not None and self.model.mislabeled_.any())

    def followed_by(self, other: Any, farthest: int, cells: int) -> Self:
        both = super().followed_by(other, farthest, 0)
        kept = both.rows.table.rows[both.rows.scored] + 1
        judged = pd.concat([self.judged, other.judged]).loc[kept]
        return attrs.evolve(both, judged=judged, predicted=np.r_[self.predicted, other.predicted])

    def results(self) -> dict[str, Any]:
        return {str(name): column.array for name, column in self.judged.items() if name != "label"}

    @property
    def counts(self) -> Indices:
        """The number of rows that are predicted to be of each class, and fit some class."""
        fitting = np.delete(self.predicted, np.r_[self.outliers, self.unscored] - 1)
        return np.bincount(fitting, minlength=len(self.model.classes_))
