"""For each rule of each check, a component that breaks it."""

import itertools

import numpy as np
import pytest

from robustkit import ComponentError, PreimageResult, Weights, testing
from robustkit.numerics import squared_distances
from robustkit.studies import Dataset, Detection


class Dot:
    """A sound kernel, to be spoiled."""

    def __call__(self, X, Y):
        return X @ Y.T


def dot_with(**members):
    return type("Spoiled", (Dot,), members)()


class Centered:
    def fit(self, X):
        self.mean = X.mean(axis=0)
        return self

    def __call__(self, X, Y):
        return (X - self.mean) @ (Y - self.mean).T


class Forgetful(Dot):
    factor = 1.0

    def __init__(self):
        self.factor = 2.0

    def __call__(self, X, Y):
        return self.factor * X @ Y.T

    def __getstate__(self):
        return {}


def drifting(answer):
    """Give `answer` another number at each call."""
    counter = itertools.count(1)
    return lambda *arguments: answer(next(counter), *arguments)


def norms(X):
    return np.linalg.norm(X, axis=1)


def solved(rows):
    return PreimageResult(rows, np.ones(len(rows), dtype=bool))


def labelled(X, **options):
    return Dataset(X, np.arange(len(X)) < 2, **options)


class FirstRowCutoff:
    def __call__(self, distances, h):
        return 1.0

    def from_null(self, null, distances):
        return distances[0]


