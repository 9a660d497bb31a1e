import os
from pathlib import Path

import numpy as np
import pytest

#: Real data sets and the outputs of other implementations, which are not ours to ship.
TEST_DATA = Path(os.environ.get("ROBUSTKIT_TEST_DATA", Path(__file__).parents[2] / "shared"))

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture(scope="session")
def data_file():
    """Locate a file of the optional test data, such as "data/hbk.csv", or skip the test."""

    def locate(name):
        if not (TEST_DATA / name).exists():
            pytest.skip(f"the optional test data has no {name}; set ROBUSTKIT_TEST_DATA")
        return TEST_DATA / name

    return locate


@pytest.fixture
def rng():
    return np.random.default_rng(0)
