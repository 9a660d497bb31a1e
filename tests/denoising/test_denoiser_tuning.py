"""The denoiser without settings."""

import attrs
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA
from sklearn.preprocessing import FunctionTransformer

import robustkit
from robustkit import ComponentError, KernelPCADenoiser, PreimageResult, RobustKernelPCA
from robustkit_defaults.scenarios import signals
from tests.designs.denoising import TASKS, best_of_pca, cauchy, error, rms, with_holes, with_spikes

PULSES = _, NOISY, TRUTH = signals.pulses(np.random.default_rng(0), 150, 60, 0.1)
LOW_RANK = signals.low_rank(np.random.default_rng(0), 80, 20, 0.2, rank=3)


@pytest.fixture(scope="module")
def model():
    return KernelPCADenoiser().fit(NOISY)


@pytest.mark.slow
@pytest.mark.parametrize("name", TASKS)
def test_the_tasks_reach_their_targets(name):
    task, target = TASKS[name]
    assert error(task(np.random.default_rng(11))) <= target


def test_a_curved_signal_gets_a_kernel_and_beats_pca_tuned_on_the_truth(model):
    assert model.describe()["kernel"].startswith("rbf(")
    assert model.noise_ == pytest.approx(0.1, rel=0.05)
    assert rms(model.transform(NOISY) - TRUTH) < 0.9 * best_of_pca(NOISY, TRUTH)
    assert not model.unexplained(NOISY).any()


def test_a_flat_signal_gets_pca_of_all_rows_unless_a_kernel_is_named():
    X = LOW_RANK[0]
    model, pca = KernelPCADenoiser().fit(X), PCA(3).fit(X)
    assert_allclose(np.abs(pca.components_ @ model.loadings_), np.eye(3), atol=0.01)
    assert model.tuning_.query("chosen")[["kernel", "n_components"]].values.tolist() == [
        ["linear", 3]
    ]
    named = KernelPCADenoiser(kernel="rbf").fit(X)
    assert set(named.tuning_["kernel"]) == {"rbf"}
    assert not hasattr(named, "loadings_")


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_a_plain_function_of_any_width_does_as_well(model, unit):
    found = error([unit * part for part in PULSES], kernel=cauchy) / unit
    assert found < 1.2 * rms(model.transform(NOISY) - TRUTH)


def test_what_is_given_is_used_as_given():
    settings = {"kernel": "rbf(bandwidth=9)", "preimage": "learned(ridge=0.5)", "rescale": False}
    model = KernelPCADenoiser(**settings).fit(LOW_RANK[0])
    assert model.kernel_.bandwidth == 9
    assert model.tuning_["preimage"].str.endswith("ridge=0.5)").all()
    assert not model.tuning_["rescale"].any()
    assert KernelPCADenoiser(3).set_params(kernel__bandwidth=9).fit(NOISY).kernel_.bandwidth == 9
    assert set(KernelPCADenoiser(3).fit(NOISY).tuning_["n_components"]) == {3}
    assert KernelPCADenoiser(0.5).fit(NOISY).tuning_ is None


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("solver", "kernel"), [("linear", "linear"), ("fixed_point", "rbf")])
def test_a_named_solver_leaves_the_kernels_that_suit_it(solver, kernel):
    assert set(KernelPCADenoiser(preimage=solver).fit(LOW_RANK[0]).tuning_["kernel"]) == {kernel}


def test_the_solver_can_be_changed_after_the_fit():
    model = KernelPCADenoiser().fit(X := LOW_RANK[0]).set_params(preimage="nearest")
    assert_allclose(model.transform(X[:9] + 0.1), X[:9], atol=0.1)


