"""The format: each record that a saved model may hold.

Tags and field names are stored, so they never change; to rename an attribute, write its line as
``Field(name, form, attribute)``. Any other change needs a higher `FORMAT_VERSION` and an upgrade.

Four sizes hold throughout a model: n training rows, p columns, b basis values and c components.
Any other holds within its record.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from robustkit.engine.checked import CheckedKernel
from robustkit.engine.features.embedding import FeatureBasis, KernelBasis
from robustkit.engine.pca.downdating import LeftOut
from robustkit.engine.pca.principal_axes import PrincipalAxes
from robustkit.engine.pca.subspace import Subspace
from robustkit.engine.scatter.leave_one_out import SupportIndex
from robustkit.engine.scatter.metrics import AxesMetric, ShrinkageMetric
from robustkit.engine.scatter.model import ScatterModel
from robustkit.engine.search.starts import Start
from robustkit.engine.standardization import Standardization
from robustkit.estimators.back_transform import BackTransform
from robustkit.estimators.denoiser import KernelPCADenoiser
from robustkit.estimators.kernel_pca import RobustKernelPCA
from robustkit.estimators.kmrcd import KMRCD
from robustkit.estimators.mcd import MCD
from robustkit.estimators.mrcd import MRCD
from robustkit.estimators.reader import Reader
from robustkit.io.models.records import Field, Record

FORMAT_VERSION = 1

#: ``UPGRADES[v]`` turns the JSON document of version ``v`` into that of version ``v + 1``.
UPGRADES: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}


def _record(tag: str, kind: type, /, *fields: Field, **forms: str) -> Record:
    return Record(tag, kind, (*fields, *(Field(name, form) for name, form in forms.items())))


def _shifts_every_row(stored: Mapping[str, Any]) -> bool:
    return np.array_equal(np.sort(stored["index"].squared), np.arange(len(stored["shifts"]) - 1))


_PARTS = (
    _record("kernel", CheckedKernel, name="text", component="component"),
    _record(
        "standardization", Standardization, center="float[p]", scale="positive[p]", limit="positive"
    ),
    _record(
        "reader",
        Reader,
        kernel="kernel",
        standardization="standardization | none",
        training_diagonal="float[n] | none",
    ),
    _record("feature_basis", FeatureBasis, kernel="kernel", origin="float[b]"),
    _record("kernel_basis", KernelBasis, kernel="kernel", landmarks="rows[b] | rows[b,p]"),
    _record(
        "axes_metric",
        AxesMetric,
        projection="float[b,r]",
        center="float[r]",
        variances="positive[r]",
        rho="positive",
    ),
    _record(
        "shrinkage_metric",
        ShrinkageMetric,
        mean="float[b]",
        directions="float[b,h]",
        rho="positive",
    ),
    _record(
        "support_index",
        SupportIndex,
        probes="float[b,2]",
        keys="float[s,keys]",
        tolerances="float[keys]",
        squared="float[s]",
    ),
    _record(
        "scatter_model",
        ScatterModel,
        basis="feature_basis | kernel_basis",
        metric="axes_metric | shrinkage_metric",
        index="support_index | none",
        inflation="positive",
    ),
    _record(
        "back_transform", BackTransform, model="scatter_model", standardization="standardization"
    ),
    _record(
        "principal_axes",
        PrincipalAxes,
        basis="feature_basis | kernel_basis",
        mean="float[b]",
        axes="float[b,c]",
        variances="positive[c]",
        total_variance="positive",
        center="float[c]",
        mean_length="number",
    ),
    _record(
        "subspace",
        Subspace,
        principal="principal_axes",
        candidates="rows[m] | rows[m,p]",
        candidate_scores="float[m,c]",
        candidate_residuals="float[m]",
        typical_similarity="number",
        left_out="left_out | none",
    ),
    Record(
        "left_out",
        LeftOut,
        (Field("index", "support_index"), Field("shifts", "float[m,2]")),
        _shifts_every_row,
    ),
    _record(
        "start",
        Start,
        name="text",
        objective="number",
        steps="count",
        won="flag",
        trace="tuple",
        initial_seconds="number",
        step_seconds="number",
    ),
)


def _fitted(**forms: str) -> tuple[Field, ...]:
    """Public fitted attributes, whose names cannot change."""
    return tuple(Field(name, form, f"{name}_") for name, form in forms.items())


_ANY_ESTIMATOR = (
    Field("reader", "reader", "_reader"),
    Field("column_labels", "labels[p] | none", "_column_labels"),
    *_fitted(
        n_features_in="size[p] | absent",
        feature_names_in="rows[p] | absent",
        support="bool[n]",
        outliers="bool[n]",
        n_landmarks="count | none",
        timings="dict",
    ),
)
_DETECTOR = (
    *_ANY_ESTIMATOR,
    Field("model", "scatter_model", "_model"),
    Field("back_transform", "back_transform | none", "_back_transform"),
    *_fitted(
        distances="float[n]",
        cutoff="number",
        rho="number",
        objective="number",
        starts="tuple",
        support_fraction="positive",
        n_start_rows="count",
    ),
)
_KMRCD = (*_DETECTOR, Field("references", "rows[m] | rows[m,p] | none", "_references"))
_MCD = (
    *_DETECTOR,
    Field("raw", "back_transform", "_raw"),
    *_fitted(raw_distances="float[n]", reweighted_support="bool[n]", hyperplanes="float[m,p]"),
)
_PROJECTION = (
    *_ANY_ESTIMATOR,
    Field("subspace", "subspace", "_subspace"),
    Field("image_shape", "tuple | none", "_image_shape"),
    Field("output", "dict | absent", "_sklearn_output_config"),
    *_fitted(
        n_components="size[c]",
        explained_variance="float[c]",
        explained_variance_ratio="float[c]",
        eigenvalues="float[c]",
        robust_distances="float[n] | none",
        score_distances="float[n]",
        orthogonal_distances="float[n]",
        score_cutoff="number",
        orthogonal_cutoff="number",
    ),
)

ESTIMATORS = (
    Record("kmrcd", KMRCD, _KMRCD),
    Record("mrcd", MRCD, _DETECTOR),
    Record("mcd", MCD, _MCD),
    Record("robust_kernel_pca", RobustKernelPCA, _PROJECTION),
    Record("kernel_pca_denoiser", KernelPCADenoiser, _PROJECTION),
)

RECORDS = {record.tag: record for record in (*_PARTS, *ESTIMATORS)}
