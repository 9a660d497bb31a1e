import io
import os
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

import robustkit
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
    assert changes.keys() == SPOILT.keys()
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


@pytest.mark.mostly_slow
@pytest.mark.parametrize("source", ["csv", "parquet"])
def test_a_new_workbook_shows_the_changes(tmp_path, source):
    getattr(birds(), f"to_{source}")(file := tmp_path / f"in.{source}", index=False)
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
    assert reasons == dict.fromkeys([12, 20, 31, 40], "missing")
    assert filled.json["unscored"] == []
    doubts = {(d["row"], d["column"]): d["reason"] for d in filled.json["doubts"]}
    assert doubts.items() >= {(30, "mass"): "unreadable", (5, "wing"): "too high"}.items()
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
    assert list(changes_in(wrong)) == [(5, "wing"), (9, "kind")]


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
        ("-o out.xlsm", "end the name in"),
        ("-o out.feather", "end the name in"),
        ("-o out.csv --doubts in.csv", "would overwrite the input"),
        ("-o out.csv --report -", "needs a file name"),
        ("-o out.csv --keep wign", "did you mean 'wing'"),
        ("-o out.csv --bounds wing=3", "write them as age=0..120"),
        ("-o out.csv --bounds wing=9..3", "the lower first"),
        ("-o out.csv --bounds kind=0..3", "not one of numbers"),
        ("-o out.csv --repairs units", "did you mean 'unit'"),
        ("-o out.csv --apply link.csv", "lacks the columns 'row'"),
        ("-o out.csv --apply link.csv --threshold 4", "leave out --threshold"),
        ("-o out.csv --apply link.csv --fill sure", "leave out --fill"),
        ("-o out.csv --only wrong --fill sure", 'only "wrong" contradicts fill "sure"'),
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


def texts(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = birds()
    frame.loc[50, "tail"] += 14
    saved(frame, tmp_path / "in.csv")
    return frame


def test_a_doubt_stays_until_its_list_is_applied(here):
    flags = "--doubts doubts.csv --changes changes.csv --json"
    found = run("clean", "in.csv", "-o", "out.csv", *flags.split()).json
    doubt, old = found["doubts"][0], texts("in.csv").loc[50, "tail"]
    assert (doubt["row"], doubt["column"], doubt["old"]) == (51, "tail", old)
    assert doubt["low"] < float(old) - 14 < doubt["high"] < float(old)
    assert texts("out.csv").loc[50, "tail"] == old
    # pandas spells the numbers and blanks of the lists in its own way.
    edited = pd.concat([pd.read_csv("changes.csv")[1:], pd.read_csv("doubts.csv")[:1]])
    edited.astype({"new": object}).assign(new=[*edited["new"][:-1], "30.25"]).to_csv("list.csv")
    applied = run("clean", "in.csv", "-o", "applied.csv", "--apply", "list.csv", "--json")
    expected = texts("out.csv")
    expected.loc[4, "wing"], expected.loc[50, "tail"] = texts("in.csv").loc[4, "wing"], "30.25"
    pd.testing.assert_frame_equal(texts("applied.csv"), expected)
    assert len(applied.json["changes"]) == 4
    stale = run("clean", "applied.csv", "-o", "again.csv", "--apply", "list.csv").error
    assert "row 9, column 'kind' is 'wren', but the list of changes has 'wrem'" in stale
    assert not os.path.exists("again.csv")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("121,wing,1,2", "those of the table are 1 to 120"),
        ("1,beak,1,2", "a column 'beak' that the table lacks"),
        ("9,kind,wrem,wren\n9,kind,wrem,lark", "two new values"),
        ("1,ring,007,008", "that column is to be kept"),
    ],
)
def test_a_bad_list_is_refused(here, tmp_path, lines, message):
    (tmp_path / "list.csv").write_text(f"row,column,old,new\n{lines}\n")
    flags = "-o out.csv --apply list.csv --keep ring"
    assert message in run("clean", "in.csv", *flags.split()).error


