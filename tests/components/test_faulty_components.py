"""In a fit, a component that breaks a rule is named, and so is the rule."""

import numpy as np
import pytest

import robustkit
from robustkit import KMRCD, ComponentError, PreimageResult, RobustKernelPCA, Weights

NAN, SHAPE = "NaN or infinity", "shape"


def ones(rows, value=1.0, fewer=0):
    return np.full(len(rows) - fewer, value)


def answer(rows):
    return PreimageResult(rows, np.ones(len(rows), dtype=bool))


FAULTS = [
    ("kernel", lambda X, Y: X @ Y.T * np.nan, NAN),
    ("kernel", lambda X, Y: ones(X), SHAPE),
    ("kernel", lambda X, Y: X[1:] @ Y.T, SHAPE),
    ("kernel", lambda X, Y: "matrix", "not numbers"),
    ("kernel", lambda X, Y: np.linalg.norm(X[0] - Y[0]), "one number"),
    ("kernel", lambda X, Y: X @ Y.T + X[:, :1], "not symmetric"),
    ("kernel", lambda X, Y: np.tanh(X @ Y.T + 1), "indefinite"),
    ("scaler", lambda X: (X[0], ones(X.T, np.nan)), NAN),
    ("scaler", lambda X: (X[0], ones(X.T, fewer=1)), SHAPE),
    ("scaler", lambda X: (X[0], -ones(X.T)), "negative scale"),
    ("scaler", lambda X: X, "must return the center and the scale"),
    ("initial_estimator", lambda s, h, rng: Weights(ones(s), ones(s, np.nan)), NAN),
    ("initial_estimator", lambda s, h, rng: Weights(ones(s, fewer=1), ones(s)), SHAPE),
    ("initial_estimator", lambda s, h, rng: Weights(ones(s), ones(s, 0)), "all zero"),
    ("initial_estimator", lambda s, h, rng: np.arange(h), "must return the location weights"),
    ("refinement", lambda s, w, h: np.full(h, np.nan), NAN),
    ("refinement", lambda s, w, h: np.arange(h)[:, None], SHAPE),
    ("refinement", lambda s, w, h: np.arange(h - 1), "h = 22 distinct"),
    ("refinement", lambda s, w, h: np.arange(h) + len(s), "whole row indices"),
    ("regularization", lambda s, subsets: np.nan, NAN),
    ("regularization", lambda s, subsets: ones(subsets, 0.1), SHAPE),
    ("regularization", lambda s, subsets: 0.0, "above 0 and at most 1"),
    ("cutoff", lambda distances, h: np.nan, NAN),
    ("cutoff", lambda distances, h: distances > 3, SHAPE),
    ("cutoff", lambda distances, h: -1, "cannot be negative"),
    ("preimage", lambda problem: answer(problem.nearest() * np.nan), NAN),
    ("preimage", lambda problem: answer(problem.nearest()[:, :1]), SHAPE),
    ("preimage", lambda problem: answer(problem.nearest()[1:]), "30 booleans"),
]


def use(kind, spec):
    X = np.random.default_rng(0).normal(size=(30, 3))
    if kind == "preimage":
        return RobustKernelPCA(2, preimage=spec).fit(X).denoise(X)
    setting = {"initial_estimators": [spec]} if kind == "initial_estimator" else {kind: spec}
    return KMRCD(**setting).fit(X)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("kind", "function", "rule"), FAULTS)
def test_the_component_and_the_rule_are_named(scratch_registry, kind, function, rule):
    robustkit.register(kind, "faulty", function)
    with pytest.raises(ComponentError, match=f"the {kind.replace('_', ' ')} 'faulty' .*{rule}"):
        use(kind, "faulty")


@pytest.mark.parametrize("kind", dict.fromkeys(kind for kind, *_ in FAULTS))
def test_its_own_exception_says_whose_it_is(scratch_registry, kind):
    robustkit.register(kind, "faulty", lambda *arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError) as caught:
        use(kind, "faulty")
    assert f"raised in the {kind.replace('_', ' ')} 'faulty'" in caught.value.__notes__
