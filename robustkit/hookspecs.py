"""The hooks through which a plugin offers components.

Each takes no arguments and returns ``{name: factory}``. The registry calls
``factory(**spec_arguments)`` to build the component.
"""

# mypy: disable-error-code="empty-body"

from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import pluggy

hookspec = pluggy.HookspecMarker("robustkit")
hookimpl = pluggy.HookimplMarker("robustkit")

Factories: TypeAlias = Mapping[str, Callable[..., Any]]

#: The kinds of component. The hook of a kind is ``robustkit_<kind>s``.
KINDS = (
    "kernel",
    "scaler",
    "initial_estimator",
    "refinement",
    "regularization",
    "cutoff",
    "preimage",
    "scenario",
    "method",
)


@hookspec
def robustkit_kernels() -> Factories:
    """Offer kernels: ``(X, Y) -> matrix``."""


@hookspec
def robustkit_scalers() -> Factories:
    """Offer scalers: ``(X) -> (center, scale)``."""


@hookspec
def robustkit_initial_estimators() -> Factories:
    """Offer initial estimators: ``(space, h, rng) -> Weights``."""


@hookspec
def robustkit_refinements() -> Factories:
    """Offer refinements: ``(space, weights, h) -> h row indices``."""


@hookspec
def robustkit_regularizations() -> Factories:
    """Offer regularizations: ``(space, subsets) -> rho``."""


@hookspec
def robustkit_cutoffs() -> Factories:
    """Offer cutoff rules: ``(distances, h) -> float``."""


@hookspec
def robustkit_preimages() -> Factories:
    """Offer pre-image solvers: ``(problem) -> PreimageResult(rows, converged)``."""


@hookspec
def robustkit_scenarios() -> Factories:
    """Offer study scenarios, which generate or load labelled data."""


@hookspec
def robustkit_methods() -> Factories:
    """Offer study methods, which rank and flag rows."""
