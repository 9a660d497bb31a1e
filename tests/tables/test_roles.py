"""A table has the same columns in Python and on the command line."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from robustkit import KMRCD, MCD, LeftOutWarning
from tests.cli.running import run
from tests.tables.tables import gaussian, shop

N = 60
SCATTERED = np.arange(N) * 37 % 101 + 3
COLUMNS = {
    "n": (np.arange(1, N + 1), "row numbers"),
    "ticket": (np.arange(5001, 5001 + N), "row numbers"),
    "id": (SCATTERED, "identifiers"),
    "year": (np.where(SCATTERED > 9, 2000 + SCATTERED % 4, np.nan), "dates"),
    "rare": (np.where(SCATTERED > 80, SCATTERED / 7, np.nan), "mostly empty"),
    "age": (np.arange(18, 18 + N), None),
    "dose": (np.arange(N, dtype=float), None),
    "rooms": (SCATTERED % 5, None),
}
WORDS = {
    "origin": (["survey"] * N, "text"),
    "sku": (["a1", "b2"] * (N // 2), "identifiers"),
    "lead": ([f"{x / 10}" if x > 30 else "~3" for x in SCATTERED], "numbers mixed with text"),
    "children": (["0", "1", "2", "3+"] * (N // 4), None),
}


def table(columns):
    frame = pd.DataFrame(gaussian(np.random.default_rng(0), N, 2), columns=["a", "b"])
    return frame.assign(**{name: cells for name, (cells, _) in columns.items()})


@pytest.mark.mostly_slow
@pytest.mark.parametrize("columns", [COLUMNS, COLUMNS | WORDS])
def test_python_and_the_command_line_use_the_same_columns(columns, tmp_path):
    table(columns).to_csv(file := tmp_path / "table.csv", index=False)
    with pytest.warns(LeftOutWarning, match=r"'year' \(dates\).*name it in numbers="):
        model = KMRCD().fit(pd.read_csv(file))
    found = run("detect", file, "--json", "-o", tmp_path / "out.csv").json
    skipped = {name: reason for name, (_, reason) in columns.items() if reason}
    assert model.skipped_columns_ == found["skipped"] == skipped
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv")["distance"], model.distances_)


@pytest.mark.filterwarnings("ignore::robustkit.LeftOutWarning")
def test_a_column_can_be_kept(tmp_path):
    (frame := table(COLUMNS)).to_csv(file := tmp_path / "table.csv", index=False)
    model = KMRCD(numbers="all").fit(frame)
    assert not model.skipped_columns_
    run("detect", file, "--columns", "*", "-o", tmp_path / "out.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv")["distance"], model.distances_)
    assert list(KMRCD(numbers=["year", 2]).fit(frame.iloc[:, :6]).skipped_columns_) == [
        "ticket",
        "id",
    ]
    with pytest.raises(ValueError, match="numbers has 'yaer', but the table has the columns 'a'"):
        KMRCD(numbers=["yaer"]).fit(frame)


def test_an_array_and_a_lone_column_are_measurements(tmp_path):
    X = np.column_stack([np.arange(N), SCATTERED])
    assert MCD().fit(X).covariance_.shape == (2, 2)
    np.save(tmp_path / "table.npy", X)
    assert not run("detect", tmp_path / "table.npy", "--json").json["skipped"]
    assert not KMRCD().fit(table(COLUMNS)[["year"]].dropna()).skipped_columns_


@pytest.mark.filterwarnings("ignore::robustkit.LeftOutWarning")
def test_a_plain_function_gets_the_same_columns_unless_it_picks_them_by_position():
    frame = shop(np.random.default_rng(0), N).assign(id=SCATTERED)
    model = KMRCD(lambda X, Y: np.exp(-cdist(X, Y, "sqeuclidean") / 6)).fit(frame)
    assert (model.skipped_columns_, len(model.categories_)) == ({"id": "identifiers"}, 3)
    picking = KMRCD(lambda X, Y: np.exp(-cdist(X[:, 1:], Y[:, 1:], "sqeuclidean") / 6))
    assert not picking.fit(frame[["id", "a", "b"]]).skipped_columns_
