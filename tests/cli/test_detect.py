import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import robustkit
from tests.cli.running import run
from tests.cli.samples import SPOILED, parts, saved, sequences


@pytest.mark.parametrize("flags", [[], ["--kernel", "linear"]])
@pytest.mark.parametrize(
    ("name", "outliers"), [("hbk", list(range(1, 15))), ("octane", [25, 26, 36, 37, 38, 39])]
)
def test_known_outliers(data_file, name, outliers, flags):
    assert (
        run("detect", data_file(f"data/{name}.csv"), "--json", *flags).json["outliers"] == outliers
    )


def test_the_demo_flags_a_few_wines_and_says_why():
    found = run("detect", Path(__file__).parents[2] / "tutorials/wine.csv", "--json").json
    assert (found["rows"], found["categories"]) == (178, ["cultivar"])
    assert len(found["outliers"]) < 18
    # Row 122 has the most flavanoids of all.
    assert {row["row"]: row["reasons"][0]["name"] for row in found["worst"]}[122] == "flavanoids"


def test_the_summary(file):
    result = run("detect", file, "--kernel", "linear", "--top", 1)
    assert (result.code, result.err) == (0, "")
    lines = result.out.splitlines()
    assert "Used     3 columns: length, width, mass" in lines
    assert "Skipped  part (identifiers)" in lines
    assert next(line for line in lines if line.startswith("Flagged  2 of 60")).endswith(": 4, 31")
    row, _, p, label, reason, *_ = lines[-2].split()
    assert (row, p, label, reason) == ("31", "<0.0001", "217", "width")
    assert lines[-1].startswith("... and 1 more")


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("flags", "model"),
    [
        ("", robustkit.KMRCD()),
        (
            "--kernel polynomial(2,0.5) --support-fraction 0.8 --scaler none --no-screen --seed 3 "
            "--initial-estimators sdo,sscm --refinement none --regularization fixed(0.2) --jobs 1 "
            "--cutoff contamination(0.1) --distances in-sample --rank exact",
            robustkit.KMRCD(
                "polynomial(2,0.5)",
                0.8,
                None,
                ("sdo", "sscm"),
                "none",
                "fixed(0.2)",
                "contamination(0.1)",
                "in_sample",
                False,
                "exact",
                3,
                1,
            ),
        ),
        ("--novelty --level 0.95", robustkit.KMRCD(novelty=True, cutoff="auto(level=0.95)")),
        ("--method mcd --level 0.9", robustkit.MCD(level=0.9)),
        ("--support-fraction adaptive", robustkit.KMRCD(support_fraction="adaptive")),
        ("--method mrcd --target equicorrelation", robustkit.MRCD(target="equicorrelation")),
        (
            "--method mcd --algorithm deterministic --support-fraction auto",
            robustkit.MCD(algorithm="deterministic"),
        ),
    ],
)
def test_flags_give_the_estimator_of_the_library(file, tmp_path, flags, model):
    output, stored = tmp_path / "out.csv", tmp_path / "model.rkm"
    found = run("detect", file, "--json", "-o", output, "--save", stored, *flags.split()).json
    model.fit(parts().drop(columns="part"))
    assert found["cutoff"] == pytest.approx(model.cutoff_)
    assert found["outliers"] == (np.flatnonzero(model.outliers_) + 1).tolist()
    np.testing.assert_allclose(pd.read_csv(output)["distance"], model.distances_)
    np.testing.assert_allclose(pd.read_csv(output)["p_value"], model.p_values_)
    for row in found["worst"]:
        assert row["p_value"] == pytest.approx(model.p_values_[row["row"] - 1])
    assert robustkit.load(stored).get_params() == model.get_params()


