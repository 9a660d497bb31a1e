import decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from robustkit import KMRCD, MCD, RobustKernelPCA
from tests.tables.tables import gaussian, shop

KINDS = {
    "polars": (pl.from_pandas, pl.DataFrame),
    "lazy": (lambda frame: pl.from_pandas(frame).lazy(), pl.DataFrame),
    "arrow": (pa.Table.from_pandas, pa.Table),
    "batch": (pa.RecordBatch.from_pandas, pa.Table),
}


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    whole = shop(rng, 150).assign(count=rng.poisson(30, 150), paid=rng.random(150) < 0.5)
    types = {"count": "Int16", "paid": "boolean", "size": "category"}
    return whole.astype(types).mask(rng.random(whole.shape) < 0.05)


@pytest.fixture(scope="module")
def model(frame):
    return KMRCD().fit(frame)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("convert", "answer"), KINDS.values(), ids=KINDS)
def test_any_frame_is_matched_by_name_and_answered_in_kind(frame, model, convert, answer):
    np.testing.assert_allclose(KMRCD().fit(convert(frame)).distances_, model.distances_)
    other = frame[frame.columns[::-1]].assign(unknown=1.5)
    np.testing.assert_allclose(model.distance(convert(other)), model.distances_, rtol=1e-5)
    cells, filled = model.check_cells(convert(other)), model.impute(convert(other))
    for result in (cells.expected, cells.residuals, cells.flagged, filled):
        assert isinstance(result, answer)
        assert list(result.to_pandas()) == list(other)
    assert isinstance(model.explain(convert(frame[:2])), answer)
    np.testing.assert_allclose(cells.residuals["a"], model.check_cells(frame).residuals["a"])
    assert filled.to_pandas().notna().all(axis=None)
    assert filled.to_pandas()["count"].dtype.name.lower() == "int16"
    with pytest.raises(ValueError, match="lacks columns that the model was fitted on: 'b'"):
        model.distance(convert(frame.drop(columns="b")))


