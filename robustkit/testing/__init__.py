"""Conformance checks for the authors of components: one for each kind.

Each takes a name, a spec or an object, and returns None or raises an error that names the broken
rule. That error is both an AssertionError and a `robustkit.ComponentError`. An exception from the
component itself passes through, with a note of the case that caused it.

Every check requires that the component leaves its arguments unchanged, gives the same answer when
asked again, and gives it after pickling too. ``pickling=False`` waives the last, which a lambda
or a local function cannot meet.
"""

from robustkit.testing.common import check_component
from robustkit.testing.contexts import check_context
from robustkit.testing.findings import check_batch_check, check_grouping
from robustkit.testing.kernels import check_kernel, check_preimage
from robustkit.testing.repairs import check_repair
from robustkit.testing.stages import (
    check_calibration,
    check_cutoff,
    check_initial_estimator,
    check_refinement,
    check_regularization,
    check_reweighting,
    check_scaler,
    check_screen,
)
from robustkit.testing.studies import check_method, check_metric, check_scenario
from robustkit.testing.tables import check_cell_model

__all__ = [
    "check_batch_check",
    "check_calibration",
    "check_cell_model",
    "check_component",
    "check_context",
    "check_cutoff",
    "check_grouping",
    "check_initial_estimator",
    "check_kernel",
    "check_method",
    "check_metric",
    "check_preimage",
    "check_refinement",
    "check_regularization",
    "check_repair",
    "check_reweighting",
    "check_scaler",
    "check_scenario",
    "check_screen",
]
