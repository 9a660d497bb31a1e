"""Study files, the shipped studies and ``robustkit study``."""

from pathlib import Path

import numpy as np
import pytest

from robustkit.studies import Results, Study
from robustkit.studies.catalog import SHIPPED, SHIPPED_FOLDER
from tests.cli.running import run

SMALL = """
replications = 3
metrics = ["auroc"]
methods = ["lof(n_neighbors=5)"]

[[scenarios]]
use = "toy_ellipse"
label = "café"
grid.n = [20, 30]

[quick]
n = [15]
"""


def study(*arguments):
    return run("study", *arguments, "--jobs", 1, "--quiet")


@pytest.fixture
def file(tmp_path):
    (tmp_path / "small.toml").write_text(SMALL, "utf-8")
    return tmp_path / "small.toml"


def test_a_file_in_and_tables_out(file, tmp_path):
    done = study(file, "--output", tmp_path / "new" / "out")
    assert (done.code, done.err) == (0, "")
    assert done.out == (tmp_path / "new/out/tables.md").read_text("utf-8")
    assert len(Results.load(tmp_path / "new/out").frame) == 6


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("options", "sizes"), [(["--quick"], [15, 15]), (["--replications", 1], [20, 30])]
)
def test_smaller_runs(file, tmp_path, options, sizes):
    study(file, "-o", tmp_path / "out", *options)
    assert Results.load(tmp_path / "out").frame["scenario.n"].tolist() == sizes


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_files_as_other_editors_save_them(file, encoding, newline):
    plain = study(file).out
    file.write_text(SMALL, encoding, newline=newline)
    assert study(file).out == plain != ""


def test_paths_start_from_the_file_and_data_replaces_them(tmp_path):
    for name in ("near", "far"):
        np.savez(tmp_path / f"{name}.npz", X=np.eye(9), y=np.arange(9) == 0)
    (tmp_path / "s.toml").write_text(
        "scenarios = [\"files('near.npz')\"]\nmethods = ['one_class_svm']"
    )
    for data, name in [(None, "near"), (tmp_path / "far.npz", "far")]:
        frame = Study.load(tmp_path / "s.toml", data=data, replications=1).run(n_jobs=1).frame
        assert frame["scenario.dataset"].tolist() == [name]


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("replications =", "replication =", "no key 'replication'; did you mean 'replications'?"),
        ("= 3", "=\xa03", r"(at line 2, column 15): 'replications =\xa03'"),
        ("= 3", "= 3\nformat = 2", "it has format 2"),
        ('methods = ["lof(n_neighbors=5)"]', "", "it has no methods"),
        ('methods = ["lof(n_neighbors=5)"]', "methods = 3", "not a name, a spec or a callable"),
        ("grid.n", "replications = 2\ngrid.n", "stands under [[scenarios]]; move it to the top"),
        ("grid.n", "n", "put a list of values under grid.n"),
        ("n = [15]", "m = [15]", "[quick] has no key 'm'"),
        ("toy_ellipse", "__import__('os')", "unknown scenario '__import__'"),
        ("=5", "=-5", "every fit failed"),
    ],
)
def test_a_bad_file_gets_one_message(file, old, new, message):
    file.write_text(SMALL.replace(old, new).replace("[quick]\nn = [15]", ""), "utf-8")
    assert message in study(file).error


def test_other_mistakes(file, tmp_path):
    assert "nor one of the shipped studies: table1" in study(tmp_path / "none.toml").error
    assert "is a file; give a folder" in study(file, "--output", file).error
    assert "no scenario has a path" in study(file, "--data", tmp_path).error
    assert "with --data" in study("real-data").error
    assert "none.npz: No such file" in study("real-data", "--data", tmp_path / "none.npz").error


@pytest.mark.slow
def test_a_finished_folder_is_compared_again_without_fitting(tmp_path):
    folder = Path(__file__).parent / "stored" / "10b23e1"
    chosen = ["--method", "one_class_svm", "--method", "lof(n_neighbors=5)"]
    done = study(folder, *chosen, "--baseline", "one_class_svm", "-o", tmp_path)
    assert "Against one_class_svm: the mean difference" in done.out
    assert done.out == (tmp_path / "tables.md").read_text("utf-8")
    assert len(Results.load(tmp_path).frame) == 16
    assert "no method is 'x'" in study(folder, "--method", "x").error
    assert "to fit anything, give the study file" in study(folder, "--quick").error
    assert "has no study.json" in study(folder.parent).error