def test_an_empty_list_changes_nothing(here, tmp_path):
    (tmp_path / "list.csv").write_text("row,column,old,new\n")
    assert "no cell" in run("clean", "in.csv", "-o", "out.csv", "--apply", "list.csv").out
    assert (tmp_path / "out.csv").read_bytes() == (tmp_path / "in.csv").read_bytes()


def test_keep_bounds_and_threshold(here):
    flags = "-o out.csv --json --keep wing --bounds mass=..21,ring=0..835 --threshold 6"
    result = run("clean", "in.csv", *flags.split())
    changes, doubts = changes_in(result), result.json["doubts"]
    assert changes.keys() == {*SPOILT, (51, "tail")} - {(5, "wing")}
    assert float(changes[12, "mass"]["new"]) <= 21
    outside = {(row + 1, "mass") for row in here.index[here["mass"] > 21]} | {(120, "ring")}
    assert {(d["row"], d["column"]) for d in doubts[: len(outside)]} == outside
    assert doubts[len(outside)]["slip"] == "10 times too large"


def test_fills_are_marked_in_every_output(here, tmp_path):
    here.assign(twice=2 * here["tail"].mask(here.index == 70)).to_csv("in.csv", index=False)
    flags = "clean in.csv -o out.csv --changes list.csv --report page.html"
    summary, log = run(*flags.split()).out, pd.read_csv("list.csv")
    assert list(log)[-2:] == ["odds", "fill"]
    assert log["fill"].notna().equals(log["reason"] == "missing")
    assert log.set_index("column").loc["twice", "fill"] == "sure"
    sure, guessed = ((log["fill"] == mark).sum() for mark in ("sure", "guess"))
    assert f"{sure} sure, {guessed} guessed" in summary
    assert f"Sure fills</dt><dd>{sure}<" in (tmp_path / "page.html").read_text()
    found = run("clean", "in.csv", "-o", "out.csv", "--fill", "sure", "--json").json
    assert [change["fill"] for change in found["changes"] if change["fill"]] == ["sure"] * sure


def test_python_finds_the_same(here):
    found, own = run("clean", "in.csv", "-o", "out.csv", "--json").json, robustkit.clean(here)
    for name in ("changes", "doubts"):
        cells = [(cell["row"] - 1, cell["column"], cell["new"]) for cell in found[name]]
        listed = getattr(own, name)[["row", "column", "new"]].to_numpy()
        assert cells == [(row, column, str(new)) for row, column, new in listed]


def test_long_and_hostile_text_is_shortened_and_stays_text(here, tmp_path):
    frame = here.astype({"mass": object}).rename(columns={"wing": "<b>" + "w" * 9000})
    frame.loc[2, "mass"] = "<script>\x1b" + "x" * 30_000
    saved(frame, tmp_path / "in.csv")
    result = run("clean", "in.csv", "-o", "out.csv", "--report", "page.html")
    assert max(map(len, (result.out + result.err).splitlines())) < 160
    assert result.out.index("Changed") < result.out.index("cells\n") < result.out.index("wrem")
    page = (tmp_path / "page.html").read_text()
    assert "&lt;script&gt;" in page
    assert "10 times too large" in page
    assert not any(text in page for text in ("<script", "<b>", "x" * 100, "w" * 100))


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize(
    "command",
    [
        "clean in.csv -o old.csv --changes /dev/full",
        "clean in.csv -o /dev/full --changes old.csv --doubts new.csv",
        "detect in.csv -o old.csv --save /dev/full",
    ],
)
def test_all_outputs_are_replaced_or_none(here, tmp_path, command):
    (tmp_path / "old.csv").write_text("old")
    assert run(*command.split()).error == "error: /dev/full: No space left on device"
    assert sorted(os.listdir()) == ["in.csv", "old.csv"]
    assert (tmp_path / "old.csv").read_text() == "old"
