import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.spatial.distance import cdist
from sklearn.decomposition import PCA, KernelPCA
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import check_estimator

from robustkit import KMRCD, KernelPCADenoiser, RobustKernelPCA

SAME_KERNELS = [
    ("rbf(bandwidth=2.0)", {"kernel": "rbf", "gamma": 1 / 8}),
    ("polynomial(degree=3)", {"kernel": "poly", "gamma": 1, "degree": 3, "coef0": 1}),
    ("linear", {"kernel": "linear"}),
]


def classical(*arguments, **settings):
    return RobustKernelPCA(*arguments, support_fraction=1.0, **settings)


def near_plane(rng, n, p=12, noise=0.05):
    plane = np.random.default_rng(1).normal(size=(3, p))
    return rng.normal(size=(n, 3)) @ plane + noise * rng.normal(size=(n, p))


def assert_same_up_to_sign(found, expected, atol):
    assert_allclose(found * np.sign((found * expected).sum(axis=0)), expected, rtol=0, atol=atol)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        RobustKernelPCA(),
        KernelPCADenoiser(2),
        pytest.param(KernelPCADenoiser(), marks=pytest.mark.slow),
    ],
    ids=repr,
)
def test_scikit_learn_conventions(estimator):
    check_estimator(estimator)


@pytest.mark.parametrize(("spec", "settings"), SAME_KERNELS)
@pytest.mark.parametrize(("n", "p", "q"), [(500, 2, 2), (120, 8, 6), (30, 60, 12)])
@pytest.mark.parametrize("distances", ["leave_one_out", "in_sample"])
def test_classical_scores_equal_scikit_learn(rng, spec, settings, n, p, q, distances):
    X, new = rng.normal(size=(2, n, p)) * np.linspace(1, 2, p) / np.sqrt(p)
    theirs = KernelPCA(q, eigen_solver="dense", **settings).fit(X)
    ours = classical(q, spec, distances=distances).fit(X)
    assert_same_up_to_sign(ours.transform(new), theirs.transform(new), 1e-8)
    assert_allclose(ours.eigenvalues_, theirs.eigenvalues_, rtol=1e-9)
    assert ours.support_.all()
    assert ours.robust_distances_ is None


def test_small_components_of_a_low_rank_kernel_equal_scikit_learn(rng):
    X = rng.normal(size=(800, 2))
    theirs = KernelPCA(25, kernel="rbf", gamma=1 / 8, eigen_solver="dense").fit_transform(X)
    assert_same_up_to_sign(classical(25, "rbf(bandwidth=2)").fit_transform(X), theirs, 1e-8)


@pytest.mark.parametrize("offset", [0.0, 500.0, 1e9])
@pytest.mark.parametrize("shape", [(80, 6), (12, 40)])
def test_linear_reconstruction_equals_pca_wherever_the_data_lie(rng, offset, shape):
    X, new = rng.normal(size=(2, *shape)) * np.linspace(1, 4, shape[1]) + offset
    pca, model = PCA(3, svd_solver="full").fit(X - offset), classical(3, "linear").fit(X)
    expected = pca.inverse_transform(pca.transform(new - offset)) + offset
    atol = 1e-10 + 1e-15 * offset
    assert_allclose(model.denoise(new), expected, rtol=0, atol=atol)
    assert_allclose(model.inverse_transform(model.transform(new)), expected, rtol=0, atol=atol)
    assert_allclose(model.explained_variance_, pca.explained_variance_)
    assert_allclose(model.explained_variance_ratio_, pca.explained_variance_ratio_)


