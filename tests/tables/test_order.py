"""The table layer follows a table's content and the seed, never its order."""

import numpy as np
import pandas as pd
import pytest

from robustkit import KMRCD, MCD
from tests.tables.tables import curve, holed, shop


def untidy(rng, n):
    """With levels of equal count, and two columns that hold the same values."""
    frame = shop(rng, n).assign(side=np.resize(["left", "right"], n))
    frame["d"] = rng.permutation(frame["c"])
    return frame.mask((rng.random(frame.shape) < 0.05) & frame.columns.isin(["a", "b", "size"]))


def seen(model, frame):
    """What the engine gets, by the names of the rows and columns."""
    layout = model.model_.layout
    _, source, wrong = model.model_.read_whole(frame)
    names = [layout.labels[j] for j in layout.table.seen]
    found = pd.DataFrame(source.raw, frame.index, names).assign(wrong=wrong.sum(axis=1))
    return found.sort_index().sort_index(axis=1)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("seed", "n"), [(0, 150), (1, 300), (2, 1200)])
def test_rows_and_columns_may_come_in_any_order(seed, n):
    frame = untidy(rng := np.random.default_rng(seed), n)
    other = frame.iloc[rng.permutation(n), rng.permutation(frame.shape[1])]
    first, second = (MCD(n_starts=5).fit(X) for X in (frame, other))
    pd.testing.assert_frame_equal(seen(first, frame), seen(second, other), atol=1e-8)


def test_only_a_sample_follows_the_seed():
    X = holed(rng := np.random.default_rng(0), rng.normal(size=(1500, 4)), 0.05)
    for rows, same in (X[:500], True), (X, False):
        models = (MCD(n_starts=5, random_state=seed).fit(rows).model_ for seed in (0, 1))
        assert np.allclose(*(model.read(rows)[1].raw for model in models)) == same


def test_a_constant_column_changes_no_fill():
    X = holed(rng := np.random.default_rng(0), curve(rng, 200))
    wider = np.insert(X, 2, 7.0, axis=1)
    wider[0, 2] = np.nan
    model = KMRCD().fit(wider)
    np.testing.assert_allclose(model.impute(wider), np.insert(KMRCD().fit(X).impute(X), 2, 7, 1))
    wider[1, 2] = 8
    assert model.check_cells(wider).flagged[:, 2].nonzero()[0].tolist() == [1]
