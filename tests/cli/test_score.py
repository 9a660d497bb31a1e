import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import robustkit
from robustkit.cli import delivery
from robustkit.io.table_files import blocks
from tests.cli.running import run
from tests.cli.samples import SPOILED, parts, saved, sequences

NEW = parts(seed=1)


def fitted(folder, file, *flags):
    assert run("detect", file, "--save", folder / "model.rkm", *flags).code == 0
    return folder / "model.rkm"


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    return fitted(folder, saved(parts(), folder / "parts.csv"))


@pytest.fixture(scope="module")
def linear_model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("linear")
    return fitted(folder, saved(parts(), folder / "parts.csv"), "--kernel", "linear")


def distances(model, file, *flags):
    output = file.with_name("scored.parquet")
    result = run("score", model, file, "--output", output, *flags)
    assert result.code == 0, result.err
    return pd.read_parquet(output)["distance"].to_numpy()


@pytest.mark.mostly_slow
@pytest.mark.parametrize("method", ["kmrcd", "mrcd", "mcd"])
def test_the_training_file_scores_as_it_was_fitted(tmp_path, method):
    file = saved(parts(), tmp_path / "parts.csv")
    first = run("detect", file, "--json", "--method", method, "--save", tmp_path / "m").json
    again = run("score", tmp_path / "m", file, "--json", "--fail-on-outliers")
    assert again.code == 1
    assert (again.json["outliers"], again.json["cutoff"]) == (first["outliers"], first["cutoff"])


def test_columns_go_by_name(model, tmp_path):
    changed = NEW.iloc[:, ::-1].rename(columns=str.upper).assign(height=1.5)
    file = saved(changed, tmp_path / "new.csv", sep=";", decimal=",")
    np.testing.assert_allclose(distances(model, file), robustkit.load(model).distance(NEW))


def test_columns_never_go_by_position_unless_asked(model, tmp_path):
    renamed = saved(NEW.rename(columns={"mass": "weight"}), tmp_path / "renamed.csv")
    assert "fitted on: 'mass'; it has 'part', 'weight'" in run("score", model, renamed).error
    bare = saved(NEW, tmp_path / "bare.csv", header=False)
    assert "it has no header" in run("score", model, bare).error
    assert "takes 3 columns, not the 2" in run("score", model, bare, "--columns", "2,3").error
    expected = robustkit.load(model).distance(NEW)
    np.testing.assert_allclose(distances(model, bare, "--columns", "2-4"), expected)
    np.testing.assert_allclose(
        distances(model, renamed, "--columns", "length,width,weight"), expected
    )


def test_a_model_without_names_takes_only_files_of_the_same_form(tmp_path):
    model = fitted(tmp_path, saved(parts(), tmp_path / "old.csv", header=False))
    same = saved(NEW, tmp_path / "same.csv", header=False)
    assert run("score", model, same, "--json").json["outliers"] == SPOILED
    wider = saved(NEW.assign(extra=1), tmp_path / "wider.csv", header=False)
    assert "4 columns without names" in run("score", model, wider).error
    assert "no names to match" in run("score", model, saved(NEW, tmp_path / "named.csv")).error


@pytest.mark.slow
def test_one_row_and_a_gap(model, tmp_path):
    assert run("score", model, saved(NEW[3:4], tmp_path / "one.csv"), "--json").json[
        "outliers"
    ] == [1]
    gaps = saved(NEW[2:4].assign(mass=[None, 5.0]), tmp_path / "gaps.csv")
    found = run("score", model, gaps, "--json", "--report", tmp_path / "report.html").json
    assert (found["unscored"], found["outliers"]) == ([], [2])
    assert "gaps.csv" in (tmp_path / "report.html").read_text("utf-8")


def test_models_from_python(tmp_path):
    X, file = parts().drop(columns="part"), saved(NEW, tmp_path / "new.csv")
    robustkit.save(robustkit.KMRCD().fit(X), tmp_path / "named")
    robustkit.save(robustkit.KMRCD().fit(X.to_numpy()), tmp_path / "array")
    np.save(tmp_path / "new.npy", NEW.drop(columns="part").to_numpy())
    expected = distances(tmp_path / "named", file)
    np.testing.assert_allclose(distances(tmp_path / "array", tmp_path / "new.npy"), expected)
    assert "no names to match" in run("score", tmp_path / "array", file).error
    np.testing.assert_allclose(distances(tmp_path / "array", file, "--columns", "2-4"), expected)


def test_a_model_of_texts_takes_them_in_any_form(tmp_path):
    (tmp_path / "old.txt").write_text("\n".join(sequences()))
    model, texts = fitted(tmp_path, tmp_path / "old.txt", "--lines"), sequences(5, seed=1)
    (tmp_path / "new.txt").write_text("\n".join(texts))
    (tmp_path / "new.fa").write_text("".join(f">a\n{text}\n" for text in texts))
    saved(pd.DataFrame({"x": 1.5, "dna": texts}), tmp_path / "new.csv")
    expected = robustkit.load(model).distance(texts)
    for name in ("new.txt", "new.fa", "new.csv"):
        np.testing.assert_allclose(distances(model, tmp_path / name), expected)


