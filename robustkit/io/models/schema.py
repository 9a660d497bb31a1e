"""The format: each part that a saved model may hold, in the terms of the method.

Tags and field names are stored, so they never change; where the code moves, `paths` and `build`
follow it. The sizes are n training rows, p columns, d of them seen by the kernel, b basis values
(landmarks, or explicit features), c components or classes, and in a table u columns of numbers and
l levels. Any other letter holds within its part.
"""

import functools
from typing import Any

import numpy as np

from robustkit.engine.checked import CheckedKernel
from robustkit.engine.classes.discriminant import Discriminant
from robustkit.engine.classes.scatters import ClassScatters
from robustkit.engine.features.maps import Basis, FeatureBasis, KernelBasis
from robustkit.engine.pca.principal_axes import PrincipalAxes
from robustkit.engine.pca.subspace import LeftOut, Subspace
from robustkit.engine.scatter.anchors import Anchors
from robustkit.engine.scatter.leave_one_out import SupportIndex
from robustkit.engine.scatter.metrics import AxesMetric, ShrinkageMetric
from robustkit.engine.scatter.model import Scatter
from robustkit.engine.search.starts import Start
from robustkit.engine.standardization import Standardization, Tails
from robustkit.estimators.classifier import KMRCDClassifier
from robustkit.estimators.classifier_model import ClassifierModel
from robustkit.estimators.detector import Detector
from robustkit.estimators.fitted import DetectorModel, Model
from robustkit.estimators.kernel_pca import KernelPCADenoiser, RobustKernelPCA
from robustkit.estimators.kmrcd import KMRCD
from robustkit.estimators.layout import InputLayout
from robustkit.estimators.mcd import MCD, ReweightedModel
from robustkit.estimators.mrcd import MRCD
from robustkit.estimators.subspace_model import SubspaceModel
from robustkit.io.models.errors import damaged
from robustkit.io.models.parts import Part
from robustkit.numerics import NullDistribution
from robustkit.tabular.categories import Pairs
from robustkit.tabular.cells import CellModel
from robustkit.tabular.levels import Levels
from robustkit.tabular.margins import Margins
from robustkit.tabular.mixture import Mixture
from robustkit.tabular.model import TableModel
from robustkit.tabular.numbers import Group, NumberModel
from robustkit.tabular.predictors import PredictorTable
from robustkit.tabular.schema import Schema

FORMAT_VERSION = 2

_BASIS = {"origin": "float[b] | none", "landmarks": "rows[b] | rows[b,d] | none"}
_SCATTER = _BASIS | {
    "factor": "float[b,r]",
    "center": "float[m]",
    "variances": "positive[r] | none",
    "rho": "positive",
    "inflation": "positive",
    "index": "support_index | none",
    "anchors": "anchors | none | absent",
}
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
_LAYOUT = {
    "numeric": "flag",
    "width": "size[p] | none",
    "labels": "labels[p] | none",
    "image_shape": "tuple | none",
    "table": "table_model | predictor_table | none | absent",
    "holes": "flag | absent",
}
_TABLE = {
    "schema": "column_roles",
    "cells": "cell_model | none",
    "rows": "rows[m,p]",
    "regular": "bool[m]",
    "weight": "positive",
    "gross": "positive | absent",
}
_COLUMNS = {"numbers": "int[u]", "categories": "levels[q]", "skipped": "list"}
_LEVELS = {
    "column": "count",
    "values": "list",
    "counts": "int[v]",
    "meant": "int[v]",
    "common": "count",
}
_CELL_MODEL = {
    "margins": "margins",
    "pairs": "level_pairs",
    "effects": "float[l,u]",
    "spreads": "float[l,u]",
    "numbers": "mixtures",
}
_MARGINS = {
    "unit": "float[u]",
    "center": "float[u]",
    "scale": "positive[u]",
    "floor": "positive[u]",
    "grid": "rows[g,u]",
}
_MIXTURE = {
    "columns": "int[w]",
    "weights": "positive[k]",
    "means": "float[k,w]",
    "precisions": "float[k,w,w]",
    "lifts": "float[l,k]",
}
_MODEL = {
    "layout": "layout",
    "scaling": "scaling | none",
    "kernel": "kernel",
    "training_diagonal": "float[n] | none",
    "support": "bool[n]",
    "outliers": "bool[n]",
    "n_landmarks": "count | none",
    "timings": "dict",
}
_DETECTION = _MODEL | {
    "scatter": "scatter",
    "distances": "float[n]",
    "cutoff": "number",
    "rho": "number",
    "objective": "number",
    "support_fraction": "positive",
    "starts": "start[k]",
    "n_start_rows": "count",
    "references": "rows[m] | rows[m,d] | none",
    "null": "null_distribution | none | absent",
    "batch_cutoff": "component | none | absent",
}
_REWEIGHTED = _DETECTION | {
    "raw_scatter": "scatter",
    "raw_distances": "float[n]",
    "reweighted_support": "bool[n]",
    "hyperplanes": "float[f,d]",
}
_DECOMPOSITION = _MODEL | {
    "subspace": "subspace",
    "robust_distances": "float[n] | none",
    "score_distances": "float[n]",
    "orthogonal_distances": "float[n]",
    "score_cutoff": "number",
    "orthogonal_cutoff": "number",
}
_CLASSIFICATION = _MODEL | {
    "classes": "rows[c]",
    "discriminant": "discriminant",
    "bandwidth": "positive | none",
    "ridge": "positive",
    "scatters": "class_scatters",
    "null": "null_distribution",
    "batch_cutoff": "component | none",
    "cutoff": "number",
    "codes": "int[n]",
    "probabilities": "float[n,c]",
    "label_quality": "float[n]",
    "distances": "float[n]",
}
_DISCRIMINANT = _BASIS | {
    "weights": "float[b,c]",
    "intercept": "float[c]",
    "surprise": "positive",
    "bounds": "float[2,d] | none",
}
_START = {
    "name": "text",
    "objective": "number",
    "steps": "count",
    "won": "flag",
    "trace": "tuple",
    "initial_seconds": "number",
    "step_seconds": "number",
}
_INDEX = {
    "probes": "float[b,j]",
    "keys": "float[s,k]",
    "tolerances": "float[k]",
    "squared": "float[s]",
    "radii": "positive[s] | none | absent",
}
_SCALING = {
    "center": "float[d]",
    "scale": "positive[d]",
    "limit": "positive",
    "tails": "tails | none | absent",
}


