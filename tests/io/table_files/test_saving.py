"""However a table was saved, the same numbers come out."""

import numpy as np
import pandas as pd
import pytest

from robustkit.io.table_files import select_features
from tests.io.table_files.saving import WAYS, read

pytestmark = pytest.mark.filterwarnings("ignore:.*is not UTF-8")


def check(tmp_path, frame, way):
    found = select_features(read(tmp_path, WAYS[way](frame))).frame
    np.testing.assert_allclose(found.to_numpy(), frame.to_numpy(), rtol=1e-14)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("way", WAYS)
def test_generated_table(tmp_path, rng, way):
    frame = pd.DataFrame(rng.normal(5, 4, size=(30, 4)).round(2), columns=list("abxy"))
    check(tmp_path, frame, way)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", ["hbk", "octane"])
@pytest.mark.slow
def test_real_table(tmp_path, data_file, name, way):
    check(tmp_path, pd.read_csv(data_file(f"data/{name}.csv")), way)