def test_impute_keeps_the_index_the_types_and_the_other_cells(frame, model):
    given = frame.set_axis(np.arange(len(frame))[::-1] // 2)
    before, filled = given.copy(), model.impute(given)
    pd.testing.assert_frame_equal(given, before)
    assert filled.notna().all(axis=None)
    pd.testing.assert_frame_equal(filled.mask(given.isna().to_numpy()), given)


def test_impute_keeps_the_types_of_arrow_and_polars(frame, model):
    types = {"a": pl.Decimal(12, 3), "b": pl.Float32, "country": pl.Categorical}
    given = pl.from_pandas(frame).cast(types)
    assert model.impute(given).schema == given.schema
    table = pl.from_pandas(frame).cast({"a": types["a"]}).to_arrow()
    table = table.set_column(5, "currency", table["currency"].cast(pa.string()))
    filled = model.impute(table)
    assert filled.schema.types == table.schema.types
    assert not any(column.null_count for column in filled)


def test_a_frame_of_dask_is_read_whole(frame, model):
    lazy = pytest.importorskip("dask.dataframe").from_pandas(frame, npartitions=2)
    np.testing.assert_allclose(model.distance(lazy), model.distances_)
    assert isinstance(model.impute(lazy), pd.DataFrame)


def test_a_row_that_is_no_table_is_told_how_to_become_one(frame, model):
    for row in (frame.iloc[0], frame.iloc[0].to_dict(), frame[:2].to_dict("records")):
        with pytest.raises(ValueError, match=r"frame\.loc\[\[row\]\]"):
            model.predict(row)


def test_rows_of_mixed_lists_are_a_table(frame, model):
    rows = frame.to_numpy(dtype=object, na_value=None).tolist()
    listed = KMRCD().fit(rows)
    np.testing.assert_allclose(listed.distances_, model.distances_)
    assert listed.impute(rows)[:, 3].tolist() == model.impute(frame)["size"].tolist()


def test_no_rows_give_no_results(frame, model):
    assert model.distance(frame[:0]).shape == (0,)
    assert model.check_cells(frame[:0]).flagged.shape == (0, 8)
    assert model.explain(frame[:0]).shape == model.impute(frame[:0]).shape == (0, 8)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_decimals_are_numbers(convert):
    plain = pd.DataFrame(gaussian(np.random.default_rng(0), 60, 3).round(2), columns=list("abc"))
    exact = plain.assign(a=[decimal.Decimal(f"{x:.2f}") for x in plain["a"]])
    model = MCD().fit(convert(exact))
    np.testing.assert_allclose(model.distances_, MCD().fit(plain).distances_)
    pca = RobustKernelPCA(2).fit(plain)
    np.testing.assert_allclose(pca.transform(convert(exact[["c", "b", "a"]])), pca.transform(plain))
    exact.loc[0, "a"] = None
    assert isinstance(np.asarray(model.impute(convert(exact))["a"])[0], decimal.Decimal)


def test_a_stack_of_images_is_taken():
    images = np.random.default_rng(0).normal(size=(80, 4, 3))
    images[0, 2, 1] = 50
    model = KMRCD().fit(images)
    np.testing.assert_allclose(model.distances_, KMRCD().fit(images.reshape(80, 12)).distances_)
    assert model.predict(list(images))[0] == -1
    assert np.argwhere(model.check_cells(images).flagged[0]).tolist() == [[2, 1]]
    assert model.impute(images).shape == images.shape
    with pytest.raises(ValueError, match=r"the images have shape \(3, 4\)"):
        model.distance(images.transpose(0, 2, 1))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("held", ["masked", "nullable"])
def test_missing_cells_in_a_dask_array_are_as_in_memory(held):
    array, frames = map(pytest.importorskip, ["dask.array", "dask.dataframe"])
    rng = np.random.default_rng(0)
    counts, holes = rng.poisson(50, (90, 3)), rng.random((90, 3)) < 0.1
    X = np.where(holes, np.nan, counts)
    lazy = array.ma.masked_array(array.from_array(counts, chunks=(40, 3)), holes)
    if held == "nullable":
        lazy = frames.from_pandas(pd.DataFrame(X).astype({0: "Int64"}), 2).to_dask_array()
    model = KMRCD().fit(X)
    np.testing.assert_allclose(KMRCD().fit(lazy).distances_, model.distances_)
    np.testing.assert_allclose(model.distance(lazy, compute=False).compute(), model.distance(X))
    np.testing.assert_allclose(model.impute(lazy).astype(float), model.impute(X))


@pytest.mark.parametrize("name", ["position", None])
def test_the_index_that_arrow_has_kept_is_no_column(frame, model, name):
    table = pa.Table.from_pandas(frame.set_axis(pd.Index(np.arange(150.0) ** 2, name=name)))
    np.testing.assert_allclose(KMRCD().fit(table).distances_, model.distances_)
    assert model.impute(table).column_names == table.column_names


def test_rare_types_of_polars_and_arrow_are_as_in_pandas(frame, model):
    wide = pl.from_pandas(frame).cast({"count": getattr(pl, "Int128", pl.Int64)})
    table = pa.Table.from_pandas(frame)
    viewed = table.set_column(4, "country", pa.array(table[4].to_pylist(), pa.string_view()))
    for given in (wide, viewed):
        np.testing.assert_allclose(KMRCD().fit(given).distances_, model.distances_)
        assert model.impute(given).schema == given.schema
        assert model.check_cells(given).flagged.shape == frame.shape


def test_two_columns_of_one_name_go_by_position_or_are_refused(frame, model):
    names = ["a", "a", *frame.columns[2:]]
    twins = frame.set_axis(names, axis=1)
    np.testing.assert_allclose(KMRCD().fit(twins).distance(twins), model.distances_, rtol=1e-5)
    with pytest.raises(ValueError, match="several columns named 'a'"):
        KMRCD().fit(pa.Table.from_pandas(frame).rename_columns(names))
    with pytest.raises(ValueError, match="several columns named 'a'"):
        model.distance(pd.concat([frame, frame["a"]], axis=1))