def test_a_solver_of_the_users_is_tuned_through_its_variants():
    @attrs.frozen
    class Shrunk:
        share: float = 0.0
        shares: tuple = (0.0, 0.5, 1.0, 1.5)

        def __call__(self, problem):
            return PreimageResult(self.share * problem.features, np.full(len(problem), True))

        def variants(self, kernel):
            return [Shrunk(share) for share in self.shares]

    assert error(LOW_RANK, kernel="linear", preimage=Shrunk()) == pytest.approx(error(LOW_RANK))
    with pytest.raises(ComponentError, match="one or more solvers"):
        error(LOW_RANK, kernel="linear", preimage=Shrunk(shares=()))


@pytest.mark.slow
@pytest.mark.parametrize("harm", [with_holes, with_spikes])
def test_holes_and_spikes_cost_little(model, rng, harm):
    assert error(harm(PULSES, rng)) < 1.25 * rms(model.transform(NOISY) - TRUTH)


@pytest.mark.parametrize("value", [np.nan, 3.0, -1e300])
@pytest.mark.parametrize("count", ["auto", 3])
def test_a_bad_cell_does_not_bend_its_row(count, value):
    model, rows = KernelPCADenoiser(count, "linear").fit(LOW_RANK[0]), LOW_RANK[0][:20].copy()
    rows[:, 7] += value
    assert rms(model.transform(rows) - model.transform(LOW_RANK[0][:20])) < 0.05


def test_a_feature_is_reported_and_kept_and_more_noise_is_not(model, rng):
    rows = NOISY[:40].copy()
    rows[:5, 20:26] -= 1.5
    rows[5:] += rng.normal(0, 0.3, (35, 60))
    assert_array_equal(np.flatnonzero(model.unexplained(rows)), range(5))
    assert_array_equal(model.transform(rows)[:5], rows[:5])
    assert rms(model.transform(rows)[5:] - TRUTH[5:40]) < 0.6 * rms(rows[5:] - TRUTH[5:40])
    assert model.unexplained(np.full((1, 60), np.nan)).all()


@pytest.mark.parametrize("count", ["auto", 3])
def test_the_spectra_with_alcohol_are_reported(data_file, count):
    X = pd.read_csv(data_file("data/octane.csv"))
    found = KernelPCADenoiser(count).fit(X).unexplained(X)
    assert list(np.flatnonzero(found) + 1) == [25, 26, 36, 37, 38, 39]


def test_rows_without_noise_come_back_and_noisy_ones_are_cleaned(model):
    clean = KernelPCADenoiser().fit(TRUTH[:100])
    assert clean.noise_ == 0
    for fitted in clean, model:
        assert rms(fitted.transform(TRUTH) - TRUTH) < 0.02 * TRUTH.std()
    assert rms(clean.transform(NOISY[100:]) - TRUTH[100:]) < 0.04


def test_noise_may_differ_between_columns(rng):
    truth = signals.peaks(rng, 150, 60)[2]
    noisy = truth + rng.normal(size=truth.shape) * np.linspace(0.03, 0.3, 60)
    model = KernelPCADenoiser().fit(noisy)
    assert model.noise_ == pytest.approx(rms(noisy - truth), rel=0.1)
    assert rms(model.transform(noisy) - truth) < 1.1 * best_of_pca(noisy, truth)


def test_a_curve_in_two_columns(rng):
    angles = rng.uniform(0, 2 * np.pi, 200)
    noisy = np.column_stack([np.cos(angles), np.sin(angles)]) + rng.normal(0, 0.1, (200, 2))
    assert rms(np.hypot(*KernelPCADenoiser().fit_transform(noisy).T) - 1) < 0.05


@pytest.mark.parametrize(
    ("shape", "units", "reason"),
    [
        ((5, 20), 1, "too few rows"),
        ((200, 20), 1, "no column says anything of another"),
        ((100, 4), [1, 3, 30, 1000], "different units"),
    ],
)
def test_where_noise_cannot_be_told_nothing_is_changed(rng, shape, units, reason):
    X = rng.normal(size=shape) * units
    with pytest.warns(UserWarning, match=reason):
        assert_array_equal(KernelPCADenoiser().fit_transform(X), X)