def _basis(origin: Any, landmarks: Any) -> Basis:
    """The kernel is stored once, with the model, which puts it in."""
    if (origin is None) == (landmarks is None):
        raise damaged("it must have either an origin or landmarks")
    kernel: Any = None
    return KernelBasis(kernel, landmarks) if origin is None else FeatureBasis(kernel, origin)


def _scatter(origin: Any, landmarks: Any, factor: Any, variances: Any, **rest: Any) -> Scatter:
    """With variances, the factor and the center are along axes; without, in basis values."""
    center, rho, basis = rest.pop("center"), rest.pop("rho"), _basis(origin, landmarks)
    if len(center) != len(factor if variances is None else variances):
        raise damaged("the center of its scatter does not fit the factor")
    _check_keys(rest["index"], landmarks is not None)
    if variances is None:
        return Scatter(basis, ShrinkageMetric(center, factor, rho), **rest)
    return Scatter(basis, AxesMetric(factor, center, variances, rho), **rest)


def _subspace(origin: Any, landmarks: Any, index: Any, shifts: Any, **rest: Any) -> Subspace:
    principal = PrincipalAxes(_basis(origin, landmarks), **{name: rest.pop(name) for name in _AXES})
    if index is None and shifts is None:
        return Subspace(principal, **rest)
    _check_keys(index, False)
    if not np.array_equal(np.sort(index.squared), np.arange(len(shifts) - 1)):
        raise damaged("its subspace does not have one shift for each support row")
    return Subspace(principal, left_out=LeftOut(index, shifts), **rest)


def _check_keys(index: SupportIndex | None, with_diagonal: bool) -> None:
    if index is not None and len(index.tolerances) != index.probes.shape[1] + with_diagonal:
        raise damaged("its support index does not have one key for each probe")


def _group(columns: Any, lifts: Any, **mixture: Any) -> Group:
    return Group(columns, Mixture(**mixture), lifts)


def _table(kind: type[TableModel], /, **fields: Any) -> TableModel:
    if not (table := kind(**fields)).is_whole:
        raise damaged("the parts of its table do not fit one another")
    return table


def _table_part(tag: str, kind: type[TableModel]) -> Part:
    return Part(tag, kind, _TABLE, build=functools.partial(_table, kind), sizes="u")


def _discriminant(origin: Any, landmarks: Any, **rest: Any) -> Discriminant:
    return Discriminant(_basis(origin, landmarks), **rest)


