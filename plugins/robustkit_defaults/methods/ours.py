"""The estimators of robustkit, as study methods."""

import inspect
from typing import Any

import robustkit
from robustkit import studies
from robustkit.studies import Method


def kmrcd(**parameters: Any) -> Method:
    """Kernel MRCD, with the parameters of robustkit.KMRCD."""
    return checked_method(robustkit.KMRCD, parameters)


def mrcd(**parameters: Any) -> Method:
    """MRCD, with the parameters of robustkit.MRCD."""
    return checked_method(robustkit.MRCD, parameters)


def mcd(**parameters: Any) -> Method:
    """MCD, with the parameters of robustkit.MCD."""
    return checked_method(robustkit.MCD, parameters)


def kmrcd_classifier(**parameters: Any) -> Method:
    """The robust kernel classifier, with the parameters of robustkit.KMRCDClassifier."""
    return checked_method(robustkit.KMRCDClassifier, parameters)


def configured(estimator: type, parameters: dict[str, Any]) -> Any:
    """Build an estimator that the study will seed, unless it is given a seed."""
    known = inspect.signature(estimator).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in known.values()):
        for name in parameters.keys() - known.keys():
            raise ValueError(f"it has no parameter {name!r}; it has: {', '.join(known)}")
    return estimator(**({"random_state": None} if "random_state" in known else {}) | parameters)


def checked_method(estimator: type, parameters: dict[str, Any]) -> Method:
    return studies.as_method(checked(estimator, parameters))


def checked(estimator: type, parameters: dict[str, Any]) -> Any:
    """A mistyped component stops the study before it starts, and does not fail in every fit."""
    nested = {name: value for name, value in parameters.items() if "__" in name}
    plain = {name: value for name, value in parameters.items() if name not in nested}
    built = configured(estimator, plain).set_params(**nested)
    registry = robustkit.default_registry()
    for kind in dict.fromkeys(entry.kind for entry in registry.entries()):
        several = plain.get(f"{kind}s", ())
        for item in [
            plain.get(kind),
            *(several if isinstance(several, list | tuple) else [several]),
        ]:
            if not (item is None or isinstance(item, bool) or item == "auto"):
                registry.resolve(kind, item)
    return built
