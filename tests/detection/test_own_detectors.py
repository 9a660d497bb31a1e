"""What every estimator gets from its fitted model, and what a subclass gets from `Detector`."""

import json
import pickle
import zipfile

import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.exceptions import NotFittedError

import robustkit
from robustkit import KMRCD, MCD, MRCD, RobustKernelPCA, load, plots, save
from robustkit.components import registry

X = np.random.default_rng(0).normal(size=(80, 2))
X[0, 1] = 12


class Central(robustkit.Detector):
    def __init__(self, share=0.8, kernel="rbf"):
        self.share = share
        self.kernel = kernel

    def fit(self, X, y=None):
        return self.fit_support(X, self.central, kernel=self.kernel)

    def central(self, space, rng):
        distances = space.spatial_median[1]
        self.radius_ = float(np.quantile(distances, self.share))
        return distances <= self.radius_


class Tuned(KMRCD):
    def __init__(self, kernel="plain"):
        super().__init__(kernel)


@pytest.fixture(autouse=True)
def fresh_registry(monkeypatch):
    monkeypatch.setattr(registry, "_default", None)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.rkm"


@pytest.mark.parametrize("kind", [KMRCD, MRCD, MCD])
def test_an_assigned_cutoff_is_used_saved_and_pickled_until_the_next_fit(kind, path):
    model = kind().fit(X)
    before = model.model_
    model.cutoff_ = 1e9
    save(model, path)
    for same in model, load(path), pickle.loads(pickle.dumps(model)):
        assert (same.predict(X) == 1).all()
    assert model.fit(X).cutoff_ == before.cutoff < 1e9


def test_a_computed_attribute_can_be_assigned_until_the_next_fit():
    model = RobustKernelPCA(2).fit(X)
    model.eigenvalues_ = None
    assert model.eigenvalues_ is None
    assert model.fit(X).eigenvalues_.shape == (2,)


def test_there_are_no_fitted_attributes_before_a_fit():
    assert not hasattr(KMRCD(), "support_")
    with pytest.raises(NotFittedError):
        KMRCD().cutoff_  # noqa: B018


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kernel", ["rbf", "linear"])
def test_a_subclass_flags_explains_and_plots(kernel, tmp_path):
    model = Central(kernel=kernel).fit(X)
    assert model.support_.sum() == 64
    assert model.outliers_[0]
    np.testing.assert_allclose(model.distance(X), model.distances_, rtol=1e-6)
    assert model.explain(X[:1]).idxmax(axis=1).item() == "x1"
    assert plots.plot_contours(model, X, ax=Figure().subplots()).get_ylabel() == "x1"
    robustkit.write_report(tmp_path / "report.html", model, X)
    assert "Central" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_subclass_must_choose_a_majority():
    with pytest.raises(ValueError, match="Central chose 16 of 80 rows"):
        Central(0.2).fit(X)


def test_a_subclass_is_saved_and_loaded_only_where_it_is_registered(path, monkeypatch):
    model = Central(0.9).fit(X)
    with pytest.raises(ValueError, match="Central is not a registered detector"):
        save(model, path)
    robustkit.register("detector", Central)
    save(model, path)
    loaded = load(path)
    assert (type(loaded), loaded.share, loaded.radius_) == (Central, 0.9, model.radius_)
    np.testing.assert_array_equal(loaded.distance(X + 1), model.distance(X + 1))
    robustkit.register("detector", "Central", dict)
    with pytest.raises(ValueError, match="not a subclass of Detector"):
        load(path)
    monkeypatch.setattr(registry, "_default", None)
    with pytest.raises(ValueError, match="needs the detector 'Central'"):
        load(path)


def test_a_subclass_of_kmrcd_may_default_to_its_own_kernel(path):
    robustkit.register("kernel", "plain", lambda X, Y: X @ Y.T)
    robustkit.register("detector", Tuned)
    save(model := Tuned().fit(X), path)
    assert type(load(path)) is Tuned
    np.testing.assert_array_equal(load(path).distance(X), model.distance(X))


@pytest.mark.parametrize("name", ["predict", "share", "model_", "offset_"])
def test_a_file_sets_only_the_fitted_attributes_of_a_subclass(name, path):
    robustkit.register("detector", Central)
    save(Central().fit(X), path)
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    document = json.loads(members["model.json"])
    document["model"]["subclass"]["attributes"][name] = 1
    with zipfile.ZipFile(path, "w") as archive:
        for member, data in (members | {"model.json": json.dumps(document)}).items():
            archive.writestr(member, data)
    with pytest.raises(ValueError, match="attributes that no fit sets"):
        load(path)
