import pickle
import tracemalloc

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.exceptions import NotFittedError

from robustkit import KMRCD, MCD, MRCD, ComponentError, load, save
from robustkit.detection.explanations.contributions import ranked_causes
from robustkit_defaults.strings.spectrum import Spectrum
from tests.detection.spoiling import found_share, gaussian, ring

WORDS = ["the", "this", "that", "then", "there", "other", "with", "thin", "north", "both"]


def top_reasons(model, X, count):
    return [[(c.name, c.share) for c in row] for row in ranked_causes(model, X, count)]


def sentences(rng, n):
    return [" ".join(rng.choice(WORDS, 8)) for _ in range(n)]


@attrs.frozen
class Squares:
    """A kernel with explicit features, whose model holds no training rows."""

    def __call__(self, X, Y):
        return self.features(X) @ self.features(Y).T

    def features(self, X):
        return np.hstack([X, X**2])


@attrs.frozen
class Mixed:
    """A kernel on tables that relies on the type of each column."""

    input_kind = "table"

    def __call__(self, X, Y):
        gaps = np.subtract.outer(X["mass"].to_numpy(), Y["mass"].to_numpy()) ** 2 / 4
        for name in ("colour", "shape"):
            gaps += np.not_equal.outer(
                X[name].str.upper().to_numpy(), Y[name].str.upper().to_numpy()
            )
        return np.exp(-gaps / 3)


@pytest.mark.parametrize(
    ("model", "shape"),
    [
        (KMRCD("linear"), (80, 4)),
        (KMRCD("linear"), (30, 60)),
        (KMRCD("linear", rank=20), (200, 4)),
        (MRCD(), (30, 60)),
        (MRCD(target="equicorrelation"), (40, 10)),
        (MCD(n_starts=20), (80, 4)),
    ],
)
def test_linear_contributions_follow_the_formula(model, shape, rng):
    X, new = np.split(gaussian(rng, shape[0] + 5, shape[1], 0.7), [shape[0]])
    centered = new - model.fit(X).location_
    np.testing.assert_allclose(model.explain(new), centered * (centered @ model.precision_), 1e-6)
    np.testing.assert_allclose(model.explain(X).sum(axis=1), model.distances_**2, 1e-7)


@pytest.mark.parametrize("shape", [(40, 3), (20, 50)])
def test_a_support_row_is_split_as_by_the_fit_without_it(shape, rng):
    X = rng.normal(size=shape)
    model = KMRCD("linear", scaler=None).fit(X)
    row, *others = np.flatnonzero(model.support_)
    deviations = X[others] - X[others].mean(axis=0)
    S = (1 - model.rho_) * deviations.T @ deviations / len(others) + model.rho_ * np.eye(shape[1])
    centered = X[row] - X[others].mean(axis=0)
    np.testing.assert_allclose(model.explain(X).iloc[row], centered * np.linalg.solve(S, centered))


@pytest.mark.parametrize("kernel", ["linear", "rbf"])
def test_wide_rows_need_no_square_matrix(kernel, rng):
    X = rng.normal(size=(20, 5000))
    model = KMRCD(kernel, scaler=None).fit(X)
    X[0, 4321] = 30
    tracemalloc.start()
    first = model.explain(X[:2]).iloc[0].idxmax()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert first == "x4321"
    assert peak < 8 * 5000**2 / 5


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["linear", "rbf"])
@pytest.mark.parametrize(("p", "correlation"), [(2, 0), (10, 0), (10, 0.9), (100, 0), (100, 0.9)])
def test_a_spoiled_column_is_ranked_first(kernel, p, correlation):
    shares = []
    for rng in map(np.random.default_rng, range(3)):
        X, new = np.split(gaussian(rng, 250, p, correlation), [150])
        shares.append(found_share(KMRCD(kernel).fit(X), new, X.std(axis=0), rng))
    assert np.mean(shares) >= 0.95


@pytest.mark.parametrize("kernel", ["linear", "rbf"])
def test_a_spoiled_cell_of_the_training_data_is_ranked_first(kernel, rng):
    X = gaussian(rng, 400, 8, 0.5)
    columns = rng.integers(8, size=40)
    X[np.arange(40), columns] += 6 * X.std(axis=0)[columns]
    first = KMRCD(kernel).fit(X).explain(X[:40]).to_numpy().argmax(axis=1)
    assert np.mean(first == columns) >= 0.95


