"""Groups, reasons and accepted rows, in all that the commands print and write."""

import numpy as np
import pandas as pd
import pytest

import robustkit
from robustkit.report import flags
from tests.cli.running import run
from tests.cli.samples import birds, parts, saved


def hours(seed=0):
    """It rains in the first 30 rows, and row 41 is far too warm."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.uniform(-1, 1, (300, 2)) * 5 + [15, 70], columns=["temp", "humid"])
    frame["rain"] = np.r_[rng.uniform(1, 3, 30), np.zeros(270)]
    frame.loc[40, "temp"] = 150
    return frame.round(2)


@pytest.fixture
def file(tmp_path):
    return saved(hours(), tmp_path / "hours.csv")


def test_a_group_is_one_finding_everywhere(file, tmp_path):
    output, report = tmp_path / "out.csv", tmp_path / "report.html"
    text = run("detect", file, "-o", output, "--report", report).out
    assert text.index("30 rows: rain above") < text.index("temp 100% (found 150")
    assert text.count("(found ") == 20
    assert "<strong>30 rows</strong>: <bdi>rain above" in report.read_text("utf-8")
    written = pd.read_csv(output)
    assert list(written)[3:] == ["distance", "outlier", "p_value", "reason", "group", "type"]
    assert written["group"][:30].eq(1).all()
    assert written["reason"][40].startswith("temp 100% (found 150, expected about")
    for name in ("reason", "group"):
        assert written[name].notna().tolist() == written["outlier"].tolist()
    found = run("detect", output, "--json").json
    assert found["columns"] == ["temp", "humid", "rain"]
    assert (found["groups"][0]["group"], found["groups"][0]["rows"]) == (1, list(range(1, 31)))
    assert (found["worst"][0]["row"], found["worst"][0]["group"]) == (41, written["group"][40])


@pytest.mark.slow
def test_an_accepted_group_passes_in_new_files(file, tmp_path):
    new, model = saved(hours(1), tmp_path / "new.csv"), tmp_path / "model"
    before = run("detect", file, "--json", "--save", model).json
    (known,) = run("score", model, new, "--json").json["groups"]
    assert (known["group"], known["description"]) == (1, before["groups"][0]["description"])
    found = run("detect", file, "--json", "--accept-group", 1, "--save", model).json
    assert (found["accepted"], found["cells"]) == (list(range(1, 31)), [])
    assert found["outliers"] == before["outliers"][30:]
    flagged = run("score", model, new, "--json").json["outliers"]
    assert 41 in flagged
    assert sum(row <= 30 for row in flagged) <= 2
    both = f"1,{before['worst'][0]['group']}"
    assert "Accepted 31 rows" in run("detect", file, "--accept-group", both).out
    assert "the groups are 1 to" in run("detect", file, "--accept-group", 0).error
    assert "give numbers" in run("detect", file, "--accept-group", "rain").error


def test_json_has_the_far_off_cells_of_rows_that_pass(tmp_path):
    frame = birds(spoilt=False).drop(columns="kind")
    frame.loc[7, "mass"] *= 1.25
    file = saved(frame, tmp_path / "birds.csv")
    no_flags = "--cutoff", "chi2(100000)", "--distances", "unbounded"
    (cell,) = run("detect", file, "--json", *no_flags).json["cells"]
    assert (cell["row"], cell["column"]) == (8, "mass")
    assert cell["found"] / cell["expected"] == pytest.approx(1.25, rel=0.05)


def test_only_the_rows_that_are_shown_are_explained_and_once(file, tmp_path, monkeypatch):
    counts, reasons = [], flags.reasons
    monkeypatch.setattr(
        flags, "reasons", lambda m, X, *a: counts.append(len(X)) or reasons(m, X, *a)
    )
    run("detect", file, "--top", 0)
    run("detect", file, "--top", 1)
    flagged = run("detect", file, "--json", "-o", tmp_path / "out.csv").json["outliers"]
    assert counts == [1, len(flagged)]


@pytest.mark.slow
def test_long_text_is_shortened_wherever_it_is_shown(tmp_path):
    frame = birds().rename(columns={"wing": "w" * 30_000})
    frame.loc[4, "ring"], frame.loc[30, "kind"] = "long " * 20_000, "k" * 30_000
    file, model, report = saved(frame, tmp_path / "a.csv"), tmp_path / "m", tmp_path / "r.html"
    runs = [
        run("detect", file, "--save", model, "--report", report),
        run("score", model, file),
        run("score", model, saved(parts(), tmp_path / "other.csv")),
        run("detect", file, "--kernel", "sum([" * 1000 + "rbf" + "])" * 1000),
        run("detect", file, "--columns", "x " * 50_000),
    ]
    assert [result.code for result in runs] == [0, 0, 2, 2, 2]
    assert max(len(result.out + result.err) for result in runs) < 4000
    page = report.read_text("utf-8")
    assert not any(text * 201 in page for text in ("w", "k", "long "))


def test_plots_name_rows_as_the_training_frame_does(tmp_path):
    frame = hours().set_axis([f"hour {i}" for i in range(300)])
    robustkit.save(robustkit.KMRCD().fit(frame), tmp_path / "model")
    ax = robustkit.plots.plot_distances(robustkit.load(tmp_path / "model"))
    assert ax.texts[0].get_text() == "hour 40"
