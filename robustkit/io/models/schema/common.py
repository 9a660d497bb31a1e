"""What every kind of model stores."""

import functools
from typing import Any

import numpy as np

from robustkit.components.checked import CheckedKernel
from robustkit.detection.model import Model
from robustkit.io.models.errors import damaged
from robustkit.io.models.parts import Part
from robustkit.mrcd.features.maps import Basis, FeatureBasis, KernelBasis
from robustkit.mrcd.kernels.widths import Widened
from robustkit.mrcd.scatter.leave_one_out import SupportIndex
from robustkit.mrcd.standardization import Standardization
from robustkit.numerics import NullDistribution

BASIS = {"origin": "float[b] | none", "landmarks": "rows[b] | rows[b,d] | none"}
MODEL = {
    "layout": "layout",
    "scaling": "scaling | none",
    "kernel": "kernel",
    "training_diagonal": "float[n] | none",
    "support": "bool[n]",
    "outliers": "bool[n]",
    "n_landmarks": "count | none",
    "timings": "dict",
    "steps": "dict | absent",
}
_KERNEL = {
    "name": "text",
    "component": "component",
    "reads": "list | absent",
    "own_value": "number | absent",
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
    "transform": "component | none | absent",
    "columns": "count | none | absent",
}
#: The stored state of an estimator, and the attributes that hold it.
ESTIMATOR_STATE = {
    "fitted": "model_",
    "n_features_in": "n_features_in_",
    "feature_names_in": "feature_names_in_",
    "output": "_sklearn_output_config",
}


def basis_of(origin: Any, landmarks: Any) -> Basis:
    """The kernel is stored once, with the model, which puts it in."""
    if (origin is None) == (landmarks is None):
        raise damaged("it must have either an origin or landmarks")
    kernel: Any = None
    return KernelBasis(kernel, landmarks) if origin is None else FeatureBasis(kernel, origin)


def check_keys(index: SupportIndex | None, with_diagonal: bool) -> None:
    if index is not None and len(index.tolerances) != index.probes.shape[1] + with_diagonal:
        raise damaged("its support index does not have one key for each probe")


def inside(holder: str, *names: str) -> dict[str, str]:
    return {name: f"{holder}.{name}" for name in names}


def _model(kind: type[Model], /, **fields: Any) -> Model:
    model = kind(**fields)
    if model.layout.numeric == (model.scaling is None and model.training_diagonal is None):
        raise damaged("its scaling does not fit its layout")
    seen = model.layout.width if model.layout.table is None else len(model.layout.table.seen)
    if model.scaling is not None and len(model.scaling.center) != seen:
        raise damaged("its scaling does not fit its columns")
    if model.scaling is not None:
        with np.errstate(all="ignore"):
            model.scaling(np.ones((1, seen or 0)))  # A transform whose parts do not fit raises.
    return model.with_kernel(model.kernel)


def fitted_part(tag: str, kind: type[Model], forms: dict[str, str], sizes: str = "nd") -> Part:
    return Part(tag, kind, forms, build=functools.partial(_model, kind), sizes=sizes)


def estimator_part(tag: str, kind: type, fitted: str) -> Part:
    forms = {
        "fitted": fitted,
        "n_features_in": "size[p] | absent",
        "feature_names_in": "names[p] | absent",
        "output": "dict | absent",
        "parameters": "dict",
        "subclass": "dict | absent",
    }
    return Part(tag, kind, forms, ESTIMATOR_STATE, sizes="p")


PARTS = (
    Part("scaling", Standardization, _SCALING),
    Part(
        "null_distribution", NullDistribution, {"distances": "float[t]", "p_values": "positive[t]"}
    ),
    Part("kernel", CheckedKernel, _KERNEL),
    Part("widened", Widened, {"kernel": "component", "factor": "positive | none"}),
    Part("support_index", SupportIndex, _INDEX),
)
