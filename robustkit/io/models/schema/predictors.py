"""What the classifier and the regressor store."""

from typing import Any

from robustkit.io.models.parts import Part
from robustkit.io.models.schema.common import (
    BASIS,
    MODEL,
    basis_of,
    estimator_part,
    fitted_part,
    inside,
)
from robustkit.prediction.classes.discriminant import Discriminant
from robustkit.prediction.classes.model import ClassifierModel
from robustkit.prediction.classes.scatters import ClassScatters
from robustkit.prediction.classifier import KMRCDClassifier
from robustkit.prediction.regression.model import RegressorModel
from robustkit.prediction.regression.surface import KernelFunction, Noise, Surface
from robustkit.prediction.regressor import KMRCDRegressor

_CLASSIFICATION = MODEL | {
    "classes": "rows[c]",
    "discriminant": "discriminant",
    "width": "positive",
    "ridge": "positive",
    "scatters": "class_scatters",
    "null": "null_distribution",
    "batch_cutoff": "component | none",
    "baseline": "baseline | none | absent",
    "cutoff": "number",
    "codes": "int[n]",
    "probabilities": "float[n,c]",
    "label_quality": "float[n]",
    "distances": "float[n]",
}
_DISCRIMINANT = BASIS | {
    "weights": "float[b,c]",
    "intercept": "float[c]",
    "surprise": "positive",
    "bounds": "float[2,d] | none",
}
_REGRESSION = MODEL | {
    "surface": "surface",
    "width": "positive",
    "ridge": "positive",
    "null": "null_distribution",
    "cutoff": "number",
    "input_cutoff": "number",
    "taught": "bool[n] | none | absent",
    "spreads": "positive[n]",
    **dict.fromkeys(("targets", "expected", "distances", "input_distances"), "float[n]"),
}
_SURFACE = {
    "mean": "kernel_function",
    "noise": "noise",
    "factor": "float[b,r]",
    "offset": "float[r]",
    "center": "number",
    "scale": "positive",
    "bounds": "float[2,d] | none",
    "relevance": "positive[d] | none",
}
_FUNCTION = BASIS | {"weights": "float[b]", "intercept": "number"}
_NOISE = {"root": "kernel_function", "limits": "positive[2]", "unit": "positive"}


def _function(origin: Any, landmarks: Any, **rest: Any) -> KernelFunction:
    return KernelFunction(basis_of(origin, landmarks), **rest)


def _discriminant(origin: Any, landmarks: Any, **rest: Any) -> Discriminant:
    return Discriminant(basis_of(origin, landmarks), **rest)


PARTS = (
    Part(
        "discriminant",
        Discriminant,
        _DISCRIMINANT,
        inside("basis", *BASIS),
        _discriminant,
        sizes="b",
    ),
    Part("class_scatters", ClassScatters, {"scatters": "scatter[c]", "radii": "positive[c]"}),
    fitted_part("classification", ClassifierModel, _CLASSIFICATION, sizes="ndc"),
    Part("kernel_function", KernelFunction, _FUNCTION, inside("basis", *BASIS), _function),
    Part("noise", Noise, _NOISE, sizes="b"),
    Part("surface", Surface, _SURFACE, sizes="b"),
    fitted_part("regression", RegressorModel, _REGRESSION),
)
ESTIMATORS = (
    estimator_part("kmrcd_classifier", KMRCDClassifier, "classification"),
    estimator_part("kmrcd_regressor", KMRCDRegressor, "regression"),
)
