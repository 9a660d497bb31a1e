"""The scale on which the parts of a value add up, and its errors are alike."""

from typing import Self

import attrs
import numpy as np

from robustkit import Vector
from robustkit.numerics import Compression
from robustkit_defaults.context.lookup import size_of

#: With this added, the root of a Poisson count has nearly the same variance at any mean (Anscombe).
_OFFSET = 3 / 8
#: Counts are small if a tenth of them are at most this.
_SMALL_COUNT = 5


@attrs.frozen(eq=False)
class Scale:
    """Linear, logarithmic or the square root; standardized."""

    #: Well above this the scale is logarithmic; None if it is not.
    bend: float | None
    center: float = 0.0
    unit: float = 1.0
    is_root: bool = False

    @classmethod
    def of(cls, y: Vector, in_logs: bool) -> Self:
        """Small counts that are not to be `in_logs` take the root."""
        bend = float(np.quantile(np.abs(y[y != 0]), 0.02)) / 10 if in_logs and y.any() else None
        bent = cls(bend, is_root=not in_logs and _are_small_counts(y))
        center = float(np.median(z := bent(y, np.inf)))
        return attrs.evolve(bent, center=center, unit=size_of(z - center) or abs(center) or 1.0)

    def __call__(self, y: Vector, limit: float = 1e100) -> Vector:
        with np.errstate(over="ignore"):
            z = y if self.bend is None else Compression(self.bend)(y)
            if self.is_root:
                z = np.sign(y + _OFFSET) * np.sqrt(np.abs(y + _OFFSET))
            return ((z - self.center) / self.unit).clip(-limit, limit)

    def inverse(self, z: Vector) -> Vector:
        z = z * self.unit + self.center
        if self.is_root:
            return z * np.abs(z) - _OFFSET
        return z if self.bend is None else Compression(self.bend).inverse(z)


def _are_small_counts(y: Vector) -> bool:
    """Ratings are small whole numbers too, but their tail is no longer above than below."""
    least, low, middle, high = np.quantile(y, [0.01, 0.1, 0.5, 0.9])
    is_skewed = high - middle > middle - low
    return bool(least >= 0 and low <= _SMALL_COUNT and is_skewed and np.mean(y % 1 == 0) > 0.98)
