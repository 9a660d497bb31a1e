"""What the classifier stores."""

from typing import Any

from robustkit.engine.classes.discriminant import Discriminant
from robustkit.engine.classes.scatters import ClassScatters
from robustkit.estimators.classifier import KMRCDClassifier
from robustkit.estimators.classifier_model import ClassifierModel
from robustkit.io.models.parts import Part
from robustkit.io.models.schema.common import (
    BASIS,
    MODEL,
    basis_of,
    estimator_part,
    fitted_part,
    inside,
)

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
)
ESTIMATORS = (estimator_part("kmrcd_classifier", KMRCDClassifier, "classification"),)
