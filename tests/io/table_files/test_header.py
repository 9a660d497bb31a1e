import pandas as pd
import pytest

from robustkit.io.table_files import delimited, read_table
from tests.io.table_files.saving import as_csv, labelled, read, workbook

BODY = "1.5,2.5\n3.5,0.5\n2.5,4.5\n"


@pytest.mark.parametrize(
    ("text", "names", "rows"),
    [
        ("a,b\n1,2\n", ["a", "b"], 1),
        ("1,2\n", None, 1),
        ("1,2,3\n4,5,6\n7,8,10\n", None, 3),
        ("10.1,19.6,28.3\n1.5,0.5,2\n1,3,0.5\n", None, 3),
        ("0,1\n1,1\n1,0\n0,0\n", None, 4),
        ("NA,NA\n" + BODY, None, 4),
        ("1.2.3,4\n" + BODY, None, 4),
        ("0,1\n" + BODY, ["0", "1"], 3),
        ("id,2019,2020\n1,1500,2100\n2,2200,1900\n", ["id", "2019", "2020"], 2),
        ("a,b\nNA,NA\n" + BODY, ["a", "b"], 4),
        ("a,b\nabc,3\n" + BODY, ["a", "b"], 4),
        ("who,x\nKim,NA\nLee,1\nAl,2\nBo,3\n", ["who", "x"], 4),
        ("who,x\nKim,-\nLee,1\nAl,2\nBo,3\n", ["who", "x"], 4),
        ("x\n1O.5\n1\n2\n4\n", ["x"], 4),
        ('x\n1\n""\n\n4\n', ["x"], 3),
        ('"mass, kg"\n1,5\n2,5\n', ["mass, kg"], 2),
        ("Samples,6\nGain,2.5\n\nwho,x\n" + "Kim,1.5\n" * 6, ["who", "x"], 6),
        ("| a | b |\n|---|--:|\n| 1 | 2 |\n| 4 | 3 |\n", ["a", "b"], 2),
        ("Na\n1\n2\n", ["Na"], 2),
        ("m,s\n" + BODY, ["m", "s"], 3),
        ("mass,time\nkg,s\n" + BODY, ["mass", "time"], 3),
        ("Group,\na,b\n" + BODY, ["a", "b"], 3),
        ("a, a \n" + BODY, ["a", "a_2"], 3),
        (",b\n" + BODY, ["column 1", "b"], 3),
        ("# a,b\n" + BODY, ["a", "b"], 3),
        ("#,b\n" + BODY, ["#", "b"], 3),
        ("```csv\na,b\n" + BODY + "```\n", ["a", "b"], 3),
        ('a,b\n1,"two\nlines"\n2,5" disk\n', ["a", "b"], 2),
        ("Title\ncity,colour\nOslo,red\nRome,blue\nBern,red\n", ["city", "colour"], 3),
        ("firm,x\nTotal,1\nShell,2\nTotal,4\n", ["firm", "x"], 3),
    ],
)
def test_header_and_rows(tmp_path, text, names, rows):
    table = read(tmp_path, text)
    assert (table.names if table.has_header else None, len(table)) == (names, rows)


def test_wavelengths_at_uneven_steps(tmp_path, rng):
    names = (4000 - rng.uniform(1, 3, 12).cumsum()).round(2)
    assert len(read(tmp_path, as_csv(pd.DataFrame(rng.random((20, 12)), columns=names)))) == 20


def test_rising_curves_without_a_header_keep_their_first_row(tmp_path, rng):
    curves = pd.DataFrame(rng.random((20, 12)).cumsum(axis=1))
    assert len(read(tmp_path, as_csv(curves, header=False))) == 20


def test_what_is_left_out_is_noted(tmp_path):
    table = read(tmp_path, "May report\n\nwho,x,y\n,kg,m\nA,1,2\nB,3,5\nC,2,2\nTotal,6,9\n")
    assert len(table) == 3
    assert [
        "'May report'" in table.notes[0],
        "'kg m'" in table.notes[1],
        "'Total'" in table.notes[2],
    ] == [True] * 3


@pytest.mark.parametrize(
    ("text", "options", "first_cells"),
    [
        ("5,3\n" + BODY, {"header": True}, ["1.5", "3.5", "2.5"]),
        ("0,1\n" + BODY, {"header": False}, ["0", "1.5", "3.5", "2.5"]),
        ("red,tall\nblue,short\n", {"header": False}, ["red", "blue"]),
        ("9,9\n\na,b\n" + BODY, {"skip_rows": 2}, ["1.5", "3.5", "2.5"]),
        ("a,b\n" + BODY + "\n", {"skip_footer": 1}, ["1.5", "3.5"]),
        ("a,b\nEni,1\nTotal,2\n", {"skip_footer": 0}, ["Eni", "Total"]),
        ("a:b\n1:2\n", {"separator": ":"}, ["1"]),
        ("a\tb\n1\t2\n", {"separator": "tab"}, ["1"]),
        (
            "a,b\n\u0141\u00f3d\u017a,1\n".encode("cp1250"),
            {"encoding": "cp1250"},
            ["\u0141\u00f3d\u017a"],
        ),
        ("7,3\n" + BODY, {"expected": ["3", "7"]}, ["1.5", "3.5", "2.5"]),
        ("text\nyes, sir\nno, sir\n", {"expected": ["text"]}, ["yes, sir", "no, sir"]),
    ],
)
def test_each_guess_can_be_overridden(tmp_path, text, options, first_cells):
    assert read(tmp_path, text, **options).columns[0].to_pylist() == first_cells


def test_sheets(tmp_path, rng):
    frames = {"May": pd.DataFrame(rng.random((20, 2))), "June": pd.DataFrame(rng.random((30, 2)))}
    book = workbook({title: frame.add_prefix("x") for title, frame in frames.items()})
    with pytest.warns(UserWarning, match="read the sheet 'May'; for 'June', give --sheet"):
        assert len(read(tmp_path, book)) == 20
    assert len(read(tmp_path, book, sheet="june")) == len(read(tmp_path, book, sheet="2")) == 30
    with pytest.raises(ValueError, match="no sheet 'July'; it has 'May', 'June'"):
        read(tmp_path, book, sheet="July")


def test_a_short_row_is_kept_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="fewer than 3 cells on line 3"):
        table = read(tmp_path, "a,b,c\n1,2,4\n3,1\n5,2,2\n1,1,1\n")
    assert table["c"].to_pylist() == ["4", "", "2", "1"]


def test_both_splitters_give_the_same_cells(tmp_path, rng, monkeypatch):
    text = as_csv(labelled(pd.DataFrame({"x": rng.random(500), "y": ['a "b" c', ""] * 250})))
    in_bulk = read(tmp_path, text)
    monkeypatch.setattr(delimited, "_bulk", lambda *_: None)
    assert read(tmp_path, text).columns == in_bulk.columns


def test_spaces_within_the_cells_of_a_comma_separated_file_part_nothing(tmp_path):
    rows = [f"0.{i},site {i},30 Jun 2000" for i in range(1, 9)]
    (file := tmp_path / "sites.csv").write_text("\n".join(["level,site,day", *rows]))
    assert list(read_table(file).header) == ["level", "site", "day"]
