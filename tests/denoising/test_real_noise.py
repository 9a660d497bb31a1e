"""The denoiser under the noise of instruments."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, ndimage

import robustkit
from robustkit import KernelPCADenoiser
from robustkit_defaults.scenarios import signals
from tests.cli.running import run
from tests.designs.denoising import best_of_pca, rms

PEAKS = signals.peaks(np.random.default_rng(0), 150, 80)[2]


def noisy(kind, truth=PEAKS):
    return signals.with_noise(truth, kind, 0.3, np.random.default_rng(1))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", signals.NOISES)
@pytest.mark.parametrize("name", ["tecator", "gunpoint"])
def test_real_curves_do_as_well_as_under_pca_at_its_best_rank(data_file, name, kind):
    truth = np.load(data_file(f"data/curves/{name}.npy")).astype(float)
    model = KernelPCADenoiser().fit(X := noisy(kind, truth))
    assert rms(model.transform(X) - truth) < 1.15 * best_of_pca(X, truth)
    assert model.unexplained(X).mean() <= 0.02


@pytest.mark.parametrize(
    ("kind", "said"), [("white", ""), ("ar_0.8", "correlated by 0.[78]"), ("poisson", "growing")]
)
def test_it_says_what_noise_it_found(kind, said):
    model = KernelPCADenoiser(kernel="linear").fit(X := noisy(kind))
    traits = model.describe()["noise"].partition(", ")[2]
    assert re.match(said, traits) if said else not traits
    assert model.noise_ == pytest.approx(rms(X - PEAKS), rel=0.3)


def test_noise_that_is_blurred_along_both_axes_of_an_image(rng):
    patterns = rng.normal(size=(3, 16, 20))
    truth = np.einsum("ik,kyx->iyx", rng.normal(size=(120, 3)), patterns)
    noise = ndimage.gaussian_filter(rng.normal(size=truth.shape), (0, 1, 1), mode="wrap")
    noise = noise / noise.std() + 0.2 * rng.normal(size=truth.shape)
    model = KernelPCADenoiser(kernel="linear").fit(truth + noise)
    assert "correlated by 0." in model.describe()["noise"]
    assert rms(model.transform(truth + noise) - truth) < 0.3


@pytest.mark.parametrize("form", ["covariance", "few blanks", "scaled"])
def test_known_noise_is_used(form, rng, tmp_path):
    X = noisy("ar_0.8")
    C = rms(X - PEAKS) ** 2 * linalg.toeplitz(0.8 ** np.arange(80))
    if form == "few blanks":
        C = np.cov(rng.multivariate_normal(np.zeros(80), C, 25), rowvar=False)
    model = KernelPCADenoiser(noise=C, scaler="mad" if form == "scaled" else None).fit(X)
    assert model.noise_ == pytest.approx(np.sqrt(C.diagonal().mean()))
    assert rms(model.transform(X) - PEAKS) < 1.1 * best_of_pca(X, PEAKS)
    robustkit.save(model, tmp_path / "model")
    assert_allclose(robustkit.load(tmp_path / "model").transform(X), model.transform(X))


@pytest.mark.parametrize("noise", [-1.0, "loud", np.ones(3), -np.eye(80), np.nan])
def test_what_is_no_noise_is_refused(noise):
    with pytest.raises(ValueError, match="one for each of the 80 columns"):
        KernelPCADenoiser(noise=noise).fit(PEAKS)


def test_blank_runs_on_the_command_line(tmp_path):
    np.save(tmp_path / "noisy.npy", X := noisy("ar_0.5"))
    np.savetxt(tmp_path / "blanks.csv", (X - PEAKS)[:40], delimiter=",")
    arguments = "denoise", tmp_path / "noisy.npy", "--output", tmp_path / "out.npy", "--noise"
    assert "as given; correlated by 0." in run(*arguments, tmp_path / "blanks.csv").out
    assert "about 0.04 (standard deviation), as given" in run(*arguments, "0.04").out
    assert "give auto, a standard deviation, or a file" in run(*arguments, "blank.csv").err


def test_a_given_number_of_components_lowers_the_error(data_file):
    truth = np.load(data_file("data/curves/tecator.npy")).astype(float)
    X = noisy("ar_0.5", truth)
    assert rms(KernelPCADenoiser(3).fit_transform(X) - truth) < 0.5 * rms(X - truth)


def test_it_says_when_it_has_found_no_noise():
    with pytest.warns(UserWarning, match="no noise was found"):
        KernelPCADenoiser().fit_transform(PEAKS)


def test_a_narrow_peak_that_similar_rows_share_is_no_burst(rng):
    """Half the rows have one just before their step, wherever that is."""
    steps, grid = rng.integers(20, 60, (200, 1)), np.arange(80)
    has_peak = (steps - 3 <= grid) & (grid < steps) & (np.arange(200)[:, None] % 2 == 0)
    truth = 4.0 * has_peak - 2.0 * (grid >= steps)
    denoised = KernelPCADenoiser().fit_transform(truth + rng.normal(0, 0.2, truth.shape))
    assert np.mean(denoised[has_peak] > 2) > 0.8


def test_an_occlusion_is_filled_from_the_rest_of_the_image(rng):
    patterns = ndimage.gaussian_filter(rng.normal(size=(4, 28, 28)), (0, 3, 3))
    truth = np.einsum("ik,kyx->iyx", rng.normal(size=(150, 4)), patterns) / patterns.std()
    images = truth + rng.normal(0, 0.2, truth.shape)
    for i in range(5):
        images[i, 4 * i : 4 * i + 8, 18 - 4 * i : 26 - 4 * i] = 6
    denoised = KernelPCADenoiser(kernel="linear").fit_transform(images)
    assert rms((denoised - truth)[:5]) < 0.1