@pytest.mark.parametrize(
    "model",
    [
        KMRCD("rbf"),
        KMRCD("rbf", rank=40),
        KMRCD("laplacian"),
        KMRCD("polynomial"),
        KMRCD(Squares()),
        KMRCD(lambda X, Y: 1 / (1 + ((X[:, None] - Y) ** 2).mean(axis=2))),
    ],
)
@pytest.mark.parametrize("size", [10, 1e6, 1e200])
def test_columns_spoiled_together_are_found_however_far(model, size, rng):
    X, new = np.split(gaussian(rng, 200, 8, 0.5), [150])
    model.fit(X)
    assert found_share(model, new, X.std(axis=0), rng, size=size, spoiled=3, trials=40) >= 0.95


def test_more_spoiled_columns_than_are_traded_alone(rng):
    X, new = np.split(gaussian(rng, 120, 300), [100])
    assert found_share(KMRCD().fit(X), new, X.std(axis=0), rng, size=20, spoiled=70, trials=10) == 1


def test_an_ordinary_value_at_odds_with_its_row_is_found(rng):
    X = rng.normal(size=(300, 6))
    X[:, 1:4] = X[:, [1]] + 0.1 * X[:, 1:4]
    row = [[0, 1, 1, -1, 0, 1.5]]
    for kernel in ("linear", "rbf"):
        assert KMRCD(kernel).fit(X).explain(row).iloc[0].idxmax() == "x3"


def test_a_row_in_a_ring_is_compared_with_the_ring_and_not_its_center(rng):
    model = KMRCD("polynomial").fit(ring(rng, 300))
    assert model.explain([[0.4, 0.0], [0.0, -0.4]]).idxmax(axis=1).tolist() == ["x0", "x1"]


def test_a_column_that_the_kernel_ignores_gets_nothing(rng):
    X = rng.normal(size=(80, 3))
    model = KMRCD(lambda X, Y: np.exp(-(np.subtract.outer(X[:, 0], Y[:, 0]) ** 2))).fit(X)
    shares = model.explain([[5, 100, 0]]).iloc[0]
    assert shares["x1"] < 1e-9 * shares["x0"]


