"""An estimator as its parameters and its fitted model, and back."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from robustkit.io.models.components import registered
from robustkit.io.models.errors import Refusal, damaged
from robustkit.io.models.parts import Part
from robustkit.io.models.schema import ESTIMATOR_STATE, ESTIMATORS
from robustkit.registry import default_registry

_GENERATORS = (
    np.random.Generator,
    np.random.RandomState,
    np.random.BitGenerator,
    np.random.SeedSequence,
)


def part_of(estimator: Any) -> Part:
    for part in ESTIMATORS:
        if isinstance(estimator, part.kind):
            return part
    known = ", ".join(part.kind.__name__ for part in ESTIMATORS)
    raise Refusal(f"it is a {type(estimator).__name__}, and only these can be saved: {known}")


def split_estimator(part: Part, estimator: Any) -> dict[str, Any]:
    check_is_fitted(estimator)
    # A generator is used up by the fit, so it could not repeat it anyway.
    parameters = {
        name: None if isinstance(setting, _GENERATORS) else setting
        for name, setting in estimator.get_params(deep=False).items()
    }
    subclass = {} if type(estimator) is part.kind else {"subclass": _subclass(estimator)}
    return part.split(estimator) | {"parameters": parameters} | subclass


def build_estimator(
    part: Part, parameters: dict[str, Any], subclass: dict[str, Any] | None = None, **state: Any
) -> Any:
    kind, own = (part.kind, {}) if subclass is None else _registered_subclass(part, **subclass)
    estimator = kind(**parameters)
    vars(estimator).update(own, **{ESTIMATOR_STATE[name]: held for name, held in state.items()})
    return estimator


def _subclass(estimator: Any) -> dict[str, Any]:
    """The name under which the class is registered, and the fitted attributes that it adds."""
    kind = type(estimator)
    for entry in default_registry().entries("detector"):
        if entry.factory is kind:
            own = {name: value for name, value in vars(estimator).items() if _is_own(kind, name)}
            return {"name": entry.name, "distribution": entry.distribution, "attributes": own}
    raise Refusal(
        f"its class {kind.__name__} is not a registered detector, and a saved model holds no code; "
        'name it with robustkit.register("detector"), here and in the program that loads the model'
    )


def _registered_subclass(
    part: Part, name: str, distribution: str, attributes: dict[str, Any]
) -> tuple[type, dict[str, Any]]:
    kind = registered("detector", name, distribution).factory
    if not (isinstance(kind, type) and issubclass(kind, part.kind)):
        raise Refusal(
            f"the detector {name!r} is not a subclass of {part.kind.__name__}, as it was when "
            "the model was saved; install or register the version used then"
        )
    if not all(_is_own(kind, attribute) for attribute in attributes):
        raise damaged(f"the detector {name!r} has attributes that no fit sets")
    return kind, attributes


def _is_own(kind: type, name: str) -> bool:
    """Only a public fitted attribute: a file cannot replace a method or a parameter."""
    is_fitted = name.endswith("_") and not name.startswith("_")
    return is_fitted and not hasattr(kind, name) and name not in ESTIMATOR_STATE.values()
