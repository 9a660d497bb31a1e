import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustkit.numerics import qn
from tests import oracle


@pytest.fixture(autouse=True, scope="module", params=["numpy", "compiled"])
def either_way(request):
    with pytest.MonkeyPatch.context() as patch:
        limit = np.inf if request.param == "numpy" else 0
        patch.setattr("robustkit.numerics.pairwise_scale._WORTH_COMPILING", limit)
        yield


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.lists(st.floats(-1e6, 1e6) | st.sampled_from([0.0, 1.0, 2.0]), min_size=2, max_size=80))
def test_equals_brute_force(values):
    assert qn(values) == oracle.qn(np.array(values))


@pytest.mark.parametrize("n", [2, 3, 11, 100, 1001])
def test_equals_brute_force_on_awkward_shapes(rng, n):
    columns = [
        rng.normal(size=n),
        rng.standard_cauchy(n) ** 3,
        rng.integers(2, size=n),
        rng.integers(12, size=n),
        rng.normal(size=n).round(1),
        rng.integers(-1, 4, size=n) + 1e-16 * rng.normal(size=n),
        np.arange(n),
        np.ones(n),
        2.0 ** rng.integers(-200, 200, size=n),
        np.where(rng.random(n) < 0.45, 0, rng.normal(size=n)),
    ]
    X = np.column_stack(columns)
    assert list(qn(X)) == [oracle.qn(x) for x in X.T]


@pytest.mark.parametrize("n", [50_000, 200_000])
def test_counts_more_pairs_than_32_bits_hold(n):
    # Among 0, 1, ..., n - 1 the difference d occurs n - d times.
    k = (n // 2 + 1) * (n // 2) // 2
    expected = np.searchsorted(np.cumsum(n - np.arange(1, n)), k) + 1
    assert qn(np.arange(n)) == 2.21914 * expected


def test_many_ties_in_a_long_column(rng):
    assert qn(rng.integers(3, size=50_000)) == 0
    assert qn(rng.integers(9, size=50_000)) == 2.21914


@pytest.mark.parametrize("values", [[], [1.0, np.nan], [1.0, np.inf]])
def test_refuses_what_has_no_scale(values):
    with pytest.raises(ValueError, match=r"NaN|with rows"):
        qn(values)
