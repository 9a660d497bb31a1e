import errno
import os
import subprocess
import sys
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

import robustkit
from robustkit import KMRCD, load, save
from robustkit.io.models import load_with_metadata
from tests.io.models.cases import CASES, N_NEW, VALUES, fitted, new_rows, numbers, results


def assert_same(found, wanted):
    if isinstance(wanted, np.generic):
        wanted = wanted.item()
    assert type(found) is type(wanted)
    if isinstance(wanted, pd.DataFrame):
        pd.testing.assert_frame_equal(found, wanted.reset_index(drop=True))
    elif isinstance(wanted, np.ndarray):
        np.testing.assert_array_equal(found, wanted, strict=True)
    elif attrs.has(type(wanted)):
        for field in attrs.fields(type(wanted)):
            if field.init or field.eq:  # Any other is a cache.
                assert_same(getattr(found, field.name), getattr(wanted, field.name))
    elif hasattr(wanted, "get_params") and not callable(wanted):
        assert_same(vars(found), vars(wanted))
    elif isinstance(wanted, dict):
        assert found.keys() == wanted.keys(), "an attribute is missing from schema.py"
        assert_same([found[key] for key in wanted], list(wanted.values()))
    elif isinstance(wanted, list | tuple):
        for pair in zip(found, wanted, strict=True):
            assert_same(*pair)
    else:
        assert found is wanted or found == wanted


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.rkm"


@pytest.mark.parametrize("name", CASES)
def test_a_model_comes_back_whole(name, path):
    save(model := fitted(name), path)
    loaded = load(path)
    assert type(loaded) is type(model)
    assert_same(vars(loaded), vars(model))
    save(loaded, again := path.with_name("again"))
    assert again.read_bytes() == path.read_bytes()


@pytest.mark.slow
def test_results_are_identical_in_a_new_process(tmp_path):
    for name in CASES:
        save(fitted(name), tmp_path / f"{name}.rkm")
    program = f"""
import os, numpy as np, robustkit
from tests.io.models.cases import CASES, new_rows, results
os.chdir({str(tmp_path)!r})
np.savez("found", **{{n: results(robustkit.load(n + ".rkm"), new_rows(n)) for n in CASES}})
"""
    subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[3], check=True)
    with np.load(tmp_path / "found.npz") as found:
        for name in CASES:
            np.testing.assert_array_equal(found[name], results(fitted(name), new_rows(name)), name)


def test_the_cases_use_every_default_kernel():
    used = " ".join(repr(fitted(name).model_.kernel).lower() for name in CASES)
    for entry in robustkit.Registry().entries("kernel"):
        assert entry.distribution != "robustkit-kmrcd" or entry.name.replace("_", "") + "(" in used


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["rbf-dual", "linear-dual", "spectrum", "columns", "mcd"])
def test_a_loaded_model_explains_and_refits(name, path):
    save(model := fitted(name), path)
    loaded, training = load(path), CASES[name][1][:-N_NEW]
    np.testing.assert_array_equal(loaded.explain(new_rows(name)), model.explain(new_rows(name)))
    np.testing.assert_array_equal(loaded.distance(training), model.distance(training))
    np.testing.assert_array_equal(clone(loaded).fit(training).distances_, model.distances_)


def awkward_rows():
    X = numbers(3)
    yield np.array([[4.0]] * 5 + [[5.0], [3.0], [90.0]])
    yield np.column_stack([X, np.full(len(X), 7.0), np.arange(len(X)) == 0])
    yield np.vstack([X[:11], np.ones((17, 3))])
    yield np.vstack([X, [1e300, 0, 0]])
    yield np.asfortranarray(X + 1e9)
    yield X.astype(np.float32) * 1e-20
    yield sparse.csr_array(X.round())
    yield pd.DataFrame(X, columns=pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)]))


@pytest.mark.mostly_slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", ["rbf-dual", "linear-primal", "mrcd", "mcd", "pca", "pca-linear"])
def test_a_model_of_awkward_rows_is_saved(name, path):
    for X in awkward_rows():
        save(model := clone(CASES[name][0]).fit(X), path)
        np.testing.assert_array_equal(results(load(path), X), results(model, X))


def test_values_keep_their_types(path):
    save(fitted("mcd"), path, metadata=VALUES | {"nan": float("nan")})
    metadata = load_with_metadata(path)[1]
    assert np.isnan(metadata.pop("nan"))
    assert metadata == VALUES
    assert_same(metadata["collections"], VALUES["collections"])


def test_tables_keep_their_dtypes(path):
    frame = pd.DataFrame(
        {
            "text": ["a", None],
            "mixed": np.array([1, "a"], dtype=object),
            "string": pd.array(["a", None], dtype="string"),
            "count": pd.array([1, None], dtype="Int32"),
            "flag": pd.array([True, None], dtype="boolean"),
            "arrow": pd.array([0.5, None], dtype="double[pyarrow]"),
            "grade": pd.Categorical(["low", None], ["low", "high"], ordered=True),
            "day": pd.to_datetime(["2020-01-01", None]),
            "instant": pd.to_datetime(["2020-01-01", None], utc=True),
            7: np.float32([0.1, np.nan]),
        }
    )
    save(fitted("mcd"), path, metadata={"frame": frame.iloc[::-1]})
    assert_same(load_with_metadata(path)[1]["frame"], frame.iloc[::-1])


def test_a_generator_is_not_kept(path):
    save(KMRCD(random_state=np.random.default_rng(0)).fit(numbers(2)), path)
    assert load(path).random_state is None


def test_only_a_fitted_estimator_of_ours_is_saved(path):
    with pytest.raises(NotFittedError):
        save(KMRCD(), path)
    with pytest.raises(ValueError, match=r"it is a Pipeline, and only these can be saved: KMRCD"):
        save(make_pipeline(fitted("mcd")), path)
    with pytest.raises(ValueError, match="the type object"):
        save(fitted("mcd"), path, metadata={"a": object()})
    assert not list(path.parent.iterdir())


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_earlier_file(failure, path, monkeypatch):
    def fail(*_, **__):
        raise failure

    path.write_text("earlier")
    monkeypatch.setattr(np.lib.format, "write_array", fail)
    with pytest.raises(type(failure)):
        save(fitted("mcd"), path)
    assert path.read_text() == "earlier"
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs /dev/fd")
def test_a_model_goes_through_a_pipe():
    reading, writing = os.pipe()  # The model is smaller than a pipe's buffer.
    save(fitted("linear-primal"), f"/dev/fd/{writing}")
    os.close(writing)
    assert load(f"/dev/fd/{reading}").cutoff_ == fitted("linear-primal").cutoff_
    os.close(reading)
