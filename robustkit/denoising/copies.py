"""Exact copies among the training rows, of which kernel PCA learns from one.

A copy would vouch for its row when that is left out, and so narrow the cutoffs.
"""

import pickle
from typing import Any, Self

import attrs
import numpy as np

from robustkit.components.checked import CheckedKernel
from robustkit.denoising.subspace_model import SubspaceModel
from robustkit.mrcd.copies import originals
from robustkit.mrcd.features.maps import MatrixLookup
from robustkit.mrcd.training import TrainingRows
from robustkit.numerics.arrays import Indices, Matrix
from robustkit.numerics.ordering import keys_of
from robustkit.numerics.sampling import POOL
from robustkit.numerics.sources import Source, take

#: Copies that make up less than this share of the rows hardly move a cutoff.
_FEW = 0.02
_OF_EACH_ROW = (
    "support",
    "outliers",
    "distances",
    "robust_distances",
    "score_distances",
    "orthogonal_distances",
)


@attrs.frozen(eq=False)
class Copies:
    """The rows as they were given, and which of them a fit learns from."""

    given: Source
    is_precomputed: bool
    #: The first of each set of copies, ascending, and each row's place among those. Both are None
    #: where every row counts.
    first: Indices | None = None
    places: Indices | None = None

    @classmethod
    def of(cls, given: Source, numeric: bool, kernel: CheckedKernel) -> Self:
        """Rows are searched up to the number from which a fit draws its samples."""
        n, is_precomputed = len(given), kernel.input_kind == "precomputed"
        every_row = cls(given, is_precomputed)
        if n > POOL or kernel.templates or (is_precomputed and given.raw.shape != (n, n)):
            return every_row
        key = _keys_of_values if is_precomputed else keys_of if numeric else _keys_of_objects
        keys = given.apply(key, np.concatenate, width=1)
        rows = given if numeric and not is_precomputed else None
        if (found := originals(keys, rows, _FEW)) is None:
            return every_row
        return cls(given, is_precomputed, *np.unique(found, return_inverse=True))

    def distinct(self) -> Source:
        if self.first is None:
            return self.given
        raw = take(self.given.raw, self.first)
        return attrs.evolve(self.given, raw=raw[:, self.first] if self.is_precomputed else raw)

    def renumbered(self, rows: TrainingRows) -> TrainingRows:
        """New rows come with precomputed values against all training rows, copies included."""
        if self.first is None or not self.is_precomputed:
            return rows
        K = self.given.take(slice(None))
        diagonal = K.diagonal().copy()
        kernel = attrs.evolve(rows.kernel, component=MatrixLookup(K, diagonal))
        source, sample = Source(self.first), self.first[rows.sample]
        return attrs.evolve(rows, source=source, sample=sample, kernel=kernel, diagonal=diagonal)

    def restored(self, model: SubspaceModel) -> SubspaceModel:
        """Give each copy what the `model` of the distinct rows has found for its row."""
        if self.first is None:
            return model
        fields: dict[str, Any] = {
            name: values[self.places]
            for name in _OF_EACH_ROW
            if (values := getattr(model, name)) is not None
        }
        if (inliers := model.inliers) is not None:
            fields["inliers"] = attrs.evolve(inliers, positions=self.first[inliers.positions])
        return attrs.evolve(model, **fields)


def _keys_of_values(K: Matrix) -> Any:
    """The kernel values of copies may differ by round-off."""
    return keys_of(K.astype(np.float32))


def _keys_of_objects(rows: Any) -> Any:
    objects = list(rows.to_numpy() if hasattr(rows, "iloc") else rows)
    return np.array([_key(row) for row in objects])


def _key(row: Any) -> int:
    """Objects that differ may print alike, as long arrays do, but they do not pickle alike."""
    try:
        return hash(pickle.dumps(row))
    except Exception:  # Each kind of object refuses in its own way.
        return hash(tuple(map(id, row.flat))) if isinstance(row, np.ndarray) else id(row)