BROKEN = {
    "kernel": [
        (lambda X, Y: X @ Y.T + X[:, :1], "not symmetric"),
        (lambda X, Y: np.tanh(X @ Y.T), "not positive semi-definite"),
        (lambda X, Y: squared_distances(X, Y), "not positive semi-definite"),
        (lambda X, Y: X @ X.T, "shape"),
        (lambda X, Y: np.where(squared_distances(X, Y) > 0, 0.0, np.nan), "NaN"),
        (lambda X, Y: X @ Y.T / np.abs(X @ Y.T).max(), "another batch"),
        (lambda X, Y: X @ Y.T + np.eye(len(X), len(Y)), "another batch"),
        (lambda X, Y: np.abs(X, out=X) @ Y.T, "changed its arguments"),
        (drifting(lambda i, X, Y: i * X @ Y.T), "asked again"),
        (dot_with(diagonal=lambda self, X: np.ones(len(X))), "diagonal that differs"),
        (dot_with(features=lambda self, X: 2 * X), "inner products differ"),
        (dot_with(features=lambda self, X: X if len(X) > 2 else -X), "vary by batch"),
        (dot_with(features=lambda self, X: -X, is_linear=True), "claims is_linear"),
        (dot_with(is_gaussian=True), "claims is_gaussian"),
        (dot_with(named_features=lambda self, X: (X, ["a"])), "one name to each"),
        (dot_with(named_features=lambda self, X: (2 * X, "abc")), "products differ"),
        (dot_with(gradient=lambda self, X, Y, weights: -weights @ Y), "finite differences"),
        (dot_with(input_kind="string"), "has input_kind 'string'"),
        (dot_with(input_kind="precomputed"), "as it is"),
        (dot_with(fit=lambda self, X: None), "must return a kernel"),
        (dot_with(fit=lambda self, X: X.fill(0) or self), "changed the rows in fit"),
        (dot_with(fit=lambda self, X: Dot(), input_kind="numeric"), "another input_kind"),
        (Centered(), "fit must return a copy"),
    ],
    "scaler": [
        (lambda X: (X.mean(), X.std()), "shape"),
        (lambda X: (X.mean(axis=0), X.var(axis=0)), "change in the unit"),
        (lambda X: (X.mean(axis=0), 0 * X[0]), "scale of zero"),
        (lambda X: X.sort(axis=0) or (X[len(X) // 2], X[-1] - X[0]), "changed its arguments"),
        (lambda X: (X[0], np.where(X.std(axis=0), X.std(axis=0), np.nan)), "NaN.*constant column"),
    ],
    "initial_estimator": [
        (lambda space, h, rng: Weights(np.ones(h), np.ones(h)), "shape"),
        (lambda space, h, rng: Weights.of_lowest(-norms(space.coordinates), h), "favors"),
        (lambda space, h, rng: Weights(*space.coordinates.T[[0, 0]]), "negative"),
        (drifting(lambda i, space, h, rng: Weights(*np.full((2, len(space)), i))), "asked again"),
    ],
    "refinement": [
        (lambda space, weights, h: np.flatnonzero(weights.scatter), "distinct row indices"),
        (lambda space, weights, h: np.zeros(h), "1 of them distinct"),
        (lambda space, weights, h: weights.scatter.fill(1) or np.arange(h), "changed its arg"),
    ],
    "regularization": [
        (lambda space, subsets: 2.0, "at most 1"),
        (lambda space, subsets: min(space.largest_variance(subsets[0]), 1), "rho = 0.*coincide"),
    ],
    "cutoff": [
        (lambda distances, h: distances > 2, "shape"),
        (FirstRowCutoff(), "order of the rows"),
        (lambda distances, h: distances[h - 1], "order of the rows"),
        (lambda distances, h: np.median(distances) or np.nan, "NaN.*most are zero"),
    ],
    "preimage": [
        (lambda problem: problem.nearest(), "must return a PreimageResult"),
        (lambda problem: solved(problem.nearest() + 5), "nearest training rows are at"),
        (lambda problem: solved(problem.nearest(int(len(problem) == 1))), "alone and in a batch"),
        (lambda p: p.coefficients.fill(0) or solved(p.nearest()), "changed the arrays"),
    ],
    "scenario": [
        (lambda rng: (np.ones((5, 2)), np.zeros(5)), "not a Dataset"),
        (drifting(lambda i, rng: labelled(np.full((5, 2), i))), "asked again"),
        (lambda rng: labelled(np.full((5, 2), np.nan)), "NaN"),
        (lambda rng: labelled(np.ones((2, 2))), "no inliers"),
        (lambda rng: labelled(np.ones((5, 2)), covariance=np.eye(3)), "covariance of shape"),
        (lambda rng: labelled(np.ones((5, 2)), covariance=-np.eye(2)), "semi-definite"),
        (dot_with(parts=lambda self: {"inner": lambda rng: None}), "'inner' returned NoneType"),
    ],
    "method": [
        (lambda X, rng: norms(X), "not a Detection"),
        (lambda X, rng: Detection(norms(X)[1:]), "119 scores for 120 rows"),
        (lambda X, rng: Detection(-norms(X)), "higher must be more outlying"),
        (lambda X, rng: Detection(norms(X), flagged=norms(X) < 9), "flags inliers"),
        (lambda X, rng: Detection(norms(X), covariance=np.eye(2)), "covariance of shape"),
        (lambda X, rng: Detection(norms(np.abs(X, out=X))), "changed its arguments"),
    ],
}

SOUND = {
    "kernel": lambda X, Y: np.exp(-squared_distances(X, Y)),
    "scaler": lambda X: (X.mean(axis=0), X.std(axis=0)),
    "initial_estimator": lambda space, h, rng: Weights.of_lowest(rng.random(len(space)), h),
    "refinement": lambda space, weights, h: np.argsort(-weights.scatter)[:h],
    "regularization": lambda space, subsets: 0.1,
    "cutoff": lambda distances, h: distances.sort() or 2 * distances[h - 1],
    "preimage": lambda problem: solved(problem.nearest()),
    "scenario": lambda rng: labelled(rng.normal(size=(9, 2))),
    "method": lambda X, rng: Detection(norms(X) + rng.random(len(X))),
}


@pytest.mark.parametrize(
    ("kind", "component", "rule"),
    [pytest.param(kind, *item, id=f"{kind}-{item[1]}") for kind in BROKEN for item in BROKEN[kind]],
)
def test_a_broken_component_fails(kind, component, rule):
    with pytest.raises(AssertionError, match=f"the {kind.replace('_', ' ')} .*{rule}") as caught:
        getattr(testing, f"check_{kind}")(component, pickling=False)
    assert isinstance(caught.value, ComponentError)


@pytest.mark.parametrize("name", [f"check_{kind}" for kind in SOUND])
def test_a_sound_lambda_fails_only_for_pickling(name):
    check, component = getattr(testing, name), SOUND[name.removeprefix("check_")]
    check(component, pickling=False)
    with pytest.raises(AssertionError, match="cannot be pickled"):
        check(component)


def test_state_lost_in_pickling():
    with pytest.raises(AssertionError, match="another answer after pickling"):
        testing.check_kernel(Forgetful())


def test_an_exception_says_which_case_raised_it():
    with pytest.raises(IndexError) as caught:
        testing.check_cutoff(lambda distances, h: np.sort(distances)[h], pickling=False)
    assert "the check gave it 40 ordinary distances, h = 40" in caught.value.__notes__


def test_single_precision_needs_a_wider_tolerance():
    def single(X, Y):
        return (X @ Y.T).astype(np.float32)

    testing.check_kernel(single, tolerance=1e-5, pickling=False)
    with pytest.raises(AssertionError):
        testing.check_kernel(single, tolerance=1e-12, pickling=False)


def test_a_kernel_on_rows_of_ones_own():
    def jaccard(X, Y):
        return [[len(x & y) / len(x | y) for y in Y] for x in X]

    testing.check_kernel(jaccard, [{i, i // 2, i // 3} for i in range(12)], pickling=False)
    with pytest.raises(ValueError, match="at least 8"):
        testing.check_kernel(jaccard, [{1}, {2}])


def test_a_solver_for_texts():
    testing.check_preimage("nearest", kernel="spectrum")