def test_what_is_not_a_usable_model(model, tmp_path):
    file, X = saved(NEW, tmp_path / "new.csv"), NEW.drop(columns="part")
    assert "new.csv" in run("score", file, model).error
    (tmp_path / "cut").write_bytes(model.read_bytes()[:500])
    assert "cut" in run("score", tmp_path / "cut", file).error
    robustkit.save(robustkit.RobustKernelPCA(2).fit(X), tmp_path / "pca")
    assert "cannot score new rows" in run("score", tmp_path / "pca", file).error
    robustkit.save(robustkit.load(model), tmp_path / "odd", metadata={"input": {"kind": 3}})
    assert "damaged list of columns" in run("score", tmp_path / "odd", file).error
    assert "not fitted on texts" in run("score", model, file, "--lines").error
    assert "would overwrite the input" in run("score", model, file, "--output", model).error


def test_the_stored_description_of_the_input_stays_readable(model, tmp_path):
    stored = {
        "kind": "numeric",
        "columns": ["length", "width", "mass"],
        "categorical": [],
        "width": None,
        "format": "text",
    }
    robustkit.save(robustkit.load(model), tmp_path / "old", metadata={"input": stored})
    found = run("score", tmp_path / "old", saved(NEW, tmp_path / "new.csv"), "--json").json
    assert found["outliers"] == SPOILED


@pytest.mark.mostly_slow
@pytest.mark.parametrize("source", ["csv", "parquet"])
@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_blocks_give_what_the_whole_file_gives(linear_model, tmp_path, monkeypatch, source, suffix):
    frame, file, output = NEW.astype(str), tmp_path / f"new.{source}", tmp_path / f"out.{suffix}"
    frame.loc[:12, "length"] = frame.loc[:12, "width"] = frame.loc[:12, "mass"] = ""
    frame.loc[[20, 50], "mass"], frame.loc[[25, 26, 55], "length"] = "1.2.3", "-999"
    saved(frame, file) if source == "csv" else frame.to_parquet(file)

    def results():
        found = run("score", linear_model, file, "--json", "--top", 3, "-o", output).json
        numbers = [(row.pop("distance"), row.pop("p_value")) for row in found["worst"]]
        written = {"csv": pd.read_csv, "parquet": pd.read_parquet, "xlsx": pd.read_excel}[suffix]
        for row in found["worst"]:
            row["reasons"] = [reason["name"] for reason in row["reasons"]]
        return (found, run("score", linear_model, file).out), numbers, written(output)

    whole = results()
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 7)
    in_blocks = results()
    assert in_blocks[0] == whole[0]
    assert len(whole[0][0]["warnings"]) == 2
    np.testing.assert_allclose(in_blocks[1], whole[1])
    pd.testing.assert_frame_equal(in_blocks[2], whole[2])


@pytest.mark.mostly_slow
@pytest.mark.parametrize("method", ["kmrcd", "mrcd", "mcd"])
def test_a_level_flags_by_the_p_values(tmp_path, method):
    file = saved(parts(), tmp_path / "old.csv")
    model, output = fitted(tmp_path, file, "--method", method), tmp_path / "out.csv"
    found = run("score", model, file, "--level", 0.7, "-o", output, "--json").json
    written = pd.read_csv(output)
    assert written["outlier"].tolist() == (written["p_value"] < 0.3).tolist()
    assert len(found["outliers"]) == written["outlier"].sum() > len(SPOILED)


def test_false_discoveries_are_bounded_over_the_whole_file(tmp_path, monkeypatch):
    old = saved(parts(200).drop(np.array(SPOILED) - 1), tmp_path / "old.csv")
    model, new = fitted(tmp_path, old, "--novelty", "--cutoff", "fdr(0.2)"), NEW.copy()
    new.loc[35:, "mass"] += np.linspace(0.5, 3, 25).round(3)
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 7)
    found = run("score", model, saved(new, tmp_path / "new.csv"), "--json").json
    library, X = robustkit.load(model), new.drop(columns="part")
    adjusted = stats.false_discovery_control(library.p_values(X))
    assert found["outliers"] == (np.flatnonzero(adjusted <= 0.2) + 1).tolist()
    assert len(found["outliers"]) > np.count_nonzero(library.distance(X) > library.cutoff_)


def test_a_file_with_no_row_to_score_leaves_no_output(model, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 7)
    file = saved(NEW.assign(length="", width="", mass=""), tmp_path / "new.csv")
    assert "60 of 60 rows lack a value" in run("score", model, file, "-o", tmp_path / "o.csv").error
    assert list(tmp_path.iterdir()) == [file]


def test_the_codes_of_the_fit_hold_for_new_files(tmp_path):
    model = fitted(tmp_path, saved(parts(), tmp_path / "old.csv"), "--na-values", "-999")
    new = NEW.copy()
    new.loc[7, ["length", "width", "mass"]] = -999
    found = run("score", model, saved(new, tmp_path / "new.csv"), "--json").json
    assert (found["unscored"], found["outliers"]) == ([8], SPOILED)


def test_the_report_of_blocks_counts_all_rows(model, tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 7)
    monkeypatch.setattr(delivery, "_PLOTTED_CELLS", 40)
    run("score", model, saved(NEW, tmp_path / "new.csv"), "--report", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Rows scored</dt><dd>60<" in page
    assert re.search(r"The plots show 1\d of the rows", page)
    assert all(f'class="number">{row}</th>' in page for row in SPOILED)


def test_a_saved_model_has_learned_its_cells_so_that_scoring_need_not(tmp_path):
    file, model = tmp_path / "rows.csv", tmp_path / "model.rkm"
    np.savetxt(file, np.random.default_rng(0).normal(size=(60, 3)), delimiter=",")
    assert run("detect", file, "--top", 0, "--save", model).code == 0
    assert robustkit.load(model).model_.layout.table.known_judge is not None
