"""The routines that work in blocks or in single precision, against plain ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from robustkit.numerics import by_columns, content_order, nearest_rows

SHAPES = {
    "plain": lambda X: X,
    "ties": np.round,
    "far from the origin": lambda X: X + 1e7,
    "tight groups far apart": lambda X: 1e-3 * X + 1e3 * (X[:, :1] > 0),
    "beyond single precision": lambda X: 1e30 * X,
    "below it": lambda X: 1e-30 * X,
    "wild rows": lambda X: X * np.where(np.arange(len(X)) % 50, 1, 1e12)[:, None],
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("known", "p"), [(1, 3), (400, 1), (400, 12)])
def test_no_row_is_nearer_than_the_nearest(rng, shape, known, p):
    Y, X = np.split(SHAPES[shape](rng.normal(size=(known + 700, p))), [known])
    nearest, squared = nearest_rows(X, Y)
    every = cdist(X, Y, "sqeuclidean")
    assert_allclose(squared, every.min(axis=1), rtol=1e-6)
    assert_allclose(squared, every[np.arange(len(X)), nearest], rtol=1e-12)


def test_no_rows_have_no_nearest():
    assert [len(part) for part in nearest_rows(np.empty((0, 2)), np.eye(2))] == [0, 0]


@pytest.mark.parametrize("Y", [np.empty((0, 2)), np.eye(3), np.ones(2)])
def test_rows_that_cannot_be_compared_are_refused(Y):
    with pytest.raises(ValueError, match="the same columns, and Y a row"):
        nearest_rows(np.eye(2), Y)


@pytest.mark.parametrize("shape", [(10, 3), (30_000, 7), (200_000, 1), (3, 60_000)])
def test_blocks_of_columns_give_the_answer_of_the_whole(rng, shape):
    X = rng.normal(size=shape)
    assert_array_equal(by_columns(lambda x: (x.min(0), x.max(0)), X), [X.min(0), X.max(0)])
    assert_array_equal(by_columns(np.negative, X), -X)


def test_the_order_by_content_is_the_same_in_any_layout(rng):
    X = rng.normal(size=(9000, 5))
    assert_array_equal(content_order(np.asfortranarray(X)), content_order(X))
