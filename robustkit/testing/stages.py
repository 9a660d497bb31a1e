"""The conformance checks for the stages of a fit."""

from typing import Any

import numpy as np

from robustkit.components.checked import (
    CheckedCalibration,
    CheckedCutoff,
    CheckedKernel,
    CheckedReweighting,
    CheckedScaler,
)
from robustkit.components.interfaces import Evidence, SupportFit, Weights
from robustkit.components.settings import build
from robustkit.mrcd.search.csteps import lowest
from robustkit.mrcd.space import FeatureSpace
from robustkit.mrcd.stages import (
    CheckedInitialEstimator,
    CheckedRefinement,
    CheckedRegularization,
    CheckedScreen,
)
from robustkit.mrcd.standardization import Standardization
from robustkit.mrcd.training import support_size
from robustkit.numerics import NullDistribution
from robustkit.numerics.arrays import Vector
from robustkit.testing.common import case, contaminated, dependable, numbers, require, same, spaces

_FRACTIONS = (0.5, 0.75, 1.0)
_ORDER_MATTERS = "depends on the order of the rows; distances come unsorted"


def check_scaler(scaler: Any, *, pickling: bool = True) -> None:
    """Check that a scaler gives a finite center and scale, or transform, in any unit.

    Parameters
    ----------
    scaler : component
    pickling : bool, default True
    """
    checked, X = build(CheckedScaler, scaler), numbers()
    with case("40 rows of 3 columns"):
        answer = dependable(checked, X, pickling=pickling)
        is_positive = not isinstance(answer, tuple) or answer[1].all()
        require(is_positive, checked, "returned a scale of zero for a column without ties")
        units = np.array([1e-3, 1.0, 250.0])
        first, second = (Standardization.fit(rows, checked)(rows) for rows in (X, X * units))
        follows = same(first, second, 1e-6)
        require(follows, checked, "does not follow a change in the unit of a column")
    awkward = {
        "a constant column and one of mostly zeros": np.column_stack(
            [X[:, 0] * 0 + 4, X[:, 1] > 1]
        ),
        "a single column": X[:, :1],
        "2 rows": X[:2],
    }
    for description, rows in awkward.items():
        with case(description):
            dependable(checked, rows, pickling=False)


def check_screen(screen: Any, *, pickling: bool = True) -> None:
    """Check that a screen keeps at least h distinct rows, with and without ``inputs``.

    Parameters
    ----------
    screen : component
    pickling : bool, default True
    """
    checked = build(CheckedScreen, screen)
    for description, space, h in _spaces_and_sizes():
        for inputs in None, space.coordinates:
            with case(description):
                dependable(
                    checked, FeatureSpace(space.coordinates, None, inputs), h, pickling=pickling
                )


def check_initial_estimator(estimator: Any, *, pickling: bool = True) -> None:
    """Check that an initial estimator gives valid weights, and does not favor gross outliers.

    It is run on tall, wide, tied and tiny feature spaces, with h from a majority to all rows.

    Parameters
    ----------
    estimator : component
    pickling : bool, default True
    """
    checked, rng = build(CheckedInitialEstimator, estimator), np.random.default_rng(0)
    for description, space, h in _spaces_and_sizes():
        with case(description):
            dependable(checked, space, h, rng, pickling=pickling)
    X, outliers = contaminated()
    with case("rows of which a tenth are far out"):
        weights = checked(FeatureSpace(X), support_size(0.5, len(X)), rng)
        # A random subset, which is a fair start, gives both groups about the same weight.
        favors = [
            w[outliers].mean() > 2 * w[~outliers].mean()
            for w in (weights.location, weights.scatter)
        ]
        require(not any(favors), checked, "favors the outliers; inliers must weigh more")


def check_refinement(refinement: Any, *, pickling: bool = True) -> None:
    """Check that a refinement returns h distinct rows, from 0/1 and from graded weights.

    Parameters
    ----------
    refinement : component
    pickling : bool, default True
    """
    checked = build(CheckedRefinement, refinement)
    for description, space, h in _spaces_and_sizes():
        location, distances = space.spatial_median
        for weights in Weights.of_lowest(distances, h), Weights(location, 1 / (1 + distances)):
            with case(description):
                dependable(checked, space, weights, h, pickling=pickling)


def check_regularization(regularization: Any, *, pickling: bool = True) -> None:
    """Check that a regularization returns ``0 < rho <= 1``, for subsets of zero scale too.

    Parameters
    ----------
    regularization : component
    pickling : bool, default True
    """
    checked = build(CheckedRegularization, regularization)
    for description, space, h in _spaces_and_sizes():
        first, last = np.arange(h), np.arange(len(space) - h, len(space))
        for subsets in [first], [first, last]:
            with case(description):
                dependable(checked, space, subsets, pickling=pickling)


def check_reweighting(reweighting: Any, *, pickling: bool = True) -> None:
    """Check that a reweighting marks rows, and a majority if it asks for a refit.

    Parameters
    ----------
    reweighting : component
    pickling : bool, default True
    """
    checked, kernel = build(CheckedReweighting, reweighting), CheckedKernel("linear", np.inner)
    for description, space, h in _spaces_and_sizes():
        rows, distances = np.array(space.coordinates), np.array(space.spatial_median[1])
        for inputs in None, rows:
            with case(description):
                fit = SupportFit(rows, kernel, inputs, distances, lowest(distances, h))
                dependable(checked, fit, pickling=pickling)


def check_calibration(calibration: Any, *, pickling: bool = True) -> None:
    """Check that p-values fall as the distance grows, whatever the order of the distances.

    Parameters
    ----------
    calibration : component
    pickling : bool, default True
    """
    checked = build(CheckedCalibration, calibration)
    for description, distances, h in _distances_and_sizes():
        for evidence in Evidence(h), Evidence(h, len(distances), 0.3, 2 * distances.max()):
            with case(description):
                null = dependable(checked, distances, evidence, pickling=pickling)
                require(same(null, checked(np.sort(distances), evidence)), checked, _ORDER_MATTERS)


def check_cutoff(cutoff: Any, *, pickling: bool = True) -> None:
    """Check that a cutoff is finite and not negative, whatever the order of the distances.

    Parameters
    ----------
    cutoff : component
    pickling : bool, default True
    """
    checked = build(CheckedCutoff, cutoff)
    for description, distances, h in _distances_and_sizes():
        with case(description):
            value = dependable(checked, distances, h, pickling=pickling)
            require(same(value, checked(np.sort(distances), h)), checked, _ORDER_MATTERS)
            if checked.uses_null:
                null = NullDistribution.of_mixed(distances, h)
                lines = [checked.from_null(null, d) for d in (distances, np.sort(distances))]
                require(same(*lines), checked, _ORDER_MATTERS)


def _distances_and_sizes() -> list[tuple[str, Vector, int]]:
    ordinary = np.linalg.norm(numbers(), axis=1)
    cases = {
        "40 ordinary distances": ordinary,
        "distances of which one is 1e15": np.append(ordinary, 1e15),
        "distances of which most are zero": ordinary * (np.arange(40) % 8 == 0),
        "equal distances": np.ones(40),
        "2 distances": ordinary[:2],
    }
    return [
        (f"{description}, h = {h}", distances, h)
        for description, distances in cases.items()
        for h in (support_size(fraction, len(distances)) for fraction in _FRACTIONS)
    ]


def _spaces_and_sizes() -> list[tuple[str, FeatureSpace, int]]:
    return [
        (f"{description}, h = {h}", space, h)
        for description, space in spaces().items()
        for h in sorted({support_size(fraction, len(space)) for fraction in _FRACTIONS})
    ]
