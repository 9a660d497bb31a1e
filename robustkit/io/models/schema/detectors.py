"""What a detector stores."""

from typing import Any

from robustkit.detection.batches.tallies import Baseline
from robustkit.detection.detector import Detector
from robustkit.detection.detector_model import DetectorModel
from robustkit.detection.groups.acceptance import Accepted
from robustkit.detection.groups.flagged import CheckedGrouping, FlaggedRows, Groups
from robustkit.detection.kmrcd import KMRCD
from robustkit.detection.mcd import MCD, ReweightedModel
from robustkit.detection.mrcd import MRCD
from robustkit.detection.nearest_inliers import Inliers
from robustkit.io.models.errors import damaged
from robustkit.io.models.parts import Part
from robustkit.io.models.schema.common import (
    BASIS,
    MODEL,
    basis_of,
    check_keys,
    estimator_part,
    fitted_part,
    inside,
)
from robustkit.mrcd.scatter.anchors import Anchors
from robustkit.mrcd.scatter.metrics import AxesMetric, ShrinkageMetric
from robustkit.mrcd.scatter.model import Scatter
from robustkit.mrcd.scatter.peers import Peers
from robustkit.mrcd.search.starts import Start

_SCATTER = BASIS | {
    "factor": "float[b,r]",
    "center": "float[m]",
    "variances": "positive[r] | none",
    "rho": "positive",
    "inflation": "positive",
    "index": "support_index | none",
    "anchors": "anchors | none | absent",
    "peers": "peers | none | absent",
}
_DETECTION = MODEL | {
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
    "baseline": "baseline | none | absent",
    "flagged": "flagged_rows | none | absent",
    "accepted": "accepted_rows | none | absent",
    "inliers": "inliers | none | absent",
}
_FLAGGED = {
    "positions": "int[f]",
    "names": "list | none",
    "examples": "rows[e] | rows[e,p]",
    "regular": "rows[m] | rows[m,p]",
    "nearest": "int[f]",
    "offsets": "float[f]",
    "grouping": "grouping | none",
    "settled": "groups | none",
    "events": "int[f] | none | absent",
    "broken": "int[f] | none | absent",
}
_INLIERS = {"rows": "rows[i] | rows[i,p]", "positions": "int[i]", "usual": "number"}
_BASELINE = {"counted": "positive", "missing": "int[p] | none", "copies": "float[13]"}
_GROUPS = {"labels": "int[f]", "radii": "positive[e]", "tolerance": "positive"}
_ACCEPTED = {
    "rows": "rows[a] | rows[a,p]",
    "radii": "positive[a]",
    "above": "number",
    "distance": "number",
}
_REWEIGHTED = _DETECTION | {
    "raw_scatter": "scatter",
    "raw_distances": "float[n]",
    "reweighted_support": "bool[n]",
    "hyperplanes": "float[f,d]",
}
_ANCHORS = {
    "rows": "float[a,d]",
    "length": "positive",
    "usual": "number",
    "height": "positive | absent",
    "weights": "float[d] | none | absent",
}
_PEERS = {
    "rows": "rows[a] | rows[a,d]",
    "counts": "positive[a]",
    "diagonal": "float[a]",
    "size": "count",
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


def _scatter(origin: Any, landmarks: Any, factor: Any, variances: Any, **rest: Any) -> Scatter:
    """With variances, the factor and the center are along axes; without, in basis values."""
    center, rho, basis = rest.pop("center"), rest.pop("rho"), basis_of(origin, landmarks)
    if len(center) != len(factor if variances is None else variances):
        raise damaged("the center of its scatter does not fit the factor")
    check_keys(rest["index"], landmarks is not None)
    if variances is None:
        return Scatter(basis, ShrinkageMetric(center, factor, rho), **rest)
    return Scatter(basis, AxesMetric(factor, center, variances, rho), **rest)


def _flagged(**fields: Any) -> FlaggedRows:
    found = FlaggedRows(**fields)
    count, nearest = len(found.positions), found.nearest
    is_named = found.names is None or len(found.names) == count
    has_examples = ((nearest >= 0) & (nearest < len(found.examples))).all()
    if not (is_named and has_examples and len(found.examples) <= count):
        raise damaged("its flagged rows do not fit their examples")
    return found


PARTS = (
    Part("flagged_rows", FlaggedRows, _FLAGGED, build=_flagged, sizes="fe"),
    Part("inliers", Inliers, _INLIERS, sizes="i"),
    Part("baseline", Baseline, _BASELINE),
    Part("groups", Groups, _GROUPS),
    Part("grouping", CheckedGrouping, {"name": "text", "component": "component"}),
    Part("accepted_rows", Accepted, _ACCEPTED),
    Part("anchors", Anchors, _ANCHORS),
    Part("peers", Peers, _PEERS),
    Part("start", Start, _START),
    Part(
        "scatter",
        Scatter,
        _SCATTER,
        inside("basis", *BASIS) | inside("metric", "factor", "center", "variances", "rho"),
        _scatter,
        sizes="b",
    ),
    fitted_part("detection", DetectorModel, _DETECTION),
    fitted_part("reweighted_detection", ReweightedModel, _REWEIGHTED),
)
ESTIMATORS = (
    estimator_part("kmrcd", KMRCD, "detection"),
    estimator_part("mrcd", MRCD, "detection"),
    estimator_part("mcd", MCD, "reweighted_detection"),
    estimator_part("detector", Detector, "detection"),
)
