import numpy as np
import pytest

from robustkit.io.table_files import read_table, select_features
from robustkit.tables.notation import is_missing, read_number
from tests.io.table_files.saving import numbers, read


@pytest.mark.parametrize(
    ("cell", "point", "comma"),
    [
        ("12", 12, 12),
        (" +1.5E-02 ", 0.015, None),
        (".5", 0.5, None),
        ("1,5", None, 1.5),
        ("0,125", None, 0.125),
        ("1,234", 1234, 1.234),
        ("1,234.5", 1234.5, None),
        ("1.234.567,5", None, 1234567.5),
        ("1\u202f234,5", None, 1234.5),
        ("1'234.5", 1234.5, None),
        ("12,34,567", 1234567, None),
        ("\u22123", -3, -3),
        ("3-", -3, -3),
        ("($1,200.50)", -1200.5, None),
        ("\uff11\uff12", 12, 12),
        ("2,5 \u20ac", None, 2.5),
    ],
)
def test_numbers(cell, point, comma):
    assert read_number(cell)[:2] == (point, comma)


@pytest.mark.parametrize(
    "cell",
    [
        "",
        ".",
        "1.2.3",
        "1,2,3",
        "1_000",
        "0x1F",
        "2024-01-31",
        "01.02.2024",
        "(3",
        "-3-",
        "10\u00b2",
        "<0.5",
        "12A",
    ],
)
def test_not_numbers(cell):
    assert read_number(cell) is None


@pytest.mark.parametrize(
    "word", ["", "NA", "n/a", "NaN", "null", "-", "?", "#DIV/0!", "#N/A", "inf", "-Infinity"]
)
def test_missing_words_count_as_missing_without_a_warning(tmp_path, recwarn, word):
    assert is_missing(word)
    features = select_features(read(tmp_path, f"a,b\n{word},1.5\n2.5,3\n4,2\n"))
    assert features.complete.tolist() == [False, True, True]
    assert not recwarn


@pytest.mark.parametrize("typo", ["1.2.3", "1,5", "about 3", "1O.5", "1e999", "500 g", "5%"])
@pytest.mark.parametrize("row", [0, 3])
def test_a_typo_is_named_and_its_column_stays(tmp_path, recwarn, typo, row):
    cells = ["1.5", "2.5", "0.5", "3.5", "7.25", "4"]
    cells[row] = typo
    features = select_features(read(tmp_path, "a\tb\n" + "".join(f"{c}\t1.5\n" for c in cells)))
    assert features.names == ["a", "b"]
    assert np.flatnonzero(~features.complete).tolist() == [row]
    if typo != "1e999":  # That is a number, though too large for a float.
        assert f"row {row + 1}, column 'a' is '{typo}'" in str(recwarn.pop().message)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ('a,b\n"1,200",1\n987,1\n', [1200, 987]),
        ("a;b\n1.200;0,5\n987;1,5\n", [1200, 987]),
        ("a;b\n1,200;0.5\n987;1.5\n", [1200, 987]),
        ("a\tb\n1.200\t1\n2\t1\n", [1.2, 2]),
        ("a;b\n1,5;0.5\n2,25;0.25\n3;0.75\n", [1.5, 2.25, 3]),
        ("a,b\n5%,1\n12.5 %,1\n", [5, 12.5]),
        ("a,b\n3 kg,1\n4.5 kg,1\n", [3, 4.5]),
        ("a\n10,5\n9,25\n8,5\n", [10.5, 9.25, 8.5]),
        ("a\n1 200\n3 400\n", [1200, 3400]),
    ],
)
def test_marks_and_units_of_a_column(tmp_path, text, values):
    assert numbers(tmp_path, text)["a"] == values


@pytest.mark.parametrize(("cell", "thousands"), [("1.200", ","), ("1,200", ".")])
def test_an_ambiguous_mark_is_not_guessed(tmp_path, cell, thousands):
    text = "a;b\n" + "987;3\n" * 300 + f"{cell};4\n"
    with pytest.raises(ValueError, match=f"'{cell}' in column 'a' .* give --decimal"):
        numbers(tmp_path, text)
    assert numbers(tmp_path, text, decimal=thousands)["a"][-1] == 1200
    assert numbers(tmp_path, text, decimal=cell[1])["a"][-1] == 1.2


def test_a_guess_that_only_scales_a_column_is_made_aloud(tmp_path):
    with pytest.warns(UserWarning, match="read as the decimal mark unless you give --decimal"):
        assert numbers(tmp_path, "a;b\n1,200;1\n2,345;1\n")["a"] == [1.2, 2.345]


def test_two_typos_do_not_change_the_mark_of_a_column(tmp_path):
    text = "a;b\n" + "1.200;0,5\n987;1,5\n" * 20 + "1.25;0,5\n1.35;0,5\n"
    with pytest.warns(UserWarning, match="row 41"):
        assert numbers(tmp_path, text)["a"][:2] == [1200, 987]


def test_a_workbook_mixes_stored_numbers_with_typed_ones(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in [["a", "b", "tag"], ["1,5", "2.830", 7], [1.234, 12, 12], ["2,25", "1.100", 3]]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 3).number_format = "000"
    book.save(tmp_path / "typed.xlsx")
    table = read_table(tmp_path / "typed.xlsx")
    found = select_features(table).frame.to_dict("list")
    assert found == {"a": [1.5, 1.234, 2.25], "b": [2830, 12, 1100], "tag": [7, 12, 3]}