def test_rows_with_a_gap_stay_in_the_output_unscored(tmp_path):
    frame = parts().astype(str)
    frame.loc[[0, 1, 9], "mass"] = ["", "inf", "1.2.3"]
    file, output = saved(frame, tmp_path / "gaps.csv"), tmp_path / "out.csv"
    result = run("detect", file, "--json", "--output", output, "--missing", "skip")
    assert (result.json["unscored"], result.json["outliers"]) == ([1, 2, 10], SPOILED)
    assert result.err == f"warning: {result.json['warnings'][0]}\n"
    assert "row 10, column 'mass' is '1.2.3'" in result.err
    written = pd.read_csv(output, dtype=str, keep_default_na=False)
    assert written.iloc[:, :4].to_numpy().tolist() == frame.to_numpy().tolist()
    assert written["outlier"][:4].tolist() == ["", "", "false", "true"]
    assert (
        "Unscored 3 rows with a missing value: 1, 2, 10"
        in run("detect", file, "--missing", "skip").out
    )


def test_a_wild_cell_is_flagged(tmp_path):
    frame = parts()
    frame.loc[7, "mass"] = 1e300
    found = run("detect", saved(frame, tmp_path / "wild.csv"), "--json", "--kernel", "linear").json
    assert (found["outliers"], found["worst"][0]["row"]) == ([4, 8, 31], 8)


def test_the_top_rows_are_the_farthest(tmp_path):
    frame = parts(200)
    frame.loc[[10, 11, 12, 13, 14, 15], "mass"] = [300, 1e6, 1e3, 1e14, 1e12, 1e300]
    found = run("detect", saved(frame, tmp_path / "wild.csv"), "--json", "--top", 5).json
    assert [row["row"] for row in found["worst"]] == [16, 14, 15, 12, 13]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--level 0.01", "0.99 flags p-values up to 0.01"),
        ("--level 1", "from 0.5 to under 1"),
        ("--level 0.9 --cutoff gap", "give one of them"),
    ],
)
def test_a_level_that_cannot_be_meant(file, flags, message):
    assert message in run("detect", file, *flags.split()).error


def test_warnings_name_flags(file):
    result = run("detect", file, "--distances", "bounded", "--cutoff", "chi2(1e6)")
    assert 'such as --cutoff "contamination(0.05)"' in result.err


def test_a_second_run_on_the_output_neither_uses_nor_loses_the_first(file, tmp_path):
    first = run("detect", file, "--json", "-o", tmp_path / "1.csv").json
    second = run("detect", tmp_path / "1.csv", "--json", "-o", tmp_path / "2.csv").json
    assert (second["columns"], second["cutoff"]) == (first["columns"], first["cutoff"])
    names = list(pd.read_csv(tmp_path / "2.csv"))
    results = ["distance", "outlier", "p_value", "reason", "group", "type"]
    assert names[-12:] == [*results, *(f"{name}_2" for name in results)]
    older = saved(pd.read_csv(tmp_path / "1.csv").drop(columns="p_value"), tmp_path / "old.csv")
    assert run("detect", older, "--json", "--exclude", "part").json["columns"] == first["columns"]


def test_cells_stay_text_on_the_terminal_and_in_the_report(tmp_path):
    frame = parts().rename(columns={"width": "[red]$w\x1b[2J"})
    frame["part"] = [f"P{row}" for row in range(60)]
    frame.loc[[3, 30], "part"] = ["<script>x</script>", "\x1b[31m=1+1\n"]
    report = tmp_path / "report.html"
    out = run("detect", saved(frame, tmp_path / "odd.csv"), "--report", report).out
    assert "\x1b" not in out
    assert all(text in out for text in ("<script>x</script>", "\\x1b[31m=1+1", "[red]$w\\x1b[2J"))
    assert "&lt;script&gt;x" in report.read_text("utf-8")
    assert "<script>x" not in report.read_text("utf-8")


def test_as_a_filter(file, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(file.read_bytes())))
    result = run("detect", "-", "--output", "-")
    assert pd.read_csv(io.StringIO(result.out))["outlier"].sum() == 2
    assert "standard input: 60 rows" in result.err


def test_fail_on_outliers(file):
    assert run("detect", file, "--fail-on-outliers").code == 1
    result = run("detect", file, "--fail-on-outliers", "--exclude", "width", "--kernel", "linear")
    assert result.code == 0
    assert "Flagged  0 of 60 rows: the largest distance" in result.out
    assert "Hint" not in result.out


