"""The kinds of component, and the hooks through which a plugin offers them.

A line of `KINDS` declares a kind. Its hook, its place in every registry, the reading of its specs,
its general check and its section in ``robustkit plugins`` and in the catalogue follow from it.
"""

import types
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pluggy

hookimpl = pluggy.HookimplMarker("robustkit")


class Kind(NamedTuple):
    """What a component of one kind is called with, what it returns, and what it is for."""

    arguments: str
    returns: str
    purpose: str


KINDS = {
    "kernel": Kind("X, Y", "matrix", "the similarity between two rows"),
    "context": Kind("given, y", "(scores, inverse)", "what a number should be, given covariates"),
    "scaler": Kind("X", "(center, scale) or a transform", "numeric columns on a common scale"),
    "screen": Kind("space, h", "indices", "the rows that the starts may use"),
    "initial_estimator": Kind("space, h, rng", "Weights", "a rough estimate to start C-steps from"),
    "refinement": Kind("space, weights, h", "indices", "the step from an estimate to a subset"),
    "regularization": Kind("space, subsets", "rho", "the weight of the identity in the scatter"),
    "reweighting": Kind("fit", "Reweighted", "the rows that count as inliers after the C-steps"),
    "calibration": Kind("distances, evidence", "NullDistribution", "from distances to p-values"),
    "cutoff": Kind("distances, h", "number", "the distance above which a row is flagged"),
    "cell_model": Kind("cells", "(expected, residuals)", "what a cell should be, given its row"),
    "grouping": Kind("flagged, regular", "labels", "which flagged rows are one finding"),
    "batch_check": Kind("training, batch", "findings", "how a batch differs from training rows"),
    "preimage": Kind("problem", "PreimageResult", "the inverse transform from feature space"),
    "repair": Kind("suspects", "Slips", "a kind of data-entry error, and how to undo it"),
    "scenario": Kind("rng", "Dataset", "labelled data for a study, generated or loaded"),
    "method": Kind("X, rng", "Detection", "a detector that a study compares"),
    "metric": Kind("data, found", "number", "a measure by which a study scores each fit"),
    "detector": Kind("**parameters", "Detector", "a subclass of Detector that `load` may build"),
}


def label(kind: str) -> str:
    return kind.replace("_", " ")


def hook_name(kind: str) -> str:
    return f"robustkit_{kind}s"


def plugin_manager() -> pluggy.PluginManager:
    """A new manager, which knows the hook of every kind."""

    @pluggy.HookspecMarker("robustkit")
    def offer() -> Mapping[str, Callable[..., Any]]:
        """Return ``{name: factory}``; ``factory(**spec_arguments)`` builds the component."""
        raise NotImplementedError

    specifications = types.ModuleType("hooks")
    vars(specifications).update(dict.fromkeys(map(hook_name, KINDS), offer))
    manager = pluggy.PluginManager("robustkit")
    manager.add_hookspecs(specifications)
    return manager
