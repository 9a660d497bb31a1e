"""Resuming, and the care of an output folder."""

import importlib
import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import attrs
import numpy as np
import pytest

from robustkit.studies import Results, Study, environment, store
from robustkit.studies.fingerprint import fingerprint
from tests.components.distributions import write_distribution
from tests.studies.helpers import assert_same, blob, broken, guess, norm


def study(scenarios=blob, methods=(norm, guess), metrics="auroc", **settings):
    return Study(scenarios, methods, metrics, **{"replications": 3} | settings)


@pytest.fixture
def folder(tmp_path, tmp_path_factory, calls):
    """The output of the default study, which runs for the first test that asks."""
    if not (original := tmp_path_factory.getbasetemp() / "default-study").exists():
        study().run(original, n_jobs=1)
        assert calls() == 6
    return shutil.copytree(original, tmp_path / "out")


def test_an_interrupted_study_resumes(tmp_path, calls, monkeypatch):
    def impatient(X, rng):
        if os.path.getsize(os.environ["STUDY_TEST_CALLS"]) == int(os.environ["STOP_AT"]):
            raise KeyboardInterrupt
        return guess(X, rng)

    plan = study(methods=[norm, impatient])
    monkeypatch.setenv("STOP_AT", "3")
    with pytest.raises(KeyboardInterrupt):
        plan.run(tmp_path / "out", n_jobs=1)
    assert calls() == 3
    monkeypatch.setenv("STOP_AT", "-1")
    resumed = plan.run(tmp_path / "out", n_jobs=1)
    assert calls() == 3
    assert_same(resumed, plan.run(n_jobs=1))


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("change", "fits", "archived"),
    [
        ({}, 0, False),
        ({"replications": 4}, 2, False),
        ({"methods": {"new label": norm, "other": guess}}, 0, False),
        ({"methods": [norm]}, 0, True),
        ({"methods": [{"use": norm, "cutoff": 1}, guess]}, 3, True),
        ({"scenarios": {"use": blob, "label": "blob", "n": 20}}, 6, True),
        ({"seed": 1}, 6, True),
        ({"metrics": "recall"}, 6, True),
    ],
)
def test_only_changed_cells_run_again_and_no_result_is_lost(folder, calls, change, fits, archived):
    before = Results.load(folder)
    after = study(**change).run(folder, n_jobs=1)
    assert calls() == fits
    assert_same(after, study(**change).run(n_jobs=1))
    assert (folder / "earlier").exists() == archived
    if archived:
        assert_same(Results.load(folder / "earlier" / "1"), before)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["numpy", "robustkit-kmrcd", "a-plugin"])
def test_another_version_runs_everything_again(folder, calls, monkeypatch, name):
    versions = environment.versions() | {name: "99"}
    monkeypatch.setattr(environment, "versions", lambda: versions)
    assert study().run(folder, n_jobs=1).metadata["versions"][name] == "99"
    assert calls() == 6


def test_installed_plugins_are_among_the_versions(tmp_path, monkeypatch):
    write_distribution(tmp_path, "a-plugin", {"a": "a_plugin"})
    monkeypatch.syspath_prepend(tmp_path)
    assert environment.versions()["a-plugin"] == "1.2"


def test_without_resume_everything_runs_again(folder, calls):
    study().run(folder, n_jobs=1, resume=False)
    assert calls() == 6
    assert (folder / "earlier/1/results.csv").exists()


def test_failed_fits_are_tried_again(tmp_path, calls):
    def flaky(X, rng):
        return (broken if os.environ.pop("FAIL_ONCE", None) else norm)(X, rng)

    os.environ["FAIL_ONCE"] = "yes"
    with pytest.warns(UserWarning, match="1 of 3 fits failed"):
        study(methods=flaky).run(tmp_path, n_jobs=1)
    assert study(methods=flaky).run(tmp_path, n_jobs=1).failures.empty
    assert calls() == 3


def test_a_changed_data_file_runs_again(tmp_path, calls):
    for value, fits in [(1, 6), (1, 0), (2, 6)]:
        np.savez(tmp_path / "d.npz", X=[[0], [value]], y=[0, 1])
        study({"use": "files", "path": tmp_path / "d.npz"}).run(tmp_path / "out", n_jobs=1)
        assert calls() == fits


def defined(source):
    namespace = {"__name__": "__main__"}
    exec(source, namespace)
    return namespace["f"]


@pytest.mark.parametrize(
    "source",
    [
        "def f(x): return x + {}",
        "def f(x, a={}): return x + a",
        "A = {}\ndef f(x): return [A for _ in x]",
        "def g(): return {}\ndef f(x): return g()",
        "f = (lambda a: lambda x: a)({})",
        "class C:\n def __call__(self): return self.g()\n def g(self): return {}\nf = C()",
        "class C:\n def __call__(self): pass\nf = C()\nf.a = {{'k': [{}]}}\nf.me = f",
        "import functools\n@functools.cache\ndef f(): return {}",
        "import numpy\nf = numpy.r_[numpy.zeros(5000), {}, numpy.zeros(5000)]",
        "import pandas\nf = pandas.DataFrame({{'a': ['x', 'y{}'], 'b': 1.0}})",
        "import threading\nL = threading.Lock()\ndef f(): return L, {}",
    ],
)
def test_the_fingerprint_follows_code_and_state(source):
    first, again, other = (fingerprint(defined(source.format(value))) for value in (1, 1, 2))
    assert first == again != other


