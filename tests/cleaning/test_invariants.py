"""What holds for any table: unlisted cells stay, order does not matter, and once is enough."""

import decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import robustkit
from robustkit.io.table_files import read_table
from tests.cli.running import run
from tests.designs.people import people


def spoilt(seed, n=90):
    rng, frame = np.random.default_rng(seed), people(n, seed)
    frame["score"] = rng.normal(size=n) * 10.0 ** rng.integers(-5, 6)
    for name in frame.columns[1:]:
        wrong, *blank = rng.choice(n, 4, replace=False)
        cell = frame.loc[wrong, name]
        frame.loc[wrong, name] = (
            f" {cell.upper()}" if isinstance(cell, str) else cell * rng.choice([100, 0.01, 7])
        )
        frame.loc[blank, name] = np.nan
    return frame


@pytest.mark.parametrize(("seed", "suffix"), list(enumerate(["csv", "tsv", "xlsx", "parquet"])))
def test_unlisted_cells_stay_and_a_second_clean_changes_nothing(tmp_path, seed, suffix):
    first, second, third = (tmp_path / f"{n}.{suffix}" for n in range(3))
    settings = {"sep": "\t", "decimal": ","} if suffix == "tsv" else {}
    write = {"xlsx": "to_excel", "tsv": "to_csv"}.get(suffix, f"to_{suffix}")
    getattr(spoilt(seed), write)(first, index=False, **settings)
    changes = run("clean", first, "-o", second, "--json").json["changes"]
    before, after = read_table(first), read_table(second)
    differing = {
        (row, name, old)
        for name in before.names
        for row, (old, new) in enumerate(
            zip(before.text(name).to_pylist(), after.text(name).to_pylist(), strict=True), 1
        )
        if old != new
    }
    assert differing == {(change["row"], change["column"], change["old"]) for change in changes}
    assert len(differing) > 20
    assert [column.type for column in before.columns] == [column.type for column in after.columns]
    assert run("clean", second, "-o", third, "--json").json["changes"] == []


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", range(2))
def test_order_and_a_constant_column_do_not_matter(seed):
    frame = spoilt(seed, 130)
    shuffled = (
        frame.assign(unit=1.0)
        .sample(frac=1, random_state=seed)
        .sample(frac=1, axis=1, random_state=seed)
    )
    first, second = (robustkit.clean(table, threshold=4).table for table in (frame, shuffled))
    pd.testing.assert_frame_equal(second.loc[frame.index, frame.columns], first, check_exact=True)


@pytest.mark.slow
def test_any_detector_gives_the_expected_values():
    def cauchy(X, Y):
        return 1 / (1 + robustkit.numerics.squared_distances(X, Y) / 9)

    frame = spoilt(0)
    results = [
        robustkit.clean(frame, detector=d) for d in (robustkit.KMRCD(cauchy), robustkit.MCD())
    ]
    assert all(result.table.notna().all(axis=None) for result in results)
    first, second = (
        result.changes.dropna(subset="slip")[["row", "column", "new"]] for result in results
    )
    assert len(first) > 3
    assert first.equals(second)


def test_a_table_comes_back_in_its_kind():
    frame = people(60).astype({"height": int, "city": "category"}).set_axis(["a"] * 60)
    frame["weight"] = [decimal.Decimal(f"{weight:.2f}") for weight in frame["weight"]]
    true = frame.copy()
    frame.iloc[3, 4] *= 100
    frame.iloc[4, 5] *= 10
    given = frame.copy()
    pd.testing.assert_frame_equal(robustkit.clean(frame).table, true)
    pd.testing.assert_frame_equal(frame, given)
    arrow = [
        pa.Table.from_pandas(x, preserve_index=False).drop_columns("weight") for x in (frame, true)
    ]
    assert robustkit.clean(arrow[0]).table.equals(arrow[1])
    arrays = [x[["age", "height", "temperature"]].to_numpy() for x in (frame, true)]
    np.testing.assert_array_equal(robustkit.clean(arrays[0]).table, arrays[1], strict=True)


def test_a_list_can_be_applied():
    frame = spoilt(1)
    result = robustkit.clean(frame)
    pd.testing.assert_frame_equal(robustkit.clean(frame, apply=result.changes).table, result.table)
    with pytest.raises(ValueError, match="as its old value"):
        robustkit.clean(result.table, apply=result.changes)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"keep": "mass"}, "keep has 'mass'"),
        ({"bounds": {"age": 3}}, "give two numbers"),
        ({"only": "all"}, "only is 'all'"),
        ({"fill": "some"}, "fill is 'some'"),
        ({"fill": "none", "only": "missing"}, "contradicts"),
        ({"threshold": 2}, "3 or more"),
        ({"repairs": "typo"}, "unknown repair"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        robustkit.clean(people(), **settings)


def test_integers_mixed_with_text_are_cleaned_as_their_texts_are():
    frame = people(90, 0).assign(count=pd.Series(np.arange(90) % 17 + 60, dtype=object))
    frame.loc[3, "count"] = "?"
    mixed, texts = robustkit.clean(frame), robustkit.clean(frame.astype({"count": str}))
    assert len(mixed.changes) == len(texts.changes) > 0
    assert mixed.table["count"][3] == float(texts.table["count"][3])
