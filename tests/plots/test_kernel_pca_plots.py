import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from robustkit import KernelPCADenoiser, RobustKernelPCA, plots


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture
def X(rng):
    X = rng.normal(size=(60, 6)) * [3, 2, 1, 0.1, 0.1, 0.1]
    X[0, 0], X[1, 5] = 60, 5
    return X


def line(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label))


def test_the_grid_puts_all_rows_on_the_scale_of_the_first(rng, ax):
    clean = np.linspace(0, 200, 5 * 12).reshape(5, 4, 3)
    plots.plot_image_grid({"$a^$": clean, "half": clean / 2}, n_images=9, ax=ax)
    assert_allclose([image.get_array() for image in ax.images], [*clean / 200, *clean / 400])
    assert ax.get_yticklabels()[1].get_text() == "half"
    ax.figure.savefig(io.BytesIO())  # The first label would fail as mathtext.


def test_the_grid_shapes_rows_of_pixels(rng, ax):
    plots.plot_image_grid({"a": rng.random((9, 24))}, n_images=2, image_shape=(4, 2, 3), ax=ax)
    assert [image.get_array().shape for image in ax.images] == [(4, 2, 3)] * 2
    with pytest.raises(ValueError, match="give image_shape"):
        plots.plot_image_grid({"a": rng.random((9, 24))}, ax=ax)


def test_the_error_curve_is_that_of_separate_fits(rng, X, ax):
    noisy = X + rng.normal(size=X.shape)
    plots.plot_denoising_error({"robust": RobustKernelPCA(3).fit(X)}, noisy, X, ax=ax)
    errors = [np.abs(RobustKernelPCA(q).fit(X).denoise(noisy) - X).mean() for q in (1, 2, 3)]
    assert_allclose(line(ax, "robust").get_data(), [[1, 2, 3], errors])


def test_the_error_curve_matches_columns_by_name(X, ax):
    frame = pd.DataFrame(X)
    model = RobustKernelPCA(6, "linear").fit(frame)
    plots.plot_denoising_error(model, frame.iloc[:, ::-1], frame.iloc[:, ::-1], ax=ax)
    assert ax.lines[0].get_ydata()[-1] < 1e-12


def test_the_scree_plot_adds_up(X, ax):
    model = RobustKernelPCA(6, "linear").fit(X)
    plots.plot_scree(model, ax=ax)
    assert_allclose(line(ax, "Each").get_ydata(), model.explained_variance_ratio_)
    assert line(ax, "Cumulative").get_ydata()[-1] == pytest.approx(1)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("q", [3, 6])
@pytest.mark.parametrize("given", [False, True])
def test_the_outlier_map_marks_the_flagged_rows(X, ax, q, given):
    model = RobustKernelPCA(q, "linear").fit(X)
    plots.plot_outlier_map(model, X if given else None, ax=ax)
    distances = np.array([model.score_distances_, model.orthogonal_distances_])
    assert model.outliers_[:2].all()
    assert_allclose(line(ax, "Flagged").get_data(), distances[:, model.outliers_])
    ax.figure.savefig(io.BytesIO())


def test_loadings_are_drawn_against_the_names_of_the_columns(rng):
    frame = pd.DataFrame(rng.normal(size=(30, 3)), columns=["a", "$b$", "c"])
    model, ax = RobustKernelPCA(2, "linear").fit(frame), Figure().subplots()
    plots.plot_loadings(model, ax=ax)
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines[1:]], model.loadings_.T)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", r"\$b\$", "c"]
    with pytest.raises(ValueError, match='kernel="linear"'):
        plots.plot_loadings(RobustKernelPCA(2).fit(frame))


def test_the_plot_of_the_tuning_marks_the_choice(rng):
    X = rng.normal(size=(50, 2)) @ rng.normal(size=(2, 15)) + rng.normal(0, 0.1, (50, 15))
    model = KernelPCADenoiser(kernel="linear").fit(X)
    curve, mark = plots.plot_tuning(model, ax=Figure().subplots()).lines
    assert mark.get_xydata().tolist() == [[2, min(curve.get_ydata())]]
    with pytest.raises(ValueError, match="nothing was tuned"):
        plots.plot_tuning(KernelPCADenoiser(0.9).fit(X))