def test_an_empty_column_is_named():
    with pytest.raises(ValueError, match="column 'b' has too few values"):
        KernelPCADenoiser().fit(pd.DataFrame({"a": [1.0, 2, 3], "b": np.nan}))


def test_a_scaler_of_the_users_need_not_take_holes(rng):
    def logarithm(X):
        return FunctionTransformer(np.log, np.exp, validate=True).fit(X)

    noisy = np.exp(with_holes(LOW_RANK, rng)[0])
    found = KernelPCADenoiser(kernel="linear", scaler=logarithm).fit_transform(noisy)
    assert rms(np.log(found) - LOW_RANK[2]) < 0.12


def test_a_kernel_of_counts_sees_no_negative_value(rng):
    def hellinger(X, Y):
        if min(X.min(), Y.min()) < 0:
            raise ValueError("negative")
        return np.sqrt(X) @ np.sqrt(Y).T

    counts = rng.poisson(20 * TRUTH[:80]).astype(float)
    counts[::4, 30] = np.nan
    assert np.isfinite(KernelPCADenoiser(kernel=hellinger).fit_transform(counts)).all()


@pytest.mark.parametrize("estimator", [KernelPCADenoiser, RobustKernelPCA])
def test_a_frame_keeps_its_index_its_order_and_its_other_columns(estimator):
    frame = pd.DataFrame(LOW_RANK[0], index=range(500, 580)).add_prefix("x")
    model = estimator(3).fit(frame)
    expected = pd.DataFrame(
        estimator(3).fit(LOW_RANK[0]).denoise(LOW_RANK[0]), frame.index, frame.columns
    )
    pd.testing.assert_frame_equal(model.denoise(frame), expected)
    given, expected = (f.assign(note="a").iloc[::-1, ::-1] for f in (frame, expected))
    pd.testing.assert_frame_equal(model.denoise(given), expected)
    for library, make in ("polars", "from_pandas"), ("pyarrow", "table"):
        foreign = getattr(pytest.importorskip(library), make)(given.reset_index(drop=True))
        found = model.denoise(foreign)
        assert type(found) is type(foreign)
        assert_allclose(found["x3"].to_numpy(), expected["x3"])


def test_set_output_does_not_mislabel_columns_in_another_order():
    frame = pd.DataFrame(LOW_RANK[0]).add_prefix("x")
    model = KernelPCADenoiser(3).set_output(transform="pandas").fit(frame)
    pd.testing.assert_frame_equal(model.transform(frame.iloc[:, ::-1]), model.transform(frame))


def test_a_saved_model_keeps_its_choices(model, rng, tmp_path):
    robustkit.save(model, tmp_path / "model")
    loaded, rows = robustkit.load(tmp_path / "model"), with_holes(PULSES, rng)[0]
    assert_allclose(loaded.transform(rows), model.transform(rows), atol=1e-9)
    assert (loaded.noise_, loaded.describe()) == (model.noise_, model.describe())
    pd.testing.assert_frame_equal(loaded.tuning_, model.tuning_)


def test_a_row_with_holes_is_denoised_alike_alone_and_in_a_batch(model, rng):
    rows = with_holes(with_spikes(PULSES, rng), rng)[0]
    assert_allclose(model.transform(rows[-1:]), model.transform(rows)[-1:], atol=1e-9)
    assert model.transform(rows[:0]).shape == (0, 60)
    assert np.isfinite(model.orthogonal_distance(rows)).all()


@pytest.mark.slow
def test_many_rows_are_tuned_on_a_sample_and_take_landmarks(rng):
    noisy, _, truth = with_holes(signals.pulses(rng, 5000, 60, 0.1), rng)
    model = KernelPCADenoiser().fit(noisy)
    assert model.n_landmarks_ <= 750
    assert rms(model.transform(noisy) - truth) < 0.035
