"""Robust standardization of columns."""

from typing import Any

import attrs
import numpy as np
from attrs.validators import ge, le

from robustkit import KernelTraits, Matrix, Vector
from robustkit.numerics import by_columns, median_and_mad, qn, tied_scale, univariate_mcd
from robustkit_defaults.clusters import far_groups
from robustkit_defaults.tails import Tails, as_scaler

#: Fewer entries in a column that is otherwise constant may all be errors.
_FEWEST_ENTRIES = 5


@attrs.frozen
class MCDScaler:
    """Reweighted univariate MCD with coverage n // 2 + 1.

    As a tie nears half of a column, the MCD scale falls to zero, and that column drowns all others.
    So where one value at the center holds a quarter of the rows, `tied_scale` is the least scale.
    With `sparse`, the scale of a mostly constant column is at least its usual entry. Such entries
    may be what marks a class, and by the column's scale each would be a gross error.
    """

    guard_ties: bool = True
    sparse: bool = attrs.field(default=False, kw_only=True)

    def __call__(self, X: Matrix) -> tuple[Vector, Vector]:
        center, scale = by_columns(self._of_columns, np.asarray(X))
        return center, scale

    def _of_columns(self, X: Matrix) -> tuple[Vector, Vector]:
        ordered = np.array(X.T, order="C")
        ordered.sort()
        center, scale = univariate_mcd(ordered.T)
        if self.guard_ties:
            span = max(len(X) // 4, 2)
            lowest, highest = ordered[:, :-span], ordered[:, span:]
            central = np.abs(lowest - center[:, None]) <= scale[:, None]
            tied = central & (lowest == highest)
            for j in np.flatnonzero(tied.any(axis=1)):
                ties = np.unique(lowest[j, tied[j]])
                scale[j] = max(scale[j], min(tied_scale(ordered[j], value) for value in ties))
        if self.sparse:
            for k, column in enumerate(np.abs(X - np.median(X, axis=0)).T):
                entries = column[column > 0]
                if _FEWEST_ENTRIES <= len(entries) < len(X) / 2:
                    scale[k] = max(scale[k], np.quantile(entries, 0.5, method="lower"))
        return center, scale


@attrs.frozen
class AutoScaler:
    """mcd; with compressed tails for a kernel that decays, and none for a kernel of counts.

    Parameters
    ----------
    guard_ties, sparse : bool
        For mcd.
    scaler : component, optional
        In place of mcd.
    groups : bool, default True
        Learn from the rows without their separate groups.
    """

    guard_ties: bool = True
    sparse: bool = attrs.field(default=False, kw_only=True)
    scaler: Any = attrs.field(default=None, kw_only=True, converter=as_scaler)
    groups: bool = attrs.field(default=True, kw_only=True)

    def __call__(self, X: Matrix) -> Any:
        return self.for_kernel(KernelTraits(), 0.75)(X)

    def for_kernel(self, traits: KernelTraits, regular: float) -> Any:
        if traits.unscaled:
            return None
        scaler = self.scaler or MCDScaler(self.guard_ties, sparse=self.sparse)
        if traits.decays:
            scaler = Tails(scaler, regular)
        return Ungrouped(scaler, regular) if self.groups and regular < 1 else scaler


@attrs.frozen
class Ungrouped:
    """A scaler that learns without the separate groups, if the share `regular` of the rows is left.

    A group of outliers would otherwise widen the very columns in which it stands out.
    """

    scaler: Any = attrs.field(default="mcd", converter=as_scaler)
    regular: float = attrs.field(default=0.75, validator=[ge(0.5), le(1)])

    def __call__(self, X: Matrix) -> Any:
        h = int(self.regular * len(X) * (1 + 1e-14))  # The product may fall just short of h.
        apart = far_groups(X, h)
        return self.scaler(X[~apart] if apart.any() else X)


@attrs.frozen
class QnScaler:
    """Median and Qn."""

    def __call__(self, X: Matrix) -> tuple[Vector, Vector]:
        return np.median(X, axis=0), qn(X)


@attrs.frozen
class MADScaler:
    """Median and median absolute deviation."""

    def __call__(self, X: Matrix) -> tuple[Vector, Vector]:
        return median_and_mad(X)
