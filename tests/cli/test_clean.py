import io
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tests.cli.running import run
from tests.cli.samples import birds, saved

#: The cells that `birds` spoils, by row from 1, with the reason for each change.
SPOILT = {
    (5, "wing"): "too high",
    (9, "kind"): "unlikely",
    (12, "mass"): "missing",
    (20, "kind"): "missing",
}


def changes_in(result):
    return {(change["row"], change["column"]): change for change in result.json["changes"]}


def test_the_list_has_every_change_and_all_else_is_as_typed(tmp_path):
    file = saved(birds(), tmp_path / "in.csv", sep=";", decimal=",", lineterminator="\r\n")
    file.write_bytes(before := b"Birds of May\r\n\r\n" + file.read_bytes())
    changes = changes_in(run("clean", file, "-o", tmp_path / "out.csv", "--json"))
    assert {cell: changes[cell]["reason"] for cell in SPOILT} == SPOILT
    assert len(changes) < len(SPOILT) + 8
    lines = [line.split(";") for line in before.decode().split("\r\n")]
    for (row, column), change in changes.items():
        assert lines[row + 2][lines[2].index(column)] == change["old"] != change["new"]
        lines[row + 2][lines[2].index(column)] = change["new"]
    assert (tmp_path / "out.csv").read_bytes().decode() == "\r\n".join(map(";".join, lines))
    assert file.read_bytes() == before
    truth = birds(spoilt=False)
    for row, column in SPOILT:
        new, right = changes[row, column]["new"], truth[column][row - 1]
        if column == "kind":
            assert new == right
        else:
            assert float(new.replace(",", ".")) == pytest.approx(right, rel=0.1)


@pytest.mark.parametrize("source", ["csv", "xlsx", "parquet"])
def test_a_workbook_shows_the_changes(tmp_path, source):
    getattr(birds(), {"xlsx": "to_excel"}.get(source, f"to_{source}"))(
        file := tmp_path / f"in.{source}", index=False
    )
    changes = changes_in(run("clean", file, "-o", tmp_path / "out.xlsx", "--json"))
    header, *rows = openpyxl.load_workbook(tmp_path / "out.xlsx").active
    cells = {
        (n, name.value): c
        for n, row in enumerate(rows, 1)
        for name, c in zip(header, row, strict=True)
    }
    assert {at for at, cell in cells.items() if cell.fill.fill_type or cell.comment} == set(changes)
    assert changes[5, "wing"]["old"] in cells[5, "wing"].comment.text
    assert cells[5, "wing"].value == float(changes[5, "wing"]["new"])
    assert cells[1, "ring"].value == "007"


def test_which_cells_change(tmp_path):
    frame = birds().astype({"mass": object})
    frame.loc[[29, 30], "mass"] = ["1.2.3", -999]
    frame.loc[39, ["wing", "tail", "mass"]] = np.nan
    file, output = saved(frame, tmp_path / "in.csv"), tmp_path / "out.csv"
    filled = run("clean", file, "-o", output, "--json", "--only", "missing", "--na-values", -999)
    reasons = {row: change["reason"] for (row, _), change in changes_in(filled).items()}
    assert reasons == {12: "missing", 20: "missing", 30: "unreadable", 31: "missing"}
    assert filled.json["unscored"] == [40]
    wrong = run(
        "clean",
        file,
        "-o",
        output,
        "--json",
        "--only",
        "wrong",
        "--threshold",
        12,
        "--exclude",
        "mass",
    )
    assert list(changes_in(wrong)) == [(5, "wing")]


def test_the_list_is_printed_or_written(tmp_path, monkeypatch):
    file = saved(birds(), tmp_path / "in.csv")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(file.read_bytes())))
    result = run("clean", "-", "-o", "-")
    assert pd.read_csv(io.StringIO(result.out)).notna().all(axis=None)
    assert ["9", "kind", "wrem", "wren", "unlikely"] in [
        line.split()[:5] for line in result.err.splitlines()
    ]
    result = run("clean", file, "-o", tmp_path / "out.csv", "--changes", tmp_path / "list.csv")
    assert "wrem" not in result.out
    assert pd.read_csv(tmp_path / "list.csv").set_index("row").loc[9, "old"] == "wrem"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--output"),
        ("-o in.csv", "would overwrite the input"),
        ("-o link.csv", "would overwrite the input"),
        ("-o out.csv --changes in.csv", "would overwrite the input"),
        ("-o out.csv --changes out.csv", "would overwrite the file of --output"),
        ("-o out.xls", "end the name in"),
        ("-o - --json", "both write to standard output"),
        ("-o out.csv --kernel spectrum", "a kernel on numbers"),
    ],
)
def test_a_refusal_changes_no_file(tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    before = saved(birds(), tmp_path / "in.csv").read_bytes()
    (tmp_path / "link.csv").hardlink_to("in.csv")
    assert message in run("clean", "in.csv", *flags.split()).error
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before] * 2