def test_only_some_methods_run():
    chosen = ["KMRCDClassifier", "SVC"]
    assert "2 methods" in repr(Study.load("classification", methods=chosen))
    with pytest.raises(ValueError, match="no method has the label 'svm'; there are: KMRCDC"):
        Study.load("classification", methods=["svm"])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("import robustkit\n1 / 0", "mine.py, line 2 failed: ZeroDivisionError"),
        ("def f(:", "failed: SyntaxError"),
        ("def kernel(X, Y): pass", "offers no component"),
    ],
)
def test_a_faulty_plugin_file_gets_one_message(file, tmp_path, register, source, message):
    (tmp_path / "mine.py").write_text(source)
    assert message in study(file, "--plugin", tmp_path / "mine.py").error


TABLES = [f"table{number}" for number in range(1, 9)]


def test_without_a_file_it_lists_the_shipped_studies():
    listed = [line.split()[0] for line in run("study").out.splitlines()[1:]]
    others = ["classification", "unknown-class", "real-data", "missing-cells", "cells"]
    others += ["denoising", "breakdown"]
    assert listed == [*TABLES, *others]


@pytest.mark.parametrize("name", TABLES)
def test_a_shipped_study_has_the_table_that_it_is_named_for(name):
    assert f'title = "Table {name[-1]}: ' in (SHIPPED_FOLDER / SHIPPED[name][0]).read_text()
    assert "replications" in repr(Study.load(name))


def means(name, metric, **settings):
    results = Study.load(name, quick=True, **settings).run(n_jobs=1)
    assert results.failures.empty
    assert "±" in results.to_latex().replace(r"$\pm$", "±")
    summary = results.summary()
    return summary[summary["metric"].str.startswith(metric)]


@pytest.mark.slow
def test_quick_table1_breaks_down_only_where_h_is_too_large():
    kl = means("table1", "kl")
    covered = kl["scenario.eps"] + kl["method.support_fraction"] <= 1
    assert 10 * kl["mean"][covered].max() < kl["mean"][~covered].min()


@pytest.mark.slow
def test_quick_table3_finds_the_circle():
    counts = means("table3", "outliers_in_support").query("scenario == 'circle'")
    assert counts.query("method == 'KMRCD, kappa 1000'")["mean"].tolist() == [0, 0]
    assert counts.query("method == 'MRCD'")["mean"].min() > 45


@pytest.mark.slow
def test_quick_tables_4_and_6():
    assert len(means("table4", "kl")) == 2 * 3 * 3 * 3
    assert means("table6", "winning_start").groupby("scenario")["mean"].sum().min() >= 1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fits warned")
def test_quick_real_data(data_file):
    pytest.importorskip("pyod", reason="needs the peers extra")
    auroc = means("real-data", "auroc", data=data_file("data/adbench/wdbc.npz"), replications=2)
    assert len(auroc) == 2 * 10
    assert auroc["mean"].min() > 0.8


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fits (warned|failed)")
def test_quick_cells():
    summary = Study.load("cells", quick=True).run(n_jobs=1).summary()
    errors = summary.query("metric == 'imputation_error'").groupby("method")["mean"].mean()
    assert errors["KMRCD"] < min(errors["KNNImputer"], errors["IterativeImputer"])


@pytest.mark.slow
def test_quick_missing_cells(tmp_path):
    X, y = np.random.default_rng(0).normal(size=(100, 6)), np.arange(100) < 5
    np.savez(tmp_path / "shift.npz", X=X + 5 * y[:, None], y=y)
    assert means("missing-cells", "auroc", data=tmp_path, replications=2)["mean"].min() > 0.95


@pytest.mark.slow
def test_quick_denoising():
    errors = means("denoising", "denoising_rmse", replications=2)
    signals, curves = (errors[errors["scenario"] == name] for name in ("signals", "curves"))
    assert (len(signals), len(curves)) == (2 * 3, 3)
    assert (signals["mean"] < signals["scenario.task"].map({"peaks": 0.15, "low_rank": 1.0})).all()
    of_curves = curves.set_index("method")["mean"]
    assert of_curves["KernelPCADenoiser"] < of_curves["PCA, tuned on the truth"]
