import numpy as np
import pandas as pd
import pytest

import robustkit
from robustkit.io.table_files import blocks
from tests.cli.running import run
from tests.cli.samples import saved
from tests.prediction.groups import blobs

#: Counting from 1.
WRONG, FOREIGN = [1, 2, 3], 50


def seeds(n=120, wrong=0, seed=0):
    X, y, _ = blobs(n, wrong, seed=seed)
    X[FOREIGN - 1, 3] = 500
    frame = pd.DataFrame(X.round(3), columns=["length", "width", "mass", "hue"]).assign(kind=y)
    frame.insert(0, "sample", [f"S{row:03}" for row in range(1, n + 1)])
    return frame


def classify(frame, folder, *flags):
    return run("classify", saved(frame, folder / "seeds.csv"), "--label", "kind", *flags)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A folder with all that one run can write, and what that run printed."""
    folder = tmp_path_factory.mktemp("classify")
    files = {"--save": "model.rkm", "--output": "out.csv", "--report": "report.html"}
    flags = [part for flag, name in files.items() for part in (flag, folder / name)]
    return folder, classify(seeds(wrong=3), folder, "--fail-on-outliers", *flags)


def test_the_summary_lists_doubtful_labels_and_the_confusion(fitted):
    result = fitted[1]
    lines = [" ".join(line.split()) for line in result.out.splitlines()]
    assert result.code == 1
    assert "Doubtful 3 of 120 labels (2.5%): 1-3" in lines
    assert "row label likelier label quality sample" in lines
    assert any(line.startswith("1 pea bean 0.0") and line.endswith("S001") for line in lines)
    table = lines.index("label bean lentil pea")
    assert lines[table + 1 : table + 4] == ["bean 39 1 0", "lentil 0 39 1", "pea 1 0 39"]


def test_the_output_holds_what_the_estimator_finds(fitted):
    frame, output = seeds(wrong=3), pd.read_csv(fitted[0] / "out.csv")
    model = robustkit.KMRCDClassifier().fit(frame.iloc[:, 1:5], frame["kind"])
    pd.testing.assert_frame_equal(output[frame.columns], frame, check_dtype=False)
    np.testing.assert_allclose(output["label_quality"], model.label_quality_, atol=1e-6)
    assert output["predicted"].tolist() == model.suggested_labels_.tolist()
    assert (np.flatnonzero(output["mislabeled"]) + 1).tolist() == WRONG
    assert output["outlier"].tolist() == model.outliers_.tolist()


def test_an_output_can_be_classified_again(fitted):
    found = run("classify", fitted[0] / "out.csv", "--label", "kind", "--json").json
    assert found["columns"] == ["length", "width", "mass", "hue"]
    assert found["mislabeled"] == WRONG
    assert found["worst"][0]["row"] == FOREIGN
    assert {row["row"]: row["predicted"] for row in found["doubtful"]} == {
        1: "bean",
        2: "pea",
        3: "lentil",
    }


def test_the_report_has_the_class_map_and_the_tables(fitted):
    page = (fitted[0] / "report.html").read_text(encoding="utf-8")
    assert all(f'id="{part}"' in page for part in ("class-map", "doubtful", "flagged", "confusion"))
    assert all(f">S{row:03}<" in page for row in [*WRONG, FOREIGN])


def test_score_predicts_and_marks_the_rows_that_fit_no_class(fitted, tmp_path):
    new = seeds(seed=1)
    new.iloc[9, 1:5] = np.nan
    file = saved(new[["hue", "sample", "mass", "width", "length"]], tmp_path / "new.csv")
    files = ["--output", tmp_path / "out.csv", "--report", tmp_path / "report.html"]
    found = run("score", fitted[0] / "model.rkm", file, "--json", *files).json
    assert found["predicted"] == [*new["kind"][:9], None, *new["kind"][10:]]
    assert found["worst"][0]["row"] == FOREIGN
    assert len(found["outliers"]) <= 4
    output = pd.read_csv(tmp_path / "out.csv")
    assert output["outlier"][FOREIGN - 1]
    assert output["predicted"].drop(9).tolist() == new["kind"].drop(9).tolist()
    assert 'id="predictions"' in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_file_in_blocks_is_scored_as_a_whole_one(fitted, tmp_path, monkeypatch):
    new = seeds(60, seed=1)
    new.iloc[9:13, 1:5] = np.nan
    command = ["score", fitted[0] / "model.rkm", saved(new, tmp_path / "new.csv")]
    whole = run(*command)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 7)
    assert run(*command) == whole
    assert whole.code == 0


def test_labels_are_read_whatever_their_case_and_a_row_without_one_is_predicted(tmp_path):
    frame = seeds()
    frame.loc[:5, "kind"] = ["Bean", " pea ", "LENTIL", "", "NA", "?"]
    result = classify(frame, tmp_path, "--json")
    assert "'Bean' as 'bean'" in result.err
    assert result.json["classes"] == ["bean", "lentil", "pea"]
    assert result.json["unlabelled"] == [4, 5, 6]
    assert result.json["predicted"][:6] == ["bean", "pea", "lentil"] * 2
    assert "3 rows (such as those with '?', 'NA')" in classify(frame, tmp_path).out


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("names", "classes"),
    [
        (["+", "-", "none"], ["+", "-", "none"]),
        (["10", "2.0", "-1"], [-1, 2, 10]),
        (["01", "1", "1.5"], ["01", "1", "1.5"]),
    ],
)
def test_signs_and_numbers_are_classes(tmp_path, names, classes):
    frame = seeds(60).assign(kind=names * 20)
    frame.iloc[9, 1:5] = np.nan
    found = classify(frame, tmp_path, "--json", "--output", tmp_path / "out.parquet").json
    assert found["classes"] == classes
    assert set(pd.read_parquet(tmp_path / "out.parquet")["predicted"].dropna()) == set(classes)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("pea", "only the label 'pea'"),
        (7, "only the label '7'"),
        ("", "holds no labels"),
        (np.arange(120) / 7, "120 different values in 120 rows"),
    ],
)
def test_a_column_that_holds_no_classes_gets_the_reason(tmp_path, labels, message):
    assert message in classify(seeds().assign(kind=labels), tmp_path).error


def test_labels_stay_text(tmp_path):
    frame = seeds(60).assign(kind=["=1+1", "<script>", "\x1b[31m$a_$"] * 20)
    result = classify(frame, tmp_path, "-o", tmp_path / "o.csv", "--report", tmp_path / "r.html")
    assert result.code == 0
    assert "\x1b" not in result.out
    assert "<script>" not in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert pd.read_csv(tmp_path / "o.csv")["predicted"][0] == "'=1+1"


def test_texts_are_classified_and_scored(tmp_path, rng):
    letters = [rng.choice(list(kind), 40) for kind in ["AACGT", "CGGGT"] * 30]
    frame = pd.DataFrame({"dna": list(map("".join, letters)), "kind": ["a", "g"] * 30})
    assert (
        classify(frame[:40], tmp_path, "--text-column", "dna", "--save", tmp_path / "m").code == 0
    )
    found = run("score", tmp_path / "m", saved(frame[40:], tmp_path / "new.csv"), "--json").json
    assert found["predicted"] == ["a", "g"] * 10