def test_the_fingerprint_follows_a_component_that_a_spec_names(register):
    digests = []
    for value in (1, 1, 2):
        register("cutoff", "mine", defined(f"def f(distances, h): return {value}"))
        digests.append(fingerprint({"cutoff": "mine()"}))
    assert digests[0] == digests[1] != digests[2]


@pytest.mark.slow
def test_the_fingerprint_is_the_same_in_every_process():
    script = """
import attrs, dataclasses, robustkit
from sklearn.ensemble import IsolationForest
from robustkit.studies.fingerprint import fingerprint
@attrs.frozen
class A:
    x: float = attrs.field(default=1, validator=attrs.validators.gt(0))
    def __call__(self, k): return k in {"a", "b", "c"}
@dataclasses.dataclass
class B:
    x: int = 1
@robustkit.numerics.compiled
def loop(x): return x
print(fingerprint(A(), B(), loop, IsolationForest(), robustkit.KMRCD(), {"p", "q", "r"}))
"""
    first, second = (
        subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"PYTHONHASHSEED": s}
        )
        for s in "12"
    )
    assert first == second


def test_of_a_package_in_two_environments_the_imported_copy_counts(tmp_path, monkeypatch):
    def digest(*versions):
        """The versions are those of the copies, in the order of the search path."""
        for index, version in reversed(list(enumerate(versions))):
            folder = tmp_path / str(versions) / str(index) / "dist-packages"
            folder.mkdir(parents=True)
            source = f"__version__ = '{version}'\nSTATE = '{folder}'\ndef f(): return STATE"
            (folder / "twice.py").write_text(source)
            monkeypatch.syspath_prepend(folder)
        module = importlib.import_module("twice")
        try:
            return fingerprint(module.f)
        finally:
            del sys.modules["twice"]

    assert digest(1, 2) == digest(1, 3) != digest(2, 1)


def test_masked_values_have_a_fingerprint():
    masks = [np.ma.masked, np.ma.array([1, 2], mask=[0, 1]), np.ma.array([1, 2], mask=[1, 0])]
    assert len(set(map(fingerprint, masks))) == 3


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("lost", [None, "study.json", "cells.sqlite"])
def test_another_study_is_refused(folder, calls, lost):
    if lost:
        (folder / lost).unlink()
    before = contents(folder)
    with pytest.raises(ValueError, match="results of the study 'study', and this one is 'other'"):
        study(name="other").run(folder, n_jobs=1)
    assert contents(folder) == before
    assert calls() == 0


@pytest.mark.parametrize("name", ["results.csv", "study.json", "tables.tex", "cells.sqlite"])
def test_files_that_no_study_wrote_are_left_alone(tmp_path, name):
    (tmp_path / name).write_text("precious")
    with pytest.raises(ValueError, match=name):
        study().run(tmp_path, n_jobs=1)
    assert contents(tmp_path) == {name: b"precious"}


def test_two_runs_cannot_share_a_folder(folder):
    with store.opened(folder, "study"), pytest.raises(OSError, match="a study is running"):
        study().run(folder, n_jobs=1)


def test_a_later_format_is_refused(folder):
    metadata = json.loads((folder / "study.json").read_text())
    (folder / "study.json").write_text(json.dumps(metadata | {"format": 2}))
    for action in (Results.load, study().run):
        with pytest.raises(ValueError, match="format 2; upgrade"):
            action(folder)


def test_progress_counts_what_was_kept(folder, capsys):
    study(replications=4).run(folder, n_jobs=1, verbose=True)
    assert capsys.readouterr().err.splitlines() == [
        "6 of 8 fits are kept from an earlier run",
        "7 of 8 fits done",
        "8 of 8 fits done",
    ]


def test_a_setting_of_auto_keeps_the_key_that_the_first_release_gave_it():
    assert fingerprint({"contamination": "auto"}).startswith("1b8a5621b2a4")


def test_a_study_that_the_first_release_left_half_done_resumes(tmp_path, monkeypatch):
    """Its keys hold the versions of that day, so this run takes them over for its first cells."""
    folder = shutil.copytree(Path(__file__).with_name("interrupted"), tmp_path / "out")
    with closing(sqlite3.connect(folder / store.CELLS)) as database:
        stored = dict(database.execute("SELECT key, outcome FROM cells ORDER BY rowid"))
    plan = Study.load(folder / "study.toml")
    cells = plan._cells()
    keys = [*stored, *(cell.key for cell in cells[len(stored) :])]
    renamed = [attrs.evolve(cell, key=key) for cell, key in zip(cells, keys, strict=True)]
    monkeypatch.setattr(plan, "_cells", lambda: renamed)
    fitted = []
    monkeypatch.setattr(store.Store, "keep", lambda self, outcome: fitted.append(outcome.key))
    frame = plan.run(folder, n_jobs=1).frame
    assert (len(stored), len(fitted), len(frame)) == (16, 16, 32)
    assert not stored.keys() & set(fitted)
    assert frame["auroc"][:16].tolist() == [
        json.loads(o)["values"]["auroc"] for o in stored.values()
    ]
    assert frame["auroc"].notna().all()
