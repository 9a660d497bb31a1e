"""From each earlier format to the next.

A step gets the JSON document with the arrays in their places, and may rewrite both. It uses no
class of the package, so that it stays right whatever becomes of them.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from robustkit.io.models.cell_upgrade import with_cell_component

Node: TypeAlias = dict[str, Any]

#: Format 1 stored these, and the explained variances, though they follow from other fields.
_DERIVED = ("back_transform", "n_components", "eigenvalues", "explained_")


def _from_1(document: Node) -> Node:
    old = {k: v for k, v in document["model"].items() if not k.startswith(_DERIVED)}
    kept = ("$type", "parameters", "n_features_in", "feature_names_in", "output")
    estimator = {key: old.pop(key) for key in kept if key in old}
    parameters = estimator["parameters"]
    if estimator["$type"] == "kmrcd" and parameters.get("distances") == "leave_one_out":
        parameters["distances"] = "bounded"  # What that name meant, so that a refit is the same.
    reader = old.pop("reader")
    scaling, diagonal = reader["standardization"], reader["training_diagonal"]
    fitted = {
        "layout": {
            "$type": "layout",
            "numeric": scaling is not None or diagonal is not None,
            "width": estimator.get("n_features_in"),
            "labels": old.pop("column_labels"),
            "image_shape": old.pop("image_shape", None),
        },
        "scaling": scaling and scaling | {"$type": "scaling"},
        "kernel": reader["kernel"],
        "training_diagonal": diagonal,
    }
    if "subspace" in old:
        fitted |= {"$type": "decomposition", "subspace": _subspace_of_1(old.pop("subspace"))}
    else:
        fitted |= {"$type": "detection", "scatter": _scatter_of_1(old.pop("model"))}
        old.setdefault("references", None)
    if "raw" in old:
        raw = _scatter_of_1(old.pop("raw")["model"])
        fitted |= {"$type": "reweighted_detection", "raw_scatter": raw}
    document["model"] = estimator | {"fitted": fitted | old}
    document["kernel_check"] = document.pop("witness")
    return document


def _scatter_of_1(old: Node) -> Node:
    metric = old["metric"]
    along_axes = metric["$type"] == "axes_metric"
    return _basis_of_1(old["basis"]) | {
        "$type": "scatter",
        "factor": metric["projection" if along_axes else "directions"],
        "center": metric["center" if along_axes else "mean"],
        "variances": metric["variances"] if along_axes else None,
        "rho": metric["rho"],
        "inflation": old["inflation"],
        "index": old["index"],
    }


def _subspace_of_1(old: Node) -> Node:
    principal, left_out = old.pop("principal"), old.pop("left_out")
    basis = _basis_of_1(principal.pop("basis"))
    return basis | principal | (left_out or {"index": None, "shifts": None}) | old


def _basis_of_1(old: Node) -> Node:
    return {"origin": old.get("origin"), "landmarks": old.get("landmarks")}


def _from_2(document: Node) -> Node:
    parameters = document["model"]["parameters"]
    if document["model"]["$type"] == "kmrcd" and parameters.get("distances") == "leave_one_out":
        parameters["distances"] = "unbounded"  # Again, what that name meant.
    with_cell_component(document["model"]["fitted"]["layout"])
    fitted = document["model"]["fitted"]
    if tails := (scaling := fitted["scaling"]) and scaling.pop("tails", None):
        columns = np.array([scaling["center"], scaling["scale"], tails["knee"], tails["spread"]])
        scaler: Node = {"$type": "component", "kind": "scaler", "distribution": "robustkit-kmrcd"}
        scaler |= {"name": "tails", "parameters": {}, "state": {"_learned": columns}}
        scaling |= {"center": 0 * columns[0], "scale": 1 + 0 * columns[0], "transform": scaler}
    if fitted["$type"] == "classification":
        chosen, own = fitted.pop("bandwidth"), fitted["kernel"]["component"]
        own = own.get("parameters", {}) | own.get("state", {})
        fitted["width"] = 1.0 if chosen is None else chosen / own["bandwidth"]
    return document


def _from_3(document: Node) -> Node:
    """Version 4 only adds optional fields, of relations and of ordered rows."""
    return document


#: ``UPGRADES[v]`` turns a document of version ``v`` into one of version ``v + 1``.
UPGRADES: dict[int, Callable[[Node], Node]] = {1: _from_1, 2: _from_2, 3: _from_3}
