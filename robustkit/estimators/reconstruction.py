"""From noisy rows, or from scores, to pre-images in the units of the input, a block at a time."""

import functools
import numbers
import warnings
from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np
from sklearn.exceptions import ConvergenceWarning

from robustkit.engine.checked import CheckedKernel
from robustkit.engine.pca.preimage import CheckedPreimage, PreimageProblem, PreimageResult, joined
from robustkit.engine.pca.subspace import Subspace
from robustkit.engine.sources import Source, take
from robustkit.engine.standardization import Standardization
from robustkit.estimators.reader import Reader
from robustkit.interfaces import Mask, Matrix, Rows

_ROWS_NAMED = 10


def wants_rescaling(rescale: Any, kernel: CheckedKernel) -> bool:
    """Read a ``rescale`` setting."""
    if isinstance(rescale, str) and rescale == "auto":
        return getattr(kernel.component, "is_gaussian", False) and not kernel.has_features
    if not isinstance(rescale, bool | np.bool_):
        raise ValueError(f'rescale is {rescale!r}; give "auto", True or False')
    if rescale and kernel.has_features:
        raise ValueError(
            "rescaling is for kernels that decay with distance, "
            f"and {kernel.name!r} has explicit features; leave rescale at its default"
        )
    return bool(rescale)


@attrs.frozen(eq=False)
class Reconstruction:
    subspace: Subspace
    standardization: Standardization | None
    solver: CheckedPreimage

    @classmethod
    def of(cls, subspace: Subspace, reader: Reader, solver: CheckedPreimage, count: Any) -> Self:
        """Use the first `count` components, or with None all of them."""
        if reader.training_diagonal is not None:
            raise ValueError("a precomputed kernel has no rows to map back to; pass the kernel")
        if count is not None:
            fitted = len(subspace.principal)
            whole = isinstance(count, numbers.Integral) and not isinstance(count, bool)
            if not (whole and 1 <= count <= fitted):
                raise ValueError(
                    f"n_components is {count!r}; give a whole number from 1 to {fitted}, "
                    "the number that were fitted"
                )
            subspace = subspace.leading(count)
        return cls(subspace, reader.standardization, solver)

    def of_rows(self, source: Source, rescale: Any, *, warn: bool) -> PreimageResult:
        rescaled = wants_rescaling(rescale, self.subspace.principal.basis.kernel)
        return self._run(source, functools.partial(self._denoised, rescaled), "Denoising", warn)

    def of_scores(self, scores: Matrix) -> PreimageResult:
        return self._run(Source(scores), self._solved, "Pre-images", warn=True)

    def _run(
        self, source: Source, solve: Callable[[Rows], PreimageResult], description: str, warn: bool
    ) -> PreimageResult:
        candidates = self.subspace.candidates
        if not len(source):
            return PreimageResult(take(candidates, slice(0)).copy(), np.empty(0, dtype=bool))
        width = max(self.subspace.width, len(candidates))
        result = source.apply(solve, joined, width=width, description=description)
        if warn and not result.converged.all():
            warnings.warn(self._complaint(result.converged), ConvergenceWarning, stacklevel=4)
        return result

    def _denoised(self, rescaled: bool, rows: Rows) -> PreimageResult:
        project = self.subspace.rescaled_scores if rescaled else self.subspace.scores
        return self._solved(project(rows), rows)

    def _solved(self, scores: Matrix, start: Rows | None = None) -> PreimageResult:
        result = self.solver(PreimageProblem(self.subspace, scores, start))
        if self.standardization is None:
            return result
        return attrs.evolve(result, rows=self.standardization.invert(result.rows))

    def _complaint(self, converged: Mask) -> str:
        failed = np.flatnonzero(~converged)
        named = ", ".join(map(str, failed[:_ROWS_NAMED])) + ", ..." * (len(failed) > _ROWS_NAMED)
        return (
            f"the pre-image solver {self.solver.name!r} did not converge for {len(failed)} of "
            f"{len(converged)} rows ({named}; counting from 0), which get the best row that it "
            "found; allow it more iterations, or choose another preimage"
        )
