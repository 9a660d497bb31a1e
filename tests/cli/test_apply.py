"""Lists of changes as people type them and spreadsheets save them."""

import pandas as pd
import pytest

import robustkit
from tests.cli.running import run

TABLE = pd.DataFrame(
    {
        "dose": [2.875, 72.123456789012345, 0.00012345678912, 3.5, 4.25],
        "size": [2.5, 3.5, 2.25, 4.5, 3.75],
        "mass": [1650, 1800, 1720, 1900, 1500],
        "count": [2, 40, 900, 3000, 7],
        "code": [12345678901, 12345678902, 12345678903, 12345678904, 12345678905],
    }
)


@pytest.fixture(params=["csv", "european.csv", "xlsx", "parquet", "frame"])
def applied(request, tmp_path):
    """Apply one line to the table in some format, and return the cell or raise the error."""
    form, suffix = request.param, request.param.rpartition(".")[2]
    settings = {"sep": ";", "decimal": ","} if form == "european.csv" else {}
    library = suffix.replace("xlsx", "excel")

    def apply(row, column, old, new):
        line = pd.DataFrame([{"row": row, "column": column, "old": old, "new": new}])
        if form == "frame":
            return robustkit.clean(TABLE, apply=line).table.loc[row, column]
        source, output = tmp_path / f"in.{suffix}", tmp_path / f"out.{suffix}"
        getattr(TABLE, f"to_{library}")(source, index=False, **settings)
        line.assign(row=row + 1).to_csv(tmp_path / "list.csv", sep=";", index=False)
        if (result := run("clean", source, "-o", output, "--apply", tmp_path / "list.csv")).code:
            raise ValueError(result.error)
        return getattr(pd, f"read_{library}")(output, **settings).loc[row, column]

    return apply


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ((0, "dose", "2,875", "3,1"), 3.1),
        ((1, "dose", "72,12345679", "7,2"), 7.2),
        ((1, "dose", "72.12345679", "72.12345679"), TABLE["dose"][1]),
        ((2, "dose", "0.000123457", "1.5"), 1.5),
        ((0, "size", "2,5", "2,875"), 2.875),
        ((0, "size", "2.5", "2.875"), 2.875),
        ((0, "size", "2.5", "1,700.5"), 1700.5),
        ((0, "mass", "1,650", "1,700"), 1700),
        ((0, "mass", "1.650", "1.700"), 1700),
    ],
)
def test_a_number_is_read_as_it_was_meant(applied, line, expected):
    assert applied(*line) == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ((0, "size", "2.5", "7o,5"), "'7o,5' as the new value of row"),
        ((0, "size", "2.5", "7 o"), "holds numbers"),
        ((0, "count", "2", "1,700"), "write 1700 or 1.7000"),
        ((0, "dose", "2875", "3"), "as its old value"),
        ((1, "dose", "72.12", "3"), "as its old value"),
        ((0, "code", "12345678902", "3"), "as its old value"),
    ],
)
def test_a_typo_an_ambiguous_number_and_another_old_value_are_refused(applied, line, message):
    with pytest.raises(ValueError, match=message):
        applied(*line)