def _inside(holder: str, *names: str) -> dict[str, str]:
    return {name: f"{holder}.{name}" for name in names}


def _model(kind: type[Model], /, **fields: Any) -> Model:
    model = kind(**fields)
    if model.layout.numeric == (model.scaling is None and model.training_diagonal is None):
        raise damaged("its scaling does not fit its layout")
    seen = model.layout.width if model.layout.table is None else len(model.layout.table.seen)
    if model.scaling is not None and len(model.scaling.center) != seen:
        raise damaged("its scaling does not fit its columns")
    return model.with_kernel(model.kernel)


def _fitted(tag: str, kind: type[Model], forms: dict[str, str], sizes: str = "nd") -> Part:
    return Part(tag, kind, forms, build=functools.partial(_model, kind), sizes=sizes)


_PARTS = (
    Part("layout", InputLayout, _LAYOUT),
    _table_part("table_model", TableModel),
    _table_part("predictor_table", PredictorTable),
    Part("column_roles", Schema, _COLUMNS),
    Part("levels", Levels, _LEVELS),
    Part("cell_model", CellModel, _CELL_MODEL, sizes="l"),
    Part("margins", Margins, _MARGINS),
    Part("level_pairs", Pairs, {"starts": "int[s]", "entries": "int[e,3]"}),
    Part("mixtures", NumberModel, {"groups": "mixture[g]", "starts": "int[s]"}),
    Part("mixture", Group, _MIXTURE, _inside("mixture", "weights", "means", "precisions"), _group),
    Part("scaling", Standardization, _SCALING),
    Part("tails", Tails, {"knee": "positive[d]", "spread": "positive[d]"}),
    Part("anchors", Anchors, {"rows": "float[a,d]", "length": "positive", "usual": "number"}),
    Part(
        "null_distribution", NullDistribution, {"distances": "float[t]", "p_values": "positive[t]"}
    ),
    Part("kernel", CheckedKernel, {"name": "text", "component": "component"}),
    Part("start", Start, _START),
    Part("support_index", SupportIndex, _INDEX),
    Part(
        "scatter",
        Scatter,
        _SCATTER,
        _inside("basis", *_BASIS) | _inside("metric", "factor", "center", "variances", "rho"),
        _scatter,
        sizes="b",
    ),
    Part(
        "subspace",
        Subspace,
        _BASIS | _AXES | _SUBSPACE,
        _inside("principal.basis", *_BASIS)
        | _inside("principal", *_AXES)
        | _inside("left_out", "index", "shifts"),
        _subspace,
        sizes="bc",
    ),
    Part(
        "discriminant",
        Discriminant,
        _DISCRIMINANT,
        _inside("basis", *_BASIS),
        _discriminant,
        sizes="b",
    ),
    Part("class_scatters", ClassScatters, {"scatters": "scatter[c]", "radii": "positive[c]"}),
    _fitted("classification", ClassifierModel, _CLASSIFICATION, sizes="ndc"),
    _fitted("detection", DetectorModel, _DETECTION),
    _fitted("reweighted_detection", ReweightedModel, _REWEIGHTED),
    _fitted("decomposition", SubspaceModel, _DECOMPOSITION),
)

#: The stored state of an estimator, and the attributes that hold it.
ESTIMATOR_STATE = {
    "fitted": "model_",
    "n_features_in": "n_features_in_",
    "feature_names_in": "feature_names_in_",
    "output": "_sklearn_output_config",
}


def _estimator(tag: str, kind: type, fitted: str) -> Part:
    forms = {
        "fitted": fitted,
        "n_features_in": "size[p] | absent",
        "feature_names_in": "names[p] | absent",
        "output": "dict | absent",
        "parameters": "dict",
        "subclass": "dict | absent",
    }
    return Part(tag, kind, forms, ESTIMATOR_STATE, sizes="p")


#: A subclass stands before its base.
ESTIMATORS = (
    _estimator("kmrcd", KMRCD, "detection"),
    _estimator("mrcd", MRCD, "detection"),
    _estimator("mcd", MCD, "reweighted_detection"),
    _estimator("robust_kernel_pca", RobustKernelPCA, "decomposition"),
    _estimator("kernel_pca_denoiser", KernelPCADenoiser, "decomposition"),
    _estimator("kmrcd_classifier", KMRCDClassifier, "classification"),
    _estimator("detector", Detector, "detection"),
)

PARTS = {part.tag: part for part in (*_PARTS, *ESTIMATORS)}
