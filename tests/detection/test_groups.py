"""Flagged rows as findings, and rows that the user accepts."""

import numpy as np
import pandas as pd
import pytest
from sklearn.cluster import DBSCAN

from robustkit import KMRCD, MCD, MRCD, ComponentError, load, save, testing
from robustkit.detection.groups import flagged as groups
from tests.designs import kernels
from tests.designs.findings import SIZES, is_recovered, planted
from tests.io.models.write_samples import SAMPLES

X, TRUTH = planted(np.random.default_rng(0), 300, 6)
DETECTORS = {
    "rbf": KMRCD,
    "function": lambda: KMRCD(lambda A, B: kernels.cauchy(A, B, 4.0)),
    "mrcd": MRCD,
    "mcd": lambda: MCD(level=0.999),
}


def messages(seed=0):
    rng = np.random.default_rng(seed)
    usual = [f"user {n} logged {rng.choice(['in', 'out'])}" for n in rng.integers(1000, 9999, 150)]
    disks = [f"FATAL: disk quota exceeded on volume {n}" for n in rng.integers(10, 99, 7)]
    return np.array([*disks, "kernel panic - not syncing", *usual], dtype=object)


def text_detector():
    return KMRCD("spectrum", cutoff="contamination(0.05)")


@pytest.mark.parametrize("name", DETECTORS)
def test_clusters_are_groups_and_scattered_rows_stand_alone(name):
    model = DETECTORS[name]().fit(X)
    assert is_recovered(model.groups_, TRUTH)
    np.testing.assert_array_equal(model.groups_ >= 0, model.outliers_)
    assert tuple(np.bincount(model.groups_[model.outliers_])[:3]) == SIZES


@pytest.mark.parametrize("examples", [1000, 30])
def test_labels_do_not_depend_on_the_order_of_the_rows(examples, monkeypatch, rng):
    monkeypatch.setattr(groups, "_EXAMPLES", (examples, 2**20))
    order, model = rng.permutation(len(X)), KMRCD("linear").fit(X)
    assert len(model.model_.flagged.examples) == min(examples, model.outliers_.sum())
    np.testing.assert_array_equal(KMRCD("linear").fit(X[order]).groups_, model.groups_[order])
    assert np.mean(model.groups_[TRUTH == 0] == 0) >= 0.9
    assert not np.isin(model.groups_[TRUTH > 0], 0).any()


def test_rows_that_depart_in_one_column_are_a_group_whatever_the_others(rng):
    rows = rng.normal(size=(400, 6))
    rows[:30, 2] += 8 + rng.exponential(3, 30)
    assert np.mean(KMRCD().fit(rows).groups_[:30] == 0) >= 0.9


def test_texts_of_one_kind_are_a_group_and_can_be_accepted():
    found = text_detector().fit(messages()).groups_
    assert found[:8].tolist() == [0] * 7 + [1]
    model = text_detector().fit(messages(), regular=found == 0)
    assert model.predict(messages(1)[:8]).tolist() == [1] * 7 + [-1]


def test_a_precomputed_kernel_is_grouped_accepted_and_saved(tmp_path):
    K = X @ X.T
    assert is_recovered(KMRCD("precomputed").fit(K).groups_, TRUTH)
    save(model := KMRCD("precomputed").fit(K, regular=TRUTH == 0), tmp_path / "model")
    new, loaded = np.array([X[k == TRUTH].mean(axis=0) for k in (0, 1)]), load(tmp_path / "model")
    assert loaded.predict(new @ X.T, diagonal=(new**2).sum(axis=1)).tolist() == [1, -1]
    np.testing.assert_array_equal(loaded.groups_, model.groups_)


def test_a_wrong_category_is_accepted_and_another_is_not(rng):
    frame = pd.DataFrame(rng.normal(size=(400, 2)), columns=["a", "b"])
    frame["kind"] = ["wrem"] * 6 + ["larc"] + ["wren", "lark", "wren"] * 131
    found = KMRCD().fit(frame).groups_
    assert np.count_nonzero(found[:7] == 0) >= 5
    assert found[6] > 0
    model = KMRCD().fit(frame, regular=found == 0)
    new = pd.DataFrame({"a": 0.0, "b": 0.0, "kind": ["wrem", "larc"]})
    assert model.predict(new).tolist() == [1, -1]


