"""Objects of any shape, under a kernel or a distance from anywhere."""

import collections
import contextlib
import time
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from sklearn.base import BaseEstimator

import robustkit
from robustkit import KMRCD, KMRCDClassifier, RobustKernelPCA, distance_kernel, runtime
from robustkit.testing import check_kernel


def planted(n=200, p=10):
    X = np.random.default_rng(0).normal(size=(n, p))
    X[: n // 13] = 0.7 * X[: n // 13] + 3
    return X, np.arange(n) < n // 13


def gaussian(X, Y):
    return np.exp(-cdist(X, Y, "sqeuclidean") / 20)


def of_dicts(A, B):
    return gaussian(*(np.array([row["v"] for row in rows]) for rows in (A, B)))


def covariances(n=80):
    samples = np.random.default_rng(0).normal(size=(n, 4, 40))
    samples[:5, 0] *= 4
    return samples @ samples.transpose(0, 2, 1) / 40


def log_euclidean(A, B):
    def logs(matrices):
        values, vectors = np.linalg.eigh(np.stack(matrices))
        return ((vectors * np.log(values)[:, None]) @ vectors.mT).reshape(len(matrices), -1)

    return np.exp(-cdist(logs(A), logs(B), "sqeuclidean") / 4)


def jaccard(a, b):
    return 1 - len(a & b) / len(a | b)


def baskets():
    rng = np.random.default_rng(0)
    return [set(rng.choice(12, 8).tolist()) for _ in range(60)] + [{30, 31}, {32, 33, 34}]


def reloaded(model, folder):
    robustkit.save(model, folder / "model.rkm")
    return robustkit.load(folder / "model.rkm")


def test_objects_get_the_distances_of_their_matrix_in_any_order():
    X, wrong = planted()
    expected = KMRCD("precomputed").fit(gaussian(X, X))
    model = KMRCD(of_dicts).fit([{"v": x} for x in X[::-1]])
    assert model.outliers_[::-1][wrong].all()
    np.testing.assert_allclose(model.distances_[::-1], expected.distances_, rtol=1e-6)
    assert model.cutoff_ == pytest.approx(expected.cutoff_)


@pytest.mark.parametrize("container", [list, np.array])
def test_a_kernel_that_fails_on_flat_rows_gets_the_matrices(container):
    matrices = container(covariances())
    check_kernel(log_euclidean, matrices[:12])
    model = KMRCD(log_euclidean).fit(matrices)
    assert model.outliers_[:5].all()
    assert model.outliers_[5:].sum() <= 2
    np.testing.assert_allclose(model.distance([matrices[7]]), model.distances_[7])


@pytest.mark.parametrize(("kind", "shape"), [(None, (16,)), ("objects", (4, 4))])
def test_a_kernel_that_takes_both_gets_flat_rows_unless_it_says_so(kind, shape):
    def kernel(A, B):
        last.append(np.shape(A[0]))
        return gaussian(np.reshape(list(A), (len(A), -1)), np.reshape(list(B), (len(B), -1)))

    kernel.input_kind, last = kind, collections.deque(maxlen=1)
    check_kernel(kernel, covariances(12), pickling=False)
    assert last[0] == shape
    KMRCD(kernel).fit(covariances()).distance(covariances(1))
    assert last[0] == shape


def test_a_wrong_input_kind_lists_the_right_ones():
    def kernel(A, B):
        return gaussian(A, B)

    kernel.input_kind = "object"
    with pytest.raises(ValueError, match=r"input_kind 'object'; give one of .*'objects'"):
        KMRCD(kernel).fit(planted()[0])


def test_a_lone_object_is_refused_with_advice():
    model = KMRCD(distance_kernel(jaccard)).fit(baskets())
    with pytest.raises(ValueError, match="single set; pass a list"):
        model.distance({1, 2})


@pytest.mark.parametrize("n", [300, 2500])
@pytest.mark.parametrize("form", ["kernel", "distance", "indefinite"])
def test_no_value_is_computed_twice(n, form):
    counts = np.zeros((n, n), dtype=np.uint8)
    X, wrong = planted(n)

    def counted(A, B):
        left, right = ([row["i"] for row in rows] for rows in (A, B))
        counts[np.ix_(left, right)] += 1
        if form == "kernel":
            return gaussian(X[left], X[right])
        return cdist(X[left], X[right], "cityblock" if form == "indefinite" else "euclidean")

    kernel = counted if form == "kernel" else distance_kernel(counted, of_sets=True)
    model = KMRCD(kernel, n_jobs=1).fit([{"i": i} for i in range(n)])
    np.fill_diagonal(counts, 1)
    assert counts.max() == 1
    assert counts.sum() <= min(0.6 * n**2, 1500 * n)
    assert model.outliers_[wrong].mean() > 0.9
    assert model.outliers_[~wrong].mean() < 0.03


def test_a_slow_kernel_shows_its_progress(capsys, monkeypatch):
    def slow(A, B):
        time.sleep(0.001)
        return of_dicts(A, B)

    monkeypatch.setattr(runtime, "_PATIENCE", 0.0)
    KMRCD(slow, verbose=True).fit([{"v": x} for x in planted()[0]])
    assert "Kernel values: 100%" in capsys.readouterr().err


def test_a_distance_of_pairs_of_sets_or_by_name_is_one_kernel():
    X, _ = planted(60)
    metrics = [lambda x, y: np.linalg.norm(x - y), cdist, "euclidean"]
    expected = KMRCD("rbf", scaler=None).fit(X).kernel_
    for metric in metrics:
        fitted = KMRCD(distance_kernel(metric)).fit(X).kernel_
        np.testing.assert_allclose(fitted(X, X), expected(X, X), atol=1e-3)


def test_an_indefinite_kernel_is_repaired_and_a_far_object_stays_far():
    X, _ = planted(60, 3)
    model = KMRCD(distance_kernel("chebyshev")).fit(X)
    assert model.describe()["kernel"].startswith("repaired(")
    assert np.linalg.eigvalsh(model.kernel_(X, X))[0] > -1e-9
    near, far = model.distance([[-9.0, 0, 0], [-18.0, 0, 0]])
    assert model.cutoff_ < near < far


@pytest.mark.parametrize(
    ("metric", "message"),
    [
        (lambda a, b: 1 - jaccard(a, b), "if it is a similarity"),
        (lambda a, b: len(a - b), "not symmetric"),
        (lambda a, b: np.nan, r"returned nan(?s:.*)between \{"),
    ],
)
def test_what_is_no_distance_is_refused(metric, message):
    with pytest.raises(ValueError, match=message):
        KMRCD(distance_kernel(metric)).fit(baskets())


def test_an_object_is_explained_by_its_nearest_inliers(tmp_path):
    X, wrong = planted()
    objects = pd.Series([{"v": x} for x in X], index=np.arange(200) + 1000)
    model = KMRCD(of_dicts).fit(objects)
    why, gaps = model.explain(objects[wrong]), cdist(X[wrong], X)
    gaps[:, model.outliers_] = np.inf
    assert why.index.equals(objects.index[wrong])
    np.testing.assert_array_equal(why.filter(like="nearest"), gaps.argsort()[:, :3])
    assert (why["distance_1"] > 1.5 * why["usual_distance"]).all()

    same = KMRCD("precomputed").fit(gaussian(X, X)).explain(gaussian(X[wrong], X))
    np.testing.assert_allclose(same, why)
    robustkit.write_report(tmp_path / "report.html", model, objects)
    assert f"training rows {why.iat[0, 0] + 1}," in (tmp_path / "report.html").read_text()


@attrs.frozen
class Basket:
    items: frozenset


class Overlap(BaseEstimator):
    def __init__(self, power=1):
        self.power = power

    def fit(self, X):
        self.known_ = X

    def transform(self, X):
        return np.array([[1 - jaccard(a, b) for b in self.known_] for a in X]) ** self.power


@pytest.mark.parametrize("estimator", [KMRCD, RobustKernelPCA, KMRCDClassifier])
def test_a_kernel_with_a_transform_is_saved_by_its_name(estimator, scratch_registry, tmp_path):
    rows, labels = baskets(), np.arange(62) % 2
    model = estimator(kernel=Overlap(2)).fit(rows, labels)
    with pytest.raises(ValueError, match="'Overlap', which is not registered"):
        reloaded(model, tmp_path)
    robustkit.register("kernel", "other", Overlap(1))
    robustkit.register("kernel", "overlap", Overlap(2))
    method = "transform" if estimator is RobustKernelPCA else "distance"
    expected = getattr(model, method)(rows[-3:])
    np.testing.assert_allclose(getattr(reloaded(model, tmp_path), method)(rows[-3:]), expected)


def test_a_metric_says_how_its_rows_are_stored(scratch_registry, tmp_path):
    def metric(a, b):
        return jaccard(a.items, b.items)

    rows = [Basket(frozenset(items)) for items in baskets()]
    robustkit.register("kernel", "another", distance_kernel(jaccard))
    kernel = robustkit.register("kernel", "baskets", distance_kernel(metric))
    model = KMRCD(kernel).fit(rows)
    with pytest.raises(ValueError, match="to_plain and from_plain"):
        reloaded(model, tmp_path)
    metric.to_plain, metric.from_plain = (lambda row: row.items), Basket
    pd.testing.assert_frame_equal(reloaded(model, tmp_path).explain(rows), model.explain(rows))


def molecules():
    grakel = pytest.importorskip("grakel")
    from grakel.datasets.base import read_data

    with contextlib.chdir(Path(grakel.__file__).parent / "tests" / "data"):
        graphs = list(read_data("MUTAG").data)[:100]
    relabelled = [[edges, {i: i % 7 for i in atoms}, bonds] for edges, atoms, bonds in graphs[:5]]
    kernel, graphs = grakel.WeisfeilerLehman(n_iter=3, normalize=True), graphs + relabelled
    return graphs, kernel, grakel.WeisfeilerLehman(n_iter=3, normalize=True).fit_transform(graphs)


def with_matrix(rows, metric, D):
    return rows, distance_kernel(metric), np.exp(-(D**2) / (2 * np.median(D[D > 1e-6]) ** 2))


def series():
    metrics = pytest.importorskip("tslearn.metrics")
    from tslearn.datasets import CachedDatasets

    X, y = CachedDatasets().load_dataset("Trace")[:2]
    rows = [x[: 250 + i % 25 : 5] for i, x in enumerate([*X[y > 2], *X[y == 1][:5]])]
    return with_matrix(rows, metrics.cdist_dtw, metrics.cdist_dtw(rows))


def matrices():
    metric = pytest.importorskip("pyriemann.geometry.distance").pairwise_distance
    return with_matrix(covariances()[::-1], metric, metric(covariances()[::-1]))


def sets():
    rows = baskets() + [{40 + i, 50} for i in range(3)]
    return with_matrix(rows, jaccard, np.array([[jaccard(a, b) for b in rows] for a in rows]))


@pytest.mark.parametrize(
    "make", [molecules, pytest.param(series, marks=pytest.mark.slow), matrices, sets]
)
def test_with_the_library_of_a_field(make, scratch_registry, tmp_path):
    """The last five objects are planted."""
    rows, kernel, K = make()
    is_definite = np.linalg.eigvalsh(K)[0] > -1e-9
    by_matrix = KMRCD("precomputed" if is_definite else "repaired(precomputed)").fit(K)
    model = KMRCD(robustkit.register("kernel", "theirs", kernel)).fit(rows)
    assert model.outliers_[-5:].sum() >= max(by_matrix.outliers_[-5:].sum() - 1, 4)
    assert model.outliers_[:-5].mean() < 0.1
    assert model.predict(rows[-1:]) == [-1]
    why = model.explain([rows[-1]])
    assert (why["distance_1"] > why["usual_distance"]).all()
    np.testing.assert_allclose(reloaded(model, tmp_path).distance(rows[-8:]), model.distances_[-8:])


def test_a_metric_that_has_changed_is_refused_on_loading(scratch_registry, tmp_path):
    kernel = robustkit.register("kernel", "baskets", distance_kernel(jaccard))
    robustkit.save(KMRCD(kernel).fit(baskets()), tmp_path / "model")
    robustkit.register("kernel", "baskets", distance_kernel(lambda a, b: len(a ^ b)))
    with pytest.raises(ValueError, match="gives other values"):
        robustkit.load(tmp_path / "model")


def test_a_lone_array_is_not_taken_for_many_numbers():
    X = planted(40)[0]
    for rows in X, list(X):
        with pytest.raises(ValueError, match=r"single object.*\[X\]"):
            KMRCD(distance_kernel("cityblock")).fit(rows).predict(X[0])


def test_a_distance_given_as_a_kernel_is_met_with_advice():
    with pytest.raises(ValueError, match="distance_kernel"):
        KMRCD(lambda a, b: 1.0).fit(baskets())
    with pytest.raises(ValueError, match="distance_kernel"):
        KMRCD().fit(baskets())
