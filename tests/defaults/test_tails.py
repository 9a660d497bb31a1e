"""The scaler that compresses long tails."""

import numpy as np
import pytest
from scipy import special

from robustkit_defaults.tails import Tails


@pytest.mark.parametrize("n", [20, 30, 50, 100, 300])
def test_a_lone_far_value_does_not_set_its_own_knee(n):
    column = np.append(special.ndtri(np.arange(1, n) / n), 8.0)
    scaler = Tails()(column[:, None])
    low, middle, high = scaler.transform(np.array([[6.0], [7.0], [8.0]])).ravel()
    assert high - middle == pytest.approx(middle - low)
