"""``detect`` and ``score`` on tables with categories and missing cells."""

import numpy as np
import pandas as pd
import pytest

import robustkit
from robustkit.io.table_files import blocks
from tests.cli.running import run
from tests.cli.samples import birds, saved


@pytest.fixture
def file(tmp_path):
    return saved(birds(), tmp_path / "birds.csv")


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    assert run("detect", saved(birds(), folder / "birds.csv"), "--save", folder / "m").code == 0
    return folder / "m"


def test_the_command_gives_what_the_library_gives(file, tmp_path):
    found = run("detect", file, "--json", "-o", tmp_path / "out.csv").json
    assert (found["categories"], found["unscored"]) == (["kind"], [])
    model = robustkit.KMRCD().fit(birds().drop(columns="ring"))
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv")["distance"], model.distances_)


def test_the_wrong_cell_is_named_with_what_it_should_be(file, tmp_path):
    worst = {row["row"]: row["reasons"][0] for row in run("detect", file, "--json").json["worst"]}
    assert [worst[9][key] for key in ("name", "found", "expected")] == ["kind", "wrem", "wren"]
    assert worst[5]["expected"] == pytest.approx(worst[5]["found"] / 10, rel=0.1)
    out = run("detect", file, "--report", tmp_path / "report.html").out
    assert "(found wrem, expected wren)" in out
    assert f"(found {worst[5]['found']:g}, expected about {worst[5]['expected']:.3g} from " in out
    assert "Missing  2 rows" in out
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(text in page for text in ('<figure id="cells">', "expected wren"))


@pytest.mark.slow
def test_wrong_cells_are_named_though_their_rows_pass(file, tmp_path):
    assert "Cells" not in run("detect", file).out
    report = tmp_path / "report.html"
    out = run("detect", file, "--cutoff", "contamination(0.001)", "--report", report).out
    passed = "wing in row 5" if "(found wrem" in out else "kind in row 9"
    assert f"Cells    1 far off in rows that are not flagged: {passed}" in out
    assert passed in report.read_text("utf-8")


def test_a_file_in_other_units_gets_a_hint(file, model, tmp_path):
    assert "Hint" not in run("score", model, file).out
    other = saved(birds().eval("wing = wing / 25.4"), tmp_path / "inches.csv")
    assert "Hint     Most rows are flagged" in run("score", model, other, "--top", 0).out


def test_the_guesses_can_be_overridden(tmp_path):
    frame = birds().assign(site=np.arange(120) % 3 * 7, note="", origin="survey")
    frame.loc[:9, "note"] = "seen twice"
    file = saved(frame, tmp_path / "birds.csv")
    found = run("detect", file, "--json", "--categories", "site", "--missing", "skip").json
    assert (found["categories"], found["unscored"]) == (["kind", "site"], [12, 20])
    assert found["skipped"] == {"ring": "identifiers", "note": "mostly empty", "origin": "text"}
    assert " ring  stands out in" in run("detect", file).out
    found = run("detect", file, "--json", "--categories", "none", "--exclude", "site").json
    assert found["columns"] == ["wing", "tail", "mass"]
    assert "no column 'sight'" in run("detect", file, "--categories", "sight").error


@pytest.mark.mostly_slow
@pytest.mark.parametrize("from_python", [False, True])
def test_new_rows_are_judged_in_blocks_too(model, tmp_path, monkeypatch, from_python):
    new = birds(seed=1)
    if from_python:
        with pytest.warns(UserWarning, match="left out"):
            robustkit.save(robustkit.KMRCD().fit(birds()), model := tmp_path / "model")
    new.loc[49, "kind"], new.loc[50, "kind"] = "emu", "NA"
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 30)
    found = run(
        "score", model, saved(new, tmp_path / "new.csv"), "--json", "-o", tmp_path / "o.csv"
    ).json
    assert {5, 9, 50} <= set(found["outliers"])
    expected = robustkit.load(model).distance(new.replace("NA", None))
    np.testing.assert_allclose(pd.read_csv(tmp_path / "o.csv")["distance"], expected, rtol=1e-4)
    skipping = run("score", model, tmp_path / "new.csv", "--json", "--missing", "skip")
    assert (found["unscored"], skipping.json["unscored"]) == ([], [12, 20, 51])


def test_columns_that_a_model_from_python_skips_are_only_labels(file, tmp_path):
    frame = birds().assign(ring=[f"ring {row}x" for row in range(120)])
    with pytest.warns(UserWarning, match="left out"):
        robustkit.save(robustkit.KMRCD().fit(frame), tmp_path / "model")
    for new in (frame, frame.drop(columns="ring")):
        found = run("score", tmp_path / "model", saved(new, file), "--json").json
        assert (found["columns"], found["warnings"]) == (["kind", "wing", "tail", "mass"], [])
        assert {row["row"]: row["reasons"][0]["name"] for row in found["worst"]}[5] == "wing"


def test_categories_that_a_new_file_spells_otherwise(file, tmp_path):
    frame, model = birds().assign(site=np.arange(120) % 3 * 7), tmp_path / "model"
    first = run("detect", saved(frame, file), "--categories", "site", "--save", model, "--json")
    found = run("score", model, saved(frame.astype({"site": float}), file), "--json").json
    assert (found["outliers"], found["warnings"]) == (first.json["outliers"], [])
    err = run("score", model, saved(frame.replace("lark", "Lark"), file)).err
    assert "49% of column 'kind' is new to the model: 'Lark'; it knows" in err


def test_the_advice_on_a_code_spares_other_columns(file):
    frame = birds(spoilt=False).rename(columns={"mass": "body mass"})
    frame.loc[:5, "body mass"] = 99
    assert "give --na-values 'body mass=99'" in run("detect", saved(frame, file)).err
    assert not run("detect", file, "--na-values", "body mass=99").err


def test_a_model_of_complete_rows_skips_the_others(file, tmp_path):
    run("detect", file, "--save", tmp_path / "model", "--missing", "skip")
    assert run("score", tmp_path / "model", file, "--json").json["unscored"] == [12, 20]
    assert (
        "complete rows only" in run("score", tmp_path / "model", file, "--missing", "impute").error
    )
