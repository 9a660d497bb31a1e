"""The transform that compresses long tails."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

#: ``sinh`` of this is 1e130, whose square is still finite.
_LARGEST = 300.0


@attrs.frozen(eq=False)
class Compression:
    """``asinh(x / unit)``: linear near zero, logarithmic far out, and defined for any sign.

    Parameters
    ----------
    unit : float or ndarray of shape (p,)
        Where the one turns into the other.
    knee : float or ndarray of shape (p,), optional
        Beyond this the map goes on along its tangent, so that a gross error stays gross.

    Examples
    --------
    >>> from robustkit.numerics import Compression
    >>> Compression(2.0)([0.0, 2.0, 2000.0]).round(2)
    array([0.  , 0.88, 7.6 ])
    """

    unit: Any
    knee: Any = None

    def __call__(self, x: ArrayLike) -> Any:
        x = np.asarray(x, dtype=np.float64)
        if self.knee is None:
            with np.errstate(over="ignore"):
                return np.arcsinh(x / self.unit).clip(-_LARGEST, _LARGEST)
        inner = x.clip(-self.knee, self.knee)
        return _asinh(inner / self.unit) + (x - inner) / np.hypot(self.unit, self.knee)

    def inverse(self, u: ArrayLike) -> Any:
        """The values that are compressed to `u`."""
        u = np.asarray(u, dtype=np.float64)
        if self.knee is None:
            return self.unit * np.sinh(u.clip(-_LARGEST, _LARGEST))
        end = np.arcsinh(self.knee / self.unit)
        inner = u.clip(-end, end)
        return self.unit * np.sinh(inner) + (u - inner) * np.hypot(self.unit, self.knee)


def _asinh(x: Any) -> Any:
    """Quicker than `np.arcsinh`, for whole tables, but not as exact near zero."""
    size = np.abs(x)
    size += np.sqrt(size * size + 1)
    return np.copysign(np.log(size), x)