@pytest.mark.parametrize("name", DETECTORS)
def test_accepted_rows_and_their_like_pass_and_all_else_stays(name, rng):
    before = DETECTORS[name]().fit(X)
    model = DETECTORS[name]().fit(X, regular=TRUTH == 0)
    np.testing.assert_array_equal(model.groups_, np.where(TRUTH == 0, -1, before.groups_))
    np.testing.assert_array_equal(model.distances_[TRUTH != 0], before.distances_[TRUTH != 0])
    np.testing.assert_allclose(model.distance(X), model.distances_, rtol=1e-6)
    like, unlike = (X[k == TRUTH].mean(axis=0) + rng.normal(0, 0.3, (100, 6)) for k in (0, 1))
    assert np.mean(model.predict(like) == 1) >= 0.95
    assert (model.predict(np.vstack([unlike, like + 9 * np.eye(6)[0]])) == -1).all()
    np.testing.assert_allclose(model.explain(X[:30]).sum(axis=1), model.distances_[:30] ** 2)


@pytest.mark.parametrize("examples", [1000, 30])
def test_a_part_of_a_group_can_be_accepted(examples, monkeypatch):
    monkeypatch.setattr(groups, "_EXAMPLES", (examples, 2**20))
    part = np.arange(len(X)) % 2 == 0
    expected = KMRCD("linear").fit(X).outliers_ & ~part
    model = KMRCD("linear").fit(X, regular=pd.Series(part))
    np.testing.assert_array_equal(model.outliers_, expected)
    np.testing.assert_array_equal(model.predict(X) == -1, expected)


def test_a_saved_model_keeps_its_groups_and_what_it_accepts(tmp_path):
    save(model := KMRCD().fit(X, regular=TRUTH == 1), tmp_path / "model")
    loaded = load(tmp_path / "model")
    np.testing.assert_array_equal(loaded.groups_, model.groups_)
    assert (loaded.predict(X[TRUTH == 1] + 0.05) == 1).all()
    with pytest.raises(AttributeError, match="without groups; fit it again"):
        load(SAMPLES / "v2" / "mcd.rkm").groups_  # noqa: B018


@pytest.mark.parametrize("regular", [[0, 1, 2], np.ones(5, dtype=bool), TRUTH, "all"])
def test_regular_must_be_a_mask(regular):
    with pytest.raises(ValueError, match="True or False for each of the 300 rows"):
        KMRCD("linear").fit(X, regular=regular)


def test_the_grouping_is_a_component_that_no_fit_calls():
    calls = []

    def dense(flagged, regular):
        calls.append(len(flagged))
        return DBSCAN(2).fit_predict(flagged)

    model = KMRCD("linear", grouping=dense).fit(X)
    assert not calls
    assert is_recovered(model.groups_, TRUTH)
    alone = KMRCD("linear", grouping=None).fit(X)
    assert alone.groups_.max() + 1 == alone.outliers_.sum()
    with pytest.raises(ComponentError, match=r"grouping '<lambda>' returned labels of shape"):
        KMRCD("linear", grouping=lambda flagged, regular: [0]).fit(X).groups_  # noqa: B018
    with pytest.raises(ComponentError, match="order of the rows"):
        testing.check_grouping(lambda f, r: np.arange(len(f)) // 3, pickling=False)


@pytest.mark.parametrize("detector", [KMRCD, MRCD, MCD])
def test_fit_predict_passes_keywords_to_fit(detector):
    X = np.random.default_rng(0).normal(size=(60, 2))
    X[:2] = [[20, 20], [-20, 20]]
    assert detector().fit_predict(X, regular=np.arange(60) == 0)[:2].tolist() == [1, -1]
