"""The fitted principal subspace, which projects any row and knows the support rows near it."""

from typing import Self

import attrs
import numpy as np

from robustkit.engine.checked import CheckedKernel
from robustkit.engine.linalg import squared_norms
from robustkit.engine.pca.downdating import LeftOut
from robustkit.engine.pca.principal_axes import PrincipalAxes
from robustkit.engine.sources import Source
from robustkit.interfaces import Matrix, Rows, Vector

#: A squared orthogonal distance under this share of the squared lengths is round-off.
_IN_SUBSPACE, _IN_EXPLICIT_SUBSPACE = 1e-10, 1e-26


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
        return attrs.evolve(self, principal=self.principal.with_kernel(kernel))

    def scores(self, rows: Rows) -> Matrix:
        return self.principal.scores(self.principal.basis(rows)[0])

    def rescaled_scores(self, rows: Rows) -> Matrix:
        """Scores after each row of the kernel is scaled to the mean that is typical of the support.

        Noise in many columns adds nearly the same amount to all of a row's squared distances.
        That shrinks its Gaussian kernel values by one factor, which this takes out.
        """
        values, mean = self.principal.basis(rows)[0], self.principal.mean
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
