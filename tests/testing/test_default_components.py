"""Every component that ships with the package passes the check of its kind."""

import shutil
import subprocess

import numpy as np
import pytest

from robustkit import Registry, testing
from robustkit.components.kinds import KINDS

DEFAULTS = [entry for entry in Registry().entries() if entry.distribution == "robustkit-kmrcd"]

#: The arguments of those that cannot be built, or are slow, without any.
ARGUMENTS = {
    ("kernel", "sum"): "(['rbf', 'linear'], weights=[1, 2])",
    ("kernel", "product"): "(['laplacian', 'polynomial'])",
    ("kernel", "normalized"): "('polynomial')",
    ("kernel", "columns"): "('rbf', ['x', 'y'])",
    ("kernel", "sklearn"): "('Matern', length_scale=2)",
    ("kernel", "widened"): "('laplacian')",
    ("kernel", "distance_kernel"): "('cityblock')",
    ("kernel", "repaired"): "('rbf')",
    ("regularization", "fixed"): "(0.1)",
    ("cutoff", "chi2"): "(3)",
    ("scenario", "alyz"): "(n=60, p=5)",
    ("scenario", "files"): "('{folder}')",
    ("method", "pyod"): "('KNN')",
    ("method", "random_forest"): "(n_estimators=10)",
    ("method", "isolation_forest"): "(n_estimators=20)",
}
OPTIONS = {("preimage", "linear"): {"kernel": "linear"}}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("labelled")
    X = np.random.default_rng(0).normal(size=(30, 3))
    np.savez(path / "small.npz", X=X, y=np.arange(30) < 3)
    return path.as_posix()


def has_rrcov():
    command = [shutil.which("Rscript"), "-e", "library(rrcov)"]
    return command[0] and not subprocess.run(command, capture_output=True, check=False).returncode


def test_every_kind_has_defaults_and_a_check():
    kinds = KINDS.keys() - {"detector"}  # A class, for scikit-learn's own checks.
    assert {entry.kind for entry in DEFAULTS} == kinds
    assert sorted(testing.__all__) == sorted(f"check_{kind}" for kind in [*kinds, "component"])


@pytest.mark.mostly_slow
@pytest.mark.parametrize("entry", DEFAULTS, ids=lambda entry: f"{entry.kind}-{entry.name}")
def test_default_component_conforms(entry, folder):
    key = entry.kind, entry.name
    if key == ("method", "pyod"):
        pytest.importorskip("pyod")
    if key == ("method", "ddc"):
        pytest.importorskip("robpy")
    if key == ("method", "rrcov") and not has_rrcov():
        pytest.skip("needs R with rrcov")
    spec = entry.qualified_name + ARGUMENTS.get(key, "").format(folder=folder)
    getattr(testing, f"check_{entry.kind}")(spec, **OPTIONS.get(key, {}))
    assert entry.summary
