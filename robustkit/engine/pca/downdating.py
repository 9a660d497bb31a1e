"""A support row's distances to the principal subspace of the other support rows.

A row bends the components toward itself, so that its orthogonal distance is too small, and a
cutoff fitted to such distances flags new rows that are clean. No refit is needed to undo that.

Let ``y`` be the row's scores on all axes, ``L`` the eigenvalues of the scatter matrix, and
``a = h / (h - 1)``. Without the row the scatter is ``diag(L) - a y y'``, and the row lies at
``a y`` from the mean. If ``m(z) = sum y^2 / (L - z)``, then by Sherman and Morrison
``m / (1 - a m)`` is the same sum over the new axes. The new eigenvalues interlace the old, so the
circle ``|z| = L[q]`` (counting from 0) parts the first q from the rest, and Cauchy's formula on it
gives both distances.
"""

from typing import Self

import attrs
import numpy as np

from robustkit.engine.linalg import squared_norms
from robustkit.engine.pca.principal_axes import PrincipalAxes
from robustkit.engine.scatter.leave_one_out import SupportIndex, random_probes
from robustkit.interfaces import Matrix

#: Angles are ``2 arctan(exp(s))`` at these ``s``: they crowd where the circle meets eigenvalues.
_GRID, _STEP = np.linspace(-22.0, 22.0, 89, retstep=True)
#: The error of that rule, as a share of the radius times the row's leverage, is below this.
_ACCURACY = 1e-6
#: An axis that keeps less than this share of its variance was the row's alone, and goes with it.
_COLLAPSED = 1e-3


def left_out_shifts(full: PrincipalAxes, count: int, h: int, values: Matrix) -> Matrix:
    """What leaving out each row adds to its squared score and orthogonal distances.

    `full` has all axes of the `h` support rows, and the subspace is the first `count` of them.
    """
    eigenvalues, a = full.variances * (h - 1), h / (h - 1)
    radius = max(eigenvalues[count:].max(initial=0.0), _COLLAPSED * eigenvalues[count - 1])
    z = np.exp(2j * np.arctan(np.exp(_GRID)))
    weights = a**2 * _STEP / (np.pi * np.cosh(_GRID))
    scores = full.scores(values)
    # Viewed as pairs of floats, the complex matrix takes a real product.
    resolvent = 1 / (eigenvalues[:, None] / radius - z)
    m = ((scores**2 / radius) @ resolvent.view(np.float64)).view(np.complex128)
    m /= 1 - a * m
    leverages = scores[:, :count] ** 2 @ (1 / eigenvalues[:count])
    within = (h - 1) * (m.real @ weights - leverages)
    beyond = -radius * ((z * m).real @ weights) - squared_norms(scores[:, count:])
    return np.column_stack([within, np.where(beyond > _ACCURACY * radius * leverages, beyond, 0.0)])


def described(full: PrincipalAxes, count: int, h: int, values: Matrix) -> Matrix:
    """Four columns for support rows: their two shifts, and the two keys that identify them."""
    return np.hstack([left_out_shifts(full, count, h, values), values @ _probes(values.shape[1])])


@attrs.frozen(eq=False)
class LeftOut:
    """The shifts of the support rows, found by the rows' place in feature space."""

    #: Gives each support row's position in `shifts`.
    index: SupportIndex
    #: Ends with a row of zeros, for all other rows.
    shifts: Matrix

    @classmethod
    def of(cls, table: Matrix, width: int) -> Self:
        """From all the rows that `described` gave, for a basis of `width` values."""
        index = SupportIndex.of(_probes(width), table[:, 2:], np.arange(len(table), dtype=float))
        return cls(index, np.vstack([table[:, :2], np.zeros(2)]))

    def __call__(self, values: Matrix) -> Matrix:
        positions = self.index.substitute(values @ self.index.probes, np.full(len(values), -1.0))
        return self.shifts[positions.astype(np.intp)]


def _probes(width: int) -> Matrix:
    return random_probes(np.ones(width))
