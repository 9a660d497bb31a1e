"""What the settings resolve to, and that `describe` and the flags say the same."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import pdist, squareform

from robustkit import KMRCD, MCD
from tests import oracle, samples
from tests.cli.running import run
from tests.cli.samples import birds, parts, saved


def as_published(X, kernel, h):
    """Algorithm 1 and the cutoff. With so few rows, every pair gives a direction."""
    center, scale = np.transpose([oracle.univariate_mcd(x, len(X) // 2 + 1) for x in X.T])
    Z = (X - center) / scale
    squared = pdist(Z, "sqeuclidean")
    K = Z @ Z.T if kernel == "linear" else np.exp(-squareform(squared) / (2 * np.median(squared)))
    outlyingness = oracle.outlyingness(K, zip(*np.triu_indices(len(X), 1), strict=True))
    starts = [*oracle.deterministic_starts(K, h).values(), oracle.hard_weights(outlyingness, h)]
    subsets = [oracle.refine(K, w, u, h) for w, u in starts]
    rho = oracle.rho(K, subsets)
    ends = [oracle.concentrate(K, H, rho) for H in subsets]
    H = min(ends, key=lambda H: oracle.objective(K, H, rho))
    distances = oracle.distances(K, H, rho)
    location, scale = oracle.univariate_mcd(np.log(0.1 + distances), h)
    return H, rho, distances, np.exp(location + stats.norm.ppf(0.995) * scale) - 0.1


@pytest.mark.parametrize(("kernel", "p"), [("rbf", 8), ("rbf", 60), ("linear", 12), ("linear", 60)])
def test_the_papers_preset_is_the_papers_algorithm(kernel, p):
    X = samples.scattered(44, p, 5)
    support, rho, distances, cutoff = as_published(X, kernel, h=33)
    model = KMRCD(kernel, preset="paper").fit(X)
    assert_array_equal(np.flatnonzero(model.support_), support)
    assert_allclose([model.rho_, model.cutoff_], [rho, cutoff], rtol=1e-6)
    assert_allclose(model.distances_, distances, rtol=1e-6)


def test_a_parameter_that_is_named_overrides_the_preset():
    X = samples.shifted(60, 3, 3)
    steps = KMRCD(preset="paper", cutoff="fdr").fit(X).describe()
    assert (steps["distances"], steps["cutoff"]) == ("in_sample", "fdr(q=0.1)")
    assert not {"screen", "reweighting"} & steps.keys()


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"preset": "old"}, "preset is 'old'"), ({"preset": "paper", "novelty": True}, "no novelty")],
)
def test_a_wrong_preset(settings, message):
    with pytest.raises(ValueError, match=message):
        KMRCD(**settings).fit(samples.shifted(30, 2, 1))


def test_the_command_takes_the_preset(tmp_path):
    found = run("detect", saved(parts(), tmp_path / "a.csv"), "--preset", "paper", "--json").json
    model = KMRCD(preset="paper").fit(parts().drop(columns="part"))
    assert found["cutoff"] == pytest.approx(model.cutoff_)


def test_describe_lists_what_ran_and_nothing_else():
    complete = KMRCD().fit(samples.shifted(60, 3, 3)).describe()
    assert "cell_model" not in complete
    assert complete["grouping"].startswith("departures")
    assert MCD().fit(birds().drop(columns="ring")).describe()["cell_model"].startswith("mixture")
    lines = [f"{word} number {i} done" for i in range(30) for word in ("read", "write", "close")]
    assert KMRCD("log_lines").fit(lines).describe()["distances"].startswith("nearest_neighbours")


def test_an_assigned_cutoff_changes_the_flags_as_it_changes_predict():
    model = KMRCD(cutoff="fdr").fit(X := samples.shifted(100, 3, 5))
    model.cutoff_ = np.median(model.distances_)
    assert model.outliers_.sum() == 50
    assert_array_equal(model.predict(X) < 0, model.outliers_)
    assert_array_equal(model.groups_ >= 0, model.outliers_)
