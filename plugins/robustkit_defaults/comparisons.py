"""What a reweighting knows of rows that are no numbers: their kernel values with some of them."""

from typing import Any, Self

import attrs
import numpy as np

from robustkit import Indices, Matrix, SupportFit, Vector

#: Rows are compared with at most this many.
_NODES = 1000
#: Axes with under this share of the largest variance are round-off.
_NEGLIGIBLE = 1e-6


@attrs.frozen(eq=False)
class Comparisons:
    nodes: Indices
    #: Of all rows with the nodes, and of each with itself.
    values: Matrix
    own: Vector

    @classmethod
    def of(cls, fit: SupportFit) -> Self:
        nodes = fit.order[:_NODES]
        rows: Any = getattr(fit.rows, "iloc", fit.rows)
        return cls(nodes, fit.kernel(fit.rows, rows[nodes]), fit.kernel.diagonal(fit.rows))

    @property
    def cosines(self) -> Matrix:
        lengths = np.sqrt(np.where(self.own > 0, self.own, 1.0))
        return self.values / lengths[:, None] / lengths[self.nodes]

    @property
    def usual_step(self) -> float:
        """From a node to the nearest that differs, in median distances between nodes."""
        own = self.own[self.nodes]
        squared = own[:, None] + own - 2 * self.values[self.nodes]
        if not (differs := squared > 1e-9 * own.mean()).any():
            return np.inf
        nearest = squared.min(axis=1, where=differs, initial=np.inf)
        return float(np.sqrt(np.median(nearest) / np.median(squared[differs])))

    def coordinates(self) -> Matrix:
        """Along the principal axes of the nodes in feature space."""
        centered = self.values - self.values[self.nodes].mean(axis=0)
        centered -= centered.mean(axis=1, keepdims=True)
        variances, axes = np.linalg.eigh(centered[self.nodes])
        kept = variances > _NEGLIGIBLE * variances[-1]
        return centered @ (axes[:, kept] / np.sqrt(variances[kept]))
