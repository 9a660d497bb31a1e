"""The term that lets a distance go on growing where a kernel has decayed to zero."""

from typing import Self

import attrs
import numpy as np

from robustkit.mrcd.kernels.probing import Decay
from robustkit.numerics import evenly_spaced, nearest_rows, squared_distances
from robustkit.numerics.arrays import Mask, Matrix, Vector
from robustkit.numerics.linalg import squared_norms

#: Every row that is scored is compared with each anchor, so this bounds the cost.
_MOST_ANCHORS = 256


@attrs.frozen(eq=False)
class Anchors:
    """Evenly spaced rows of the support, and the squared distance that is usual between them.

    A row is measured to its second nearest anchor, so that neither the row itself nor one stray
    in the support can vouch for it.
    """

    rows: Matrix
    #: The distance over which the kernel decays.
    length: float
    usual: float
    #: As in `Decay`. The `rows` are weighted already.
    height: float = 1.0
    weights: Vector | None = None

    @classmethod
    def of(cls, support: Matrix, decay: Decay) -> Self:
        rows = decay.weighed(evenly_spaced(support, _MOST_ANCHORS))
        to_others = nearest_rows(rows, rows, k=3)[1][:, -1]  # The first is the row itself.
        median, high = np.quantile(to_others, [0.5, 0.99], method="lower")
        # Outliers in the support can raise the high quantile, but not the median.
        usual = float(min(high, 4 * median + 2 * decay.length**2))
        return cls(rows, decay.length, usual, decay.height, decay.weights)

    def __call__(self, X: Matrix) -> Vector:
        """``t + exp(-t) - 1``: zero at usual distances, then of second order, and far out ``t``.

        For a Gaussian kernel and no usual distance, ``t`` is ``-log k``.
        """
        if self.weights is not None:
            X = X * self.weights
        t = np.zeros(len(X))
        far = ~self._surely_usual(X)
        if far.any():
            squared = nearest_rows(X[far], self.rows, k=2)[1][:, -1]
            t[far] = np.maximum(squared - self.usual, 0.0) / (2 * self.length**2)
        return self.height * (t + np.expm1(-t))

    def _surely_usual(self, X: Matrix) -> Mask:
        """Mark most rows whose term is zero, and no other, by a product in single precision.

        Counting anchors within a radius is much quicker than finding the nearest ones.
        The error in ``|x|^2 + |y|^2 - 2 x.y`` is under ``(p + 4) eps (|x|^2 + |y|^2)``, and twice
        that is added. An overflow marks nothing.
        """
        if len(X) == 1:
            return np.array([np.count_nonzero(squared_distances(X, self.rows) < self.usual) >= 2])
        slack = 2 * (X.shape[1] + 4) * float(np.finfo(np.float32).eps)
        origin = self.rows[len(self.rows) // 2]
        A, B = ((rows - origin) / self.length for rows in (self.rows, X))
        with np.errstate(all="ignore"):
            A = np.column_stack([-2 * A, (1 + slack) * squared_norms(A)]).astype(np.float32)
            room = (1 - slack) * self.usual / self.length**2 - (1 + slack) * squared_norms(B)
            products = A @ np.vstack([B.T, np.ones(len(B))], dtype=np.float32)
            return (products < room.astype(np.float32)).sum(axis=0, dtype=np.uint16) >= 2
