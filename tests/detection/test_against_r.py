"""Qn, MCD and MRCD against stored results of R's robustbase 0.95-0 and rrcov 1.7-2."""

import json

import numpy as np
import pytest

from robustkit import MCD, MRCD
from robustkit.numerics import qn

OUTLIERS = {
    "hbk": range(1, 15),
    "bushfire": range(32, 39),
    "stars": [11, 20, 30, 34],
    "wood": [4, 6, 8, 19],
}
each_set = pytest.mark.parametrize("name", OUTLIERS)


@pytest.fixture
def load(data_file):
    def load(name):
        results = json.loads(data_file("reference/r.json").read_text())[name]
        return np.loadtxt(data_file(f"data/{name}.csv"), delimiter=",", skiprows=1), results

    return load


@each_set
def test_qn(load, name):
    X, r = load(name)
    # R returns some differences rounded to single precision, such as 0.8 as 0.800000012.
    rounded = 2.21914 * (qn(X) / 2.21914).astype(np.float32).astype(float)
    errors = np.abs(np.array([qn(X), rounded]) / r["qn"] - 1)
    assert errors.min(axis=0).max() < 1e-9


@each_set
def test_fastmcd_is_no_worse(load, name):
    X, r = load(name)
    model = MCD().fit(X)
    assert model.support_.sum() == r["h"]
    assert np.linalg.slogdet(np.cov(X[model.support_].T))[1] <= r["fastmcd_logdet"] + 1e-9
    assert model.outliers_[np.array(OUTLIERS[name]) - 1].all()


@each_set
def test_detmcd_finds_the_same_support(load, name):
    X, r = load(name)
    model = MCD(algorithm="deterministic").fit(X)
    assert np.flatnonzero(model.support_).tolist() == r["detmcd_support"]
    assert model.objective_ == pytest.approx(r["detmcd_logdet"], abs=1e-9)


@pytest.mark.parametrize("name", [*OUTLIERS, "octane"])
def test_mrcd_finds_the_same_support(load, name):
    X, r = load(name)
    model = MRCD(len(r["mrcd_support"]) / len(X)).fit(X)
    assert np.flatnonzero(model.support_).tolist() == r["mrcd_support"]


@pytest.mark.parametrize("fraction", [0.75, 33 / 39])
def test_mrcd_flags_the_six_octane_samples_with_alcohol(load, fraction):
    model = MRCD(fraction).fit(load("octane")[0])
    assert (np.flatnonzero(model.outliers_) + 1).tolist() == [25, 26, 36, 37, 38, 39]
    assert not (model.support_ & model.outliers_).any()
