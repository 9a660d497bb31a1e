"""The estimators of robustkit, as study methods."""

import inspect
from typing import Any

import robustkit
from robustkit import studies
from robustkit.studies import Method

_COMPONENTS = ("kernel", "scaler", "refinement", "regularization", "cutoff")


def kmrcd(**parameters: Any) -> Method:
    """Kernel MRCD, with the parameters of robustkit.KMRCD."""
    return _method(robustkit.KMRCD, parameters)


def mrcd(**parameters: Any) -> Method:
    """MRCD, with the parameters of robustkit.MRCD."""
    return _method(robustkit.MRCD, parameters)


def mcd(**parameters: Any) -> Method:
    """MCD, with the parameters of robustkit.MCD."""
    return _method(robustkit.MCD, parameters)


def kmrcd_classifier(**parameters: Any) -> Method:
    """The robust kernel classifier, with the parameters of robustkit.KMRCDClassifier."""
    return _method(robustkit.KMRCDClassifier, parameters)


def configured(estimator: type, parameters: dict[str, Any]) -> Any:
    """Build an estimator that the study will seed, unless it is given a seed."""
    known = inspect.signature(estimator).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in known.values()):
        for name in parameters.keys() - known.keys():
            raise ValueError(f"it has no parameter {name!r}; it has: {', '.join(known)}")
    return estimator(**({"random_state": None} if "random_state" in known else {}) | parameters)


def _method(estimator: type, parameters: dict[str, Any]) -> Method:
    nested = {name: value for name, value in parameters.items() if "__" in name}
    plain = {name: value for name, value in parameters.items() if name not in nested}
    built = configured(estimator, plain).set_params(**nested)
    # A mistyped component should stop the study before it starts, not fail in every fit.
    registry, starts = robustkit.default_registry(), plain.get("initial_estimators", ())
    for kind in _COMPONENTS:
        if plain.get(kind) not in (None, "auto"):
            registry.resolve(kind, plain[kind])
    for start in starts if isinstance(starts, list | tuple) else [starts]:
        registry.resolve("initial_estimator", start)
    return studies.as_method(built)
