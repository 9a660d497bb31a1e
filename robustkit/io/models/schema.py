"""The format: each record that a saved model may hold.

Tags and field names are stored, so they never change; to rename an attribute, give its `Field` the
new name as a third argument. Any other change needs a higher `FORMAT_VERSION` and an upgrade.

The sizes: n training rows, p columns, b basis values, r axes, h and s support rows.
"""

from collections.abc import Callable
from typing import Any

from robustkit.engine.checked import CheckedKernel
from robustkit.engine.embedding import FeatureBasis, KernelBasis
from robustkit.engine.leave_one_out import SupportIndex
from robustkit.engine.metrics import AxesMetric, ShrinkageMetric
from robustkit.engine.model import ScatterModel
from robustkit.engine.standardization import Standardization
from robustkit.engine.starts import Start
from robustkit.estimators.back_transform import BackTransform
from robustkit.estimators.kmrcd import KMRCD
from robustkit.estimators.reader import Reader
from robustkit.io.models.records import Field, Record

FORMAT_VERSION = 1

#: ``UPGRADES[v]`` turns the JSON document of version ``v`` into that of version ``v + 1``.
UPGRADES: dict[int, Callable[[dict[str, Any]], dict[str, Any]]] = {}


def _record(tag: str, kind: type, /, **forms: str) -> Record:
    return Record(tag, kind, tuple(Field(name, form) for name, form in forms.items()))


_PARTS = (
    _record("kernel", CheckedKernel, name="text", component="component"),
    _record(
        "standardization", Standardization, center="float[p]", scale="float[p]", limit="positive"
    ),
    _record(
        "reader",
        Reader,
        kernel="kernel",
        standardization="standardization | none",
        training_diagonal="float[n] | none",
    ),
    _record("feature_basis", FeatureBasis, kernel="kernel", origin="float[b]"),
    _record("kernel_basis", KernelBasis, kernel="kernel", landmarks="rows[b]"),
    _record(
        "axes_metric",
        AxesMetric,
        projection="float[b,r]",
        center="float[r]",
        variances="float[r]",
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
        probes="float[b,probes]",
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

_INPUT = (
    Field("reader", "reader", "_reader"),
    Field("column_labels", "list[p] | none", "_column_labels"),
    Field("n_features_in", "size[p] | absent", "n_features_in_"),
    Field("feature_names_in", "rows[p] | absent", "feature_names_in_"),
)
_DETECTOR = (
    *_INPUT,
    Field("model", "scatter_model", "_model"),
    Field("back_transform", "back_transform | none", "_back_transform"),
    Field("support", "bool[n]", "support_"),
    Field("outliers", "bool[n]", "outliers_"),
    Field("distances", "float[n]", "distances_"),
    Field("cutoff", "number", "cutoff_"),
    Field("rho", "number", "rho_"),
    Field("objective", "number", "objective_"),
    Field("starts", "tuple", "starts_"),
    Field("timings", "dict", "timings_"),
)
_SAMPLING = (
    Field("n_landmarks", "count | none", "n_landmarks_"),
    Field("n_start_rows", "count", "n_start_rows_"),
)

ESTIMATORS = (Record("kmrcd", KMRCD, (*_DETECTOR, *_SAMPLING)),)

RECORDS = {record.tag: record for record in (*_PARTS, *ESTIMATORS)}
