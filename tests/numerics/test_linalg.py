"""The blocked routines against plain ones, at sizes that take every branch."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from robustkit.numerics.linalg import sparing_zeros, whitened_lengths, whitener


@pytest.mark.parametrize("n", [5, 129, 531])
def test_the_whitener_inverts_and_gives_the_determinant(rng, n):
    X = rng.normal(size=(n, n))
    W, log_determinant = whitener(A := np.eye(n) + X @ X.T)
    assert_allclose(W.T @ W @ A, np.eye(n), atol=1e-10)
    assert log_determinant == pytest.approx(np.linalg.slogdet(A)[1])


@pytest.mark.parametrize("shaped", [np.tril, np.triu, np.asarray, np.zeros_like])
@pytest.mark.parametrize("columns", [0, 7])
def test_sparing_zeros_gives_the_product_of_any_matrix(rng, shaped, columns):
    A, B = shaped(rng.normal(size=(300, 300))), rng.normal(size=(300, columns))
    assert_allclose(sparing_zeros(A, B), A @ B, atol=1e-12)
    assert_allclose(sparing_zeros(A, B, "F"), A @ B, atol=1e-12)


@pytest.mark.parametrize("shaped", [np.tril, np.asarray])
@pytest.mark.parametrize(("n", "r"), [(3, 1), (30_000, 10), (1500, 170)])
def test_whitened_lengths_are_those_of_the_plain_product(rng, shaped, n, r):
    Z, W, mean = rng.normal(size=(n, r)), shaped(rng.normal(size=(r, r))), rng.normal(size=r)
    expected = np.square((Z - mean) @ W.T).sum(axis=1)
    assert_allclose(whitened_lengths(Z, W, mean), expected, rtol=1e-9)
