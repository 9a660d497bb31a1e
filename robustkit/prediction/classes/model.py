"""All that a classifier has learned."""

from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator

from robustkit.components.checked import CheckedKernel
from robustkit.detection.model import FlaggingModel
from robustkit.mrcd.features.maps import Basis
from robustkit.mrcd.kernels.widths import widened
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.sources import Source, row_count
from robustkit.prediction.classes.calibration import class_shares
from robustkit.prediction.classes.discriminant import Discriminant
from robustkit.prediction.classes.scatters import ClassScatters


@attrs.frozen(eq=False, kw_only=True, slots=False, repr=False)
class ClassifierModel(FlaggingModel):
    """A discriminant that picks a class, and scatters that say whether the row fits any.

    Its `distances` are those of the training rows to their own classes.
    """

    classes: NDArray[Any]
    discriminant: Discriminant
    #: The discriminant's width, in those of the kernel, which the scatters keep.
    width: float
    ridge: float
    scatters: ClassScatters
    #: For each training row: the position of its label among the classes, the probability of each
    #: class by the other rows alone, and that of the label being right.
    codes: Indices
    probabilities: Matrix
    label_quality: Vector

    @property
    def basis(self) -> Basis:
        return self.discriminant.basis

    @property
    def suggested_labels(self) -> NDArray[Any]:
        return self.classes[self.probabilities.argmax(axis=1)]

    @property
    def mislabeled(self) -> Mask:
        """A row that fits no class has no better label."""
        other = self.probabilities.argmax(axis=1) != self.codes
        return (self.label_quality < 0.5) & other & ~self.outliers

    @property
    def confusion(self) -> NDArray[np.intp]:
        """The number of training rows by label, down, and by leave-one-out prediction, across."""
        k = len(self.classes)
        cells = k * self.codes + self.probabilities.argmax(axis=1)
        return np.bincount(cells, minlength=k * k).reshape(k, k)

    def mistakes(self, count: int) -> list[tuple[int, int, int]]:
        """The largest cells of the `confusion` off its diagonal: label, prediction and rows."""
        wrong = self.confusion
        np.fill_diagonal(wrong, 0)
        count = min(count, int(np.count_nonzero(wrong)))
        largest = np.argsort(-wrong, axis=None, kind="stable")[:count]
        return [(*divmod(int(cell), len(wrong)), int(wrong.flat[cell])) for cell in largest]

    def with_kernel(self, kernel: CheckedKernel) -> Self:
        discriminant = self.discriminant.with_kernel(widened(kernel, self.width))
        scatters = self.scatters.with_kernel(kernel)
        return attrs.evolve(self, discriminant=discriminant, scatters=scatters)

    def class_probabilities(self, X: Any, estimator: BaseEstimator | None = None) -> Matrix:
        unused = None if self.training_diagonal is None else np.zeros(row_count(X))
        model, source, empty = self.read_whole(X, estimator, unused)
        if not len(source):
            return np.empty((0, len(self.classes)))
        found = model.discriminant.score(source)
        return found if empty is None else np.where(empty, class_shares(self.codes), found)

    def distance(
        self, X: Any, estimator: BaseEstimator | None = None, diagonal: ArrayLike | None = None
    ) -> Matrix:
        model, source = self.read(X, estimator, diagonal)
        return model.scatters.score(source) if len(source) else np.empty((0, len(self.classes)))

    def distance_of(self, coded: Source, diagonal: ArrayLike | None = None) -> Vector:
        model, source, _ = self.prepared(coded, diagonal)
        return model.scatters.score(source).min(axis=1) if len(source) else np.empty(0)

    def with_cutoff(self, cutoff: float) -> Self:
        """Return the model with one cutoff for every batch of new rows."""
        return attrs.evolve(self, cutoff=cutoff, batch_cutoff=None)

    def results(self, X: Any, nearest: Vector, trained: Indices | None = None) -> pd.DataFrame:
        """All that is known of each row, given its distance to the `nearest` class.

        The rows at `trained` are the training rows, in order.
        """
        probabilities = (
            self.class_probabilities(X) if len(nearest) else np.empty((0, len(self.classes)))
        )
        labelled = {}
        if trained is not None:
            probabilities[trained] = self.probabilities
            labelled = {
                "label": pd.Series(self.classes[self.codes], trained, dtype=object),
                "label_quality": pd.Series(self.label_quality, trained),
                "mislabeled": pd.Series(self.mislabeled, trained, dtype="boolean"),
            }
        columns = {
            "distance": nearest,
            "outlier": nearest > self.cutoff,
            "p_value": self.p_values_of(nearest),
            "predicted": self.classes[probabilities.argmax(axis=1)],
            "probability": probabilities.max(axis=1),
        }
        return pd.DataFrame(columns).assign(**labelled)


def doubtful(results: pd.DataFrame) -> pd.DataFrame:
    """The mislabeled rows among `ClassifierModel.results`, the surest first."""
    return results[results["mislabeled"].fillna(False)].sort_values("label_quality", kind="stable")


def refused(results: pd.DataFrame) -> pd.DataFrame:
    """The rows that fit no class, the farthest first."""
    return results[results["outlier"]].sort_values("distance", ascending=False, kind="stable")