@pytest.mark.parametrize("kernel", ["linear", "rbf", "polynomial"])
class TestAnyKernelOnNumbers:
    @pytest.fixture
    def frame(self, rng):
        index = [f"r{i}" for i in range(60)]
        return pd.DataFrame(rng.normal(size=(60, 3)), index, ["a", "b", "c"]).assign(fixed=7.0)

    def test_rows_sum_to_the_squared_distance(self, kernel, frame):
        model = KMRCD(kernel).fit(frame)
        np.testing.assert_allclose(model.explain(frame).sum(axis=1), model.distances_**2)

    def test_columns_are_matched_by_name_and_the_index_is_kept(self, kernel, frame):
        model = KMRCD(kernel).fit(frame)
        table = model.explain(frame[["fixed", "c", "a", "b"]])
        pd.testing.assert_frame_equal(table, model.explain(frame))
        assert table.columns.equals(frame.columns)
        assert table.index.equals(frame.index)

    def test_a_row_is_explained_alike_alone(self, kernel, frame):
        model = KMRCD(kernel).fit(frame)
        alone = pd.concat(model.explain(frame[i : i + 1]) for i in range(10))
        pd.testing.assert_frame_equal(alone, model.explain(frame)[:10], atol=1e-7)
        assert model.explain(frame[:0]).shape == (0, 4)

    def test_a_constant_column_counts_only_when_it_changes(self, kernel, frame):
        model = KMRCD(kernel).fit(frame)
        assert model.explain(frame)["fixed"].abs().max() < 1e-9
        assert (model.explain(frame.assign(fixed=8.0)).idxmax(axis=1) == "fixed").all()

    def test_units_and_containers_change_nothing(self, kernel, frame):
        X = frame.to_numpy()[:, :3]
        scaled = X * [1e6, 1, 1e-6]
        table = KMRCD(kernel).fit(scaled).explain(sparse.coo_array(scaled))
        np.testing.assert_allclose(table, KMRCD(kernel).fit(X).explain(X.tolist()), atol=1e-5)

    def test_a_loaded_model_explains_alike(self, kernel, frame, tmp_path):
        model = KMRCD(kernel).fit(frame)
        save(model, tmp_path / "model")
        for copy in (load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
            pd.testing.assert_frame_equal(copy.explain(frame), model.explain(frame))


def test_a_dask_array_is_explained(rng):
    array = pytest.importorskip("dask.array")
    X = rng.normal(size=(60, 3))
    chunked = array.from_array(X, chunks=25)
    np.testing.assert_allclose(KMRCD().fit(chunked).explain(chunked), KMRCD().fit(X).explain(X))


def test_a_table_is_explained_by_column(rng):
    colours = rng.choice(["red", "green"], 120)
    shapes = rng.choice(["round", "flat"], 120)
    frame = pd.DataFrame({"colour": colours, "mass": rng.normal(size=120), "shape": shapes})
    model = KMRCD(Mixed()).fit(frame)
    new = frame[:3].copy()
    new.loc[0, "colour"], new.loc[1, "mass"], new.loc[2, "shape"] = "blue", 1e9, "long"
    assert model.explain(new).idxmax(axis=1).tolist() == ["colour", "mass", "shape"]
    np.testing.assert_allclose(model.explain(frame).sum(axis=1), model.distances_**2)


def test_an_array_of_categories_is_explained_by_column(rng):
    X = rng.choice(["a", "b"], (100, 4))
    model = KMRCD(lambda X, Y: (X[:, None] == Y).mean(axis=2)).fit(X)
    assert model.explain([["a", "b", "z", "a"]]).iloc[0].idxmax() == "x2"


@pytest.mark.parametrize(("k", "n"), [(1, 80), (2, 80), (5, 30)])
def test_k_grams_are_split_as_their_explicit_features_are(k, n, rng):
    texts = [*sentences(rng, n), "zzz zz the", "", "a"]
    features, names = Spectrum(k).named_features(np.array(texts, dtype=object))
    F = features.toarray()
    model = KMRCD(Spectrum(k)).fit(texts[:n])
    support = F[:n][model.support_]
    S = (1 - model.rho_) * np.cov(support.T) + model.rho_ * np.eye(len(names))
    centered = F[n:] - support.mean(axis=0)
    table = model.explain(texts[n:]).reindex(columns=names, fill_value=0.0)
    np.testing.assert_allclose(table, centered * np.linalg.solve(S, centered.T).T, atol=1e-6)
    np.testing.assert_allclose(model.explain(texts).sum(axis=1), model.distance(texts) ** 2)


@pytest.mark.parametrize("hold", [list, pd.Series, lambda texts: pd.DataFrame({"text": texts})])
@pytest.mark.parametrize("rank", ["auto", 20])
def test_reasons_quote_k_grams_and_tell_lack_from_excess(hold, rank, rng):
    model = KMRCD("spectrum(k=2)", rank=rank).fit(hold(sentences(rng, 100)))
    excess, lack = top_reasons(model, hold(["the zzzzzz with", "er or in wi bo no en at is"]), 5)
    assert excess[0][0] == "'zz'"
    assert "no 'th'" in dict(lack)


def test_faulty_named_features_are_blamed_on_the_kernel(rng):
    class Faulty(Spectrum):
        def named_features(self, X):
            return super().named_features(X)[0], ["one name"]

    texts = sentences(rng, 20)
    with pytest.raises(ComponentError, match=r"'Faulty' returned named features of shape"):
        KMRCD(Faulty(2)).fit(texts).explain(texts)


def test_reasons_are_ranked_shares_without_the_negligible(rng):
    frame = pd.DataFrame(rng.normal(size=(200, 4)), columns=list("abcd"))
    model = KMRCD("linear").fit(frame)
    row = pd.DataFrame([[0.0, 20, 0, -40]], columns=list("abcd"))
    (reasons,) = top_reasons(model, row, 3)
    assert [name for name, _ in reasons] == ["d", "b"]
    assert sum(share for _, share in reasons) == pytest.approx(1, abs=0.01)
    assert top_reasons(model, row, 1) == [reasons[:1]]


def test_kernels_without_columns_or_features_name_the_nearest_inliers(rng):
    texts = sentences(rng, 30)
    model = KMRCD("subsequence").fit(texts)
    passing = np.flatnonzero(~model.outliers_)
    assert model.explain(texts)["distance_1"][passing].max() < 1e-6
    assert top_reasons(model, texts[:2], 3) == [[], []]


def test_an_unfitted_model_says_so():
    with pytest.raises(NotFittedError):
        KMRCD().explain([[1.0]])