def test_texts_of_which_none_is_flagged_get_a_hint(tmp_path):
    (path := tmp_path / "notes.txt").write_text("".join(f"note {i**3}\n" for i in range(30)))
    assert "Hint" in run("detect", path, "--lines", "--cutoff", "chi2(1e6)").out
    assert "Hint" not in run("detect", path, "--lines", "--cutoff", "contamination(0.1)").out


@pytest.mark.slow
def test_an_approximation_is_announced(tmp_path):
    file = saved(parts(3000), tmp_path / "large.csv")
    words = " ".join(run("detect", file, "--rank", 20, "--save", tmp_path / "m").out.split())
    model = run("score", tmp_path / "m", file, "--json").json["model"]
    assert model["start_rows"] < 3000
    assert f"sample of {model['start_rows']:,}; approximated with 20 landmarks" in words


@pytest.mark.parametrize("form", ["column", "only column", "lines", "FASTA"])
def test_texts(tmp_path, form):
    texts, file = sequences(), tmp_path / "texts.txt"
    table = pd.DataFrame({"x": np.arange(60) % 7, "dna": texts}).to_csv(index=False)
    records = (f">s{at} x\n{text[:70].lower()}\n{text[70:]}\n\n" for at, text in enumerate(texts))
    content, flags = {
        "column": (table, ["--text-column", "DNA"]),
        "only column": (table, ["--kernel", "spectrum"]),
        "lines": ("\r\n".join(texts) + "\r\n\r\n", ["--lines"]),
        "FASTA": ("; old comment\n" + "".join(records), []),
    }[form]
    file.write_bytes(content.encode())
    found = run("detect", file, "--json", *flags).json
    assert (found["rows"], found["model"]["kernel"]) == (60, "spectrum")
    assert set(SPOILED) <= set(found["outliers"])
    assert found["cutoff"] == pytest.approx(robustkit.KMRCD("spectrum").fit(texts).cutoff_)


def test_row_numbers_of_lines_are_line_numbers(tmp_path):
    (tmp_path / "texts.txt").write_text("\n \n" + "\n".join(sequences()))
    found = run("detect", tmp_path / "texts.txt", "--lines", "--json").json
    assert found["unscored"] == [1, 2]
    assert {row["row"] for row in found["worst"][:2]} == {6, 33}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--kernel rfb", "unknown kernel 'rfb'; the known ones are"),
        ("--support-fraction 0.3", "--support-fraction is 0.3"),
        ("--rank many", "--rank is 'many'"),
        ("--jobs 0", "--jobs is 0"),
        ("--method mcd --kernel rbf", "--kernel does not apply to --method mcd"),
        ("--method pca", "--method"),
        ("--text-column part --kernel rbf", "'rbf' needs numbers"),
        ("--text-column part --method mrcd", "MRCD needs numbers"),
        ("--text-column part --lines", "do not go together"),
        ("--kernel spectrum", "give --lines, or --text-column"),
        ("--columns height", "no column 'height'"),
        ("--separator ;;", "give one character"),
        ("--decimal x", "give . or ,"),
        ("--sheet 1", "has no sheets"),
        ("--skip-rows 60", "one data row"),
        ("--skip-rows 99", "empty below the skipped rows"),
        ("--json --output -", "both write to standard output"),
        ("--outptu x", "No such option"),
    ],
)
def test_bad_flags(file, flags, message):
    assert message in run("detect", file, *flags.split()).error


def test_mcd_on_a_wide_table_points_to_mrcd(tmp_path, rng):
    file = saved(pd.DataFrame(rng.random((10, 20))).add_prefix("x"), tmp_path / "wide.csv")
    assert "--method mrcd" in run("detect", file, "--method", "mcd").error


def test_no_complete_rows(tmp_path):
    (tmp_path / "gaps.csv").write_text("a,b\n1.5,\n,2.5\n3.5,\n,1\n")
    assert (
        "4 of 4 rows lack a value (row 1, column 'b' is empty)"
        in run("detect", tmp_path / "gaps.csv", "--missing", "skip").error
    )
