"""A denoiser's work on a block of rows: mend, project, and give back what was no noise."""

from collections.abc import Callable, Sequence
from typing import Self

import attrs
import numpy as np

from robustkit.denoising.noise.mending import Mender
from robustkit.denoising.noise.residuals import Residuals
from robustkit.denoising.pca.preimage import PreimageResult
from robustkit.numerics.arrays import Mask, Matrix


@attrs.frozen(eq=False)
class Denoised:
    """Rows, and what there is to say of each."""

    rows: Matrix
    converged: Mask
    unexplained: Mask
    #: How many cellwise outliers were replaced.
    wild: np.ndarray

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        fields = zip(*(attrs.astuple(part, recurse=False) for part in parts), strict=True)
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, fields))


def denoised(
    X: Matrix,
    mender: Mender,
    project: Callable[[Matrix], PreimageResult],
    residuals: Residuals,
    is_tuned: bool,
) -> Denoised:
    """If `is_tuned`, unexplained rows stay as they are, and others keep what is not noise."""
    rows, bad = mender(X)
    found = project(rows)
    result, converged = np.array(found.rows), found.converged.copy()
    if (some := bad.any(axis=1)).any():  # The projection knows a cell better than a linear model.
        rows[some] = np.where(bad[some], np.maximum(result[some], mender.lowest), rows[some])
        found = project(rows[some])
        result[some], converged[some] = found.rows, found.converged
    units = mender.relative_noise(rows, residuals.noise)
    R, missing = (rows - result) / units, np.isnan(X)
    unexplained = residuals.unexplained(R, ~bad) | mender.has_patch(rows)
    replaced = (bad & ~missing).sum(axis=1)
    if is_tuned:
        noise = units * residuals.noise_in(rows - mender.mean, R, ~bad)
        result = np.where(bad, result, rows - noise)
        np.copyto(result, X, where=unexplained[:, None] & ~missing)
        replaced[unexplained] = 0
    return Denoised(result, converged, unexplained, replaced)
