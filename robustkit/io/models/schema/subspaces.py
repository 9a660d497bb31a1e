"""What kernel PCA and the denoiser store."""

from typing import Any

import numpy as np

from robustkit.denoising.denoiser_model import DenoiserModel, Tuning
from robustkit.denoising.kernel_pca import KernelPCADenoiser, RobustKernelPCA
from robustkit.denoising.noise.colour import Colour
from robustkit.denoising.noise.mending import Mender
from robustkit.denoising.noise.residuals import Residuals
from robustkit.denoising.noise.shrinkage import Shrinker
from robustkit.denoising.pca.principal_axes import PrincipalAxes
from robustkit.denoising.pca.subspace import LeftOut, Subspace
from robustkit.denoising.subspace_model import SubspaceModel
from robustkit.io.models.errors import damaged
from robustkit.io.models.parts import Part
from robustkit.io.models.schema.common import (
    BASIS,
    MODEL,
    basis_of,
    check_keys,
    estimator_part,
    fitted_part,
    inside,
)

_AXES = {
    "mean": "float[b]",
    "axes": "float[b,c]",
    "variances": "positive[c]",
    "total_variance": "positive",
    "center": "float[c]",
    "mean_length": "number",
}
_SUBSPACE = {
    "candidates": "rows[m] | rows[m,d]",
    "candidate_scores": "float[m,c]",
    "candidate_residuals": "float[m]",
    "typical_similarity": "number",
    "index": "support_index | none",
    "shifts": "float[s,2] | none",
}
_DECOMPOSITION = MODEL | {
    "subspace": "subspace",
    "robust_distances": "float[n] | none",
    "score_distances": "float[n]",
    "orthogonal_distances": "float[n]",
    "score_cutoff": "number",
    "orthogonal_cutoff": "number",
    "distances": "float[n] | absent",
    "cutoff": "number | absent",
    "inliers": "inliers | none | absent",
}
_MENDER = {
    "mean": "float[d]",
    "axes": "float[d,k]",
    "variances": "positive[k]",
    "scales": "positive[d]",
    "limit": "positive",
    "lowest": "number",
    "shape": "tuple | none | absent",
    "patch": "positive | absent",
    "growth": "number | absent",
    "features": "float[d] | none | absent",
}
_RESIDUALS = {
    "noise": "float[d]",
    "detail": "float[d]",
    "usual": "number",
    "limit": "number",
    "quiet": "float[d,k] | none",
    "colour": "colour | none | absent",
    "adapts": "flag | absent",
}
_COLOUR = {
    "variances": "positive[d] | positive[y,x] | positive[y,x,z]",
    "axes": "float[d,d] | none",
}
_SHRINKER = {
    "mean": "float[d]",
    "scales": "float[d]",
    "colour": "colour | none",
    "axes": "float[d,k]",
    "shares": "float[k]",
}
_TUNING = {
    "asked": "component",
    "preimage": "component",
    "rescale": "flag",
    "trials": "rows[t,7] | rows[t,8]",
    "shrinker": "shrinker | none | absent",
    "shrinkage": "number | absent",
    "is_free": "flag | absent",
}
_DENOISING = _DECOMPOSITION | {
    "scaling": "scaling",
    "mender": "mender",
    "residuals": "residuals",
    "tuning": "tuning | none",
}


def _subspace(origin: Any, landmarks: Any, index: Any, shifts: Any, **rest: Any) -> Subspace:
    principal = PrincipalAxes(
        basis_of(origin, landmarks), **{name: rest.pop(name) for name in _AXES}
    )
    if index is None and shifts is None:
        return Subspace(principal, **rest)
    check_keys(index, False)
    if not np.array_equal(np.sort(index.squared), np.arange(len(shifts) - 1)):
        raise damaged("its subspace does not have one shift for each support row")
    return Subspace(principal, left_out=LeftOut(index, shifts), **rest)


PARTS = (
    Part(
        "subspace",
        Subspace,
        BASIS | _AXES | _SUBSPACE,
        inside("principal.basis", *BASIS)
        | inside("principal", *_AXES)
        | inside("left_out", "index", "shifts"),
        _subspace,
        sizes="bc",
    ),
    fitted_part("decomposition", SubspaceModel, _DECOMPOSITION),
    Part("mender", Mender, _MENDER),
    Part("colour", Colour, _COLOUR),
    Part("shrinker", Shrinker, _SHRINKER),
    Part("residuals", Residuals, _RESIDUALS),
    Part("tuning", Tuning, _TUNING),
    fitted_part("denoising", DenoiserModel, _DENOISING),
)
ESTIMATORS = (
    estimator_part("robust_kernel_pca", RobustKernelPCA, "decomposition"),
    estimator_part("kernel_pca_denoiser", KernelPCADenoiser, "decomposition | denoising"),
)
