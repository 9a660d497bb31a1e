"""The fitted principal subspace, which projects any row and knows the support rows near it.

A support row bends the components toward itself, so that its orthogonal distance is too small, and
a cutoff fitted to such distances flags new rows that are clean. No refit is needed to undo that.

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

from robustkit.components.checked import CheckedKernel
from robustkit.denoising.pca.principal_axes import PrincipalAxes
from robustkit.mrcd.scatter.leave_one_out import SupportIndex, random_probes
from robustkit.numerics.arrays import Matrix, Rows, Vector
from robustkit.numerics.linalg import squared_norms
from robustkit.numerics.sources import Source

#: Angles are ``2 arctan(exp(s))`` at these ``s``: they crowd where the circle meets eigenvalues.
_GRID, _STEP = np.linspace(-22.0, 22.0, 89, retstep=True)
#: The error of that rule, as a share of the radius times the row's leverage, is below this.
_ACCURACY = 1e-6
#: An axis that keeps less than this share of its variance was the row's alone, and goes with it.
_COLLAPSED = 1e-3
#: A squared orthogonal distance under this share of the squared lengths is round-off.
_IN_SUBSPACE, _IN_EXPLICIT_SUBSPACE = 1e-10, 1e-26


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


def left_out_table(full: PrincipalAxes, count: int, h: int, values: Matrix) -> Matrix:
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
        """From all the rows that `left_out_table` gave, for a basis of `width` values."""
        index = SupportIndex.of(_probes(width), table[:, 2:], np.arange(len(table), dtype=float))
        return cls(index, np.vstack([table[:, :2], np.zeros(2)]))

    def __call__(self, values: Matrix) -> Matrix:
        positions = self.index.substitute(values @ self.index.probes, np.full(len(values), -1.0))
        return self.shifts[positions.astype(np.intp)]


@attrs.frozen(eq=False)
class Subspace:
    """Principal axes, and support rows from which the search for a pre-image can start."""

    principal: PrincipalAxes
    candidates: Rows
    candidate_scores: Matrix
    #: Squared distances to the subspace.
    candidate_residuals: Vector
    #: The median, over the candidates, of a row's mean kernel value against the support.
    typical_similarity: float
    #: None where support rows are measured in sample.
    left_out: LeftOut | None = None

    @classmethod
    def of(
        cls, principal: PrincipalAxes, candidates: Rows, values: Matrix, diagonal: Vector | None
    ) -> Self:
        """Turn each axis so that its largest score is positive, as scikit-learn does."""
        scores, residuals = principal.split(values, diagonal)
        sizes = np.abs(scores)
        # Symmetric data give equal extremes; the margin keeps round-off from choosing among them.
        extremes = (sizes >= (1 - 1e-6) * sizes.max(axis=0)).argmax(axis=0)
        signs = np.where(scores[extremes, np.arange(len(principal))] < 0, -1.0, 1.0)
        similarity = float(np.median(values @ principal.mean))
        return cls(principal.flipped(signs), candidates, scores * signs, residuals, similarity)

    @property
    def width(self) -> int:
        """How many numbers a row's basis values take."""
        return len(self.principal.basis)

    def leading(self, count: int) -> Self:
        return attrs.evolve(
            self,
            principal=self.principal.leading(count),
            candidate_scores=self.candidate_scores[:, :count],
            candidate_residuals=self.candidate_residuals
            + squared_norms(self.candidate_scores[:, count:]),
            left_out=None,
        )

    def with_kernel(self, kernel: CheckedKernel) -> Self:
        basis = attrs.evolve(self.principal.basis, kernel=kernel)
        return attrs.evolve(self, principal=attrs.evolve(self.principal, basis=basis))

    def scores(self, rows: Rows, rescale: bool = False) -> Matrix:
        """With `rescale`, each row of the kernel is scaled to the mean that is typical.

        Noise in many columns adds nearly the same amount to all of a row's squared distances.
        That shrinks its Gaussian kernel values by one factor, which this takes out.
        """
        values, mean = self.principal.basis(rows)[0], self.principal.mean
        if not rescale:
            return self.principal.scores(values)
        similarity = values @ mean
        known = similarity > 1e-12 * (np.abs(values) @ np.abs(mean)) + 1e-150
        factors = np.divide(self.typical_similarity, similarity, np.ones(len(values)), where=known)
        return self.principal.scores(values * factors[:, None])

    def measure(self, source: Source) -> Matrix:
        """The score distance and the orthogonal distance of each row, as two columns."""
        return source.apply(
            self.distances, np.concatenate, width=self.width, description="Distances"
        )

    def distances(self, rows: Rows) -> Matrix:
        return self.distances_of(*self.principal.basis(rows))

    def distances_of(self, values: Matrix, diagonal: Vector | None) -> Matrix:
        principal = self.principal
        scores, residuals = principal.split(values, diagonal)
        if diagonal is None:
            lengths = squared_norms(values + getattr(principal.basis, "origin", 0.0))
            noise = _IN_EXPLICIT_SUBSPACE * (lengths + principal.total_variance)
        else:
            noise = _IN_SUBSPACE * (diagonal + principal.mean_length)
        within = np.square(scores) @ (1 / principal.variances)
        squared = np.column_stack([within, np.where(residuals > noise, residuals, 0.0)])
        if self.left_out is not None:
            squared += self.left_out(values)
        return np.sqrt(np.maximum(squared, 0.0))


def _probes(width: int) -> Matrix:
    return random_probes(np.ones(width), 2)