def test_a_column_in_a_tiny_unit_keeps_its_component(rng):
    X = rng.normal(size=(50, 3)) * [1e6, 1.0, 1e-3]
    expected = PCA(svd_solver="full").fit(X).explained_variance_
    assert_allclose(classical(3, "linear").fit(X).explained_variance_, expected, rtol=1e-5)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"kernel": "linear", "support_fraction": "auto", "scaler": "qn"},
        {"support_fraction": "adaptive", "initial_estimators": "sdo", "screen": False},
        {"regularization": "fixed(0.2)", "refinement": "none", "distances": "in_sample"},
        {"rank": 30, "random_state": 5},
    ],
    ids=str,
)
def test_the_support_is_that_of_kmrcd(rng, settings):
    X, settings = near_plane(rng, 90), {"support_fraction": 0.75, "scaler": None} | settings
    model, detector = (
        RobustKernelPCA(2, **settings).fit(X),
        KMRCD(**({"distances": "bounded"} | settings)).fit(X),
    )
    # Its random draws follow the content of the rows, where those of this preset go by position.
    assert np.mean(model.support_ == detector.support_) > 0.9
    assert np.corrcoef(model.robust_distances_, detector.distances_)[0, 1] > 0.95


def test_components_are_those_of_the_support_alone(rng):
    X = near_plane(rng, 100)
    X[:20] += 5 * rng.normal(size=(20, 12))
    model = RobustKernelPCA(4).fit(X)
    alone = classical(4, model.kernel_).fit(X[model.support_])
    assert not model.support_[:20].any()
    assert model.outliers_[:20].all()
    assert_allclose(model.transform(X), alone.transform(X), atol=1e-9)


@pytest.mark.parametrize("kernel", ["linear", "rbf"])
@pytest.mark.parametrize("share", [0.3, 0.9, 0.99])
def test_a_share_takes_the_fewest_components_that_reach_it(rng, kernel, share):
    ratios = RobustKernelPCA(share, kernel).fit(near_plane(rng, 60)).explained_variance_ratio_
    assert ratios[:-1].sum() < share <= ratios.sum()


def test_none_takes_all_the_variance(rng):
    model = classical(None).fit(near_plane(rng, 30))
    assert model.n_components_ == 29
    assert model.explained_variance_ratio_.sum() == pytest.approx(1)


@pytest.mark.parametrize("fraction", [0.75, 1.0])
@pytest.mark.parametrize(("kernel", "rank"), [("linear", 2), ("polynomial(degree=2)", 5)])
@pytest.mark.parametrize("n", [12, 200])
def test_more_components_than_the_rank(rng, kernel, rank, fraction, n):
    X = rng.normal(size=(n, 2)) @ rng.normal(size=(2, 5))
    model = RobustKernelPCA(50, kernel, fraction)
    with pytest.warns(UserWarning, match=f"n_components is 50, but the support has rank {rank}"):
        scores = model.fit_transform(X)
    assert scores.shape == (n, rank)
    assert len(model.get_feature_names_out()) == rank
    assert_array_equal(scores, model.transform(X))
    assert_allclose(model.denoise(X), X, atol=1e-4)
    with warnings.catch_warnings(action="ignore"):
        assert_array_equal(model.fit_transform(X), scores)


@pytest.mark.parametrize("kernel", ["linear", "rbf"])
def test_signs_do_not_depend_on_the_order_of_the_rows(rng, kernel):
    X = near_plane(rng, 60)
    scores = [classical(5, kernel).fit(rows).transform(X) for rows in (X, rng.permutation(X))]
    assert_allclose(*scores, atol=1e-8)


@pytest.mark.parametrize("distances", ["leave_one_out", "in_sample"])
def test_equal_eigenvalues(rng, distances):
    X = rng.normal(size=(150, 5))
    model = classical(3, "rbf(bandwidth=1e-3)", distances=distances).fit(X)
    assert_allclose(model.eigenvalues_, np.ones(3), rtol=1e-5)
    assert np.isfinite([model.score_distances_, model.orthogonal_distances_]).all()


def test_precomputed_equals_the_kernel_itself(rng):
    X, new = near_plane(rng, 60), near_plane(rng, 9)
    model = RobustKernelPCA(3, "polynomial", screen=False).fit(X)
    k = model.kernel_
    given = RobustKernelPCA(3, "precomputed", screen=False).fit(k(X, X))
    assert_allclose(given.transform(k(new, X)), model.transform(new), atol=1e-8)
    assert_allclose(given.score_distance(k(X[:9], X)), model.score_distances_[:9])
    found = given.orthogonal_distance(k(new, X), diagonal=k.diagonal(new))
    assert_allclose(found, model.orthogonal_distance(new))
    with pytest.raises(ValueError, match="precomputed kernel has no rows"):
        given.denoise(k(new, X))


def test_a_plain_function_serves_as_the_kernel(rng):
    X = near_plane(rng, 50)
    own = classical(3, lambda A, B: np.exp(-cdist(A, B, "sqeuclidean") / 18)).fit_transform(X)
    assert_allclose(own, classical(3, "rbf(bandwidth=3)").fit_transform(X), atol=1e-9)


def test_frames_are_matched_by_name(rng):
    frame = pd.DataFrame(near_plane(rng, 50, p=4), columns=list("abcd"), index=range(100, 150))
    model = RobustKernelPCA(2).set_output(transform="pandas").fit(frame)
    scores = model.transform(frame[list("dcba")])
    assert list(scores.columns) == ["robustkernelpca0", "robustkernelpca1"]
    pd.testing.assert_frame_equal(scores, model.transform(frame))
    with pytest.raises(ValueError, match=r"lacks columns .* 'c'"):
        model.transform(frame.drop(columns="c"))


@pytest.mark.parametrize("form", [np.ndarray.tolist, np.asfortranarray, sparse.csr_array, np.int16])
def test_the_form_of_the_input_does_not_matter(rng, form):
    X = np.round(10 * near_plane(rng, 40))
    X.flags.writeable = False
    expected, model = RobustKernelPCA(3).fit(X), RobustKernelPCA(3).fit(form(X))
    assert_allclose(model.transform(form(X)), expected.transform(X))
    assert_allclose(model.denoise(form(X)), expected.denoise(X))


@pytest.mark.parametrize("kernel", ["linear", "rbf", "polynomial"])
@pytest.mark.parametrize("value", [1e12, 1e300])
def test_a_wild_cell_is_flagged_and_harms_no_other_row(rng, kernel, value):
    X = near_plane(rng, 80)
    X[0, 0] = value
    model = RobustKernelPCA(3, kernel).fit(X)
    alone = classical(3, model.kernel_).fit(X[model.support_])
    assert model.outliers_[0]
    assert_allclose(model.transform(X[1:]), alone.transform(X[1:]), atol=1e-7)
    assert np.isfinite(model.denoise(X, return_converged=True)[0]).all()


def test_no_rows_give_empty_results(rng):
    model, none = RobustKernelPCA(2).fit(near_plane(rng, 30)), np.empty((0, 12))
    assert model.transform(none).shape == (0, 2)
    assert model.denoise(none).shape == model.inverse_transform(np.empty((0, 2))).shape == (0, 12)
    assert model.orthogonal_distance(none).shape == (0,)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        *[({"n_components": bad}, "n_components is") for bad in (0, -1, 1.0, 2.5, "all", True)],
        *[({"support_fraction": bad}, "support_fraction is") for bad in (0.2, True, "most")],
        ({"preimage": "mika"}, "known ones are: auto, fixed_point, gradient, learned, linear"),
        ({"rescale": "yes"}, "rescale is 'yes'"),
        ({"rescale": True, "kernel": "linear"}, "explicit features"),
        ({"distances": "loo"}, "distances is 'loo'"),
    ],
    ids=str,
)
def test_bad_settings_are_named(rng, settings, message):
    model = RobustKernelPCA(**settings)
    with pytest.raises(ValueError, match=message):
        model.fit(near_plane(rng, 20))
    with pytest.raises(NotFittedError):
        model.denoise(near_plane(rng, 2))


@pytest.mark.parametrize("kernel", ["linear", "rbf", "polynomial"])
@pytest.mark.parametrize("fraction", [0.75, 1.0])
def test_equal_rows_have_no_components(kernel, fraction):
    with pytest.raises(ValueError, match="equal under the kernel"):
        RobustKernelPCA(1, kernel, fraction).fit(np.full((10, 3), 0.1))


def test_inverse_transform_takes_scores_only(rng):
    X = near_plane(rng, 30)
    with pytest.raises(ValueError, match="X has 12 columns, but the model has 2 components"):
        RobustKernelPCA(2).fit(X).inverse_transform(X)
