import io
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy.spatial.distance import cdist
from sklearn.exceptions import NotFittedError

from robustkit import KMRCD, MCD, MRCD, plots
from robustkit.plots.distances import draw_distances
from robustkit.plots.rows import ScoredRows
from robustkit.plots.style import literal

TRICKY = [r"$\frac{$", "<script>", "=1+1", r"a\$b$", "_first", "5$"]


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


@pytest.fixture(scope="module")
def X():
    X = np.random.default_rng(0).normal(size=(60, 2))
    X[:6] += 12
    return X


@pytest.fixture(scope="module")
def model(X):
    return KMRCD("linear").fit(X)


def points(ax, role):
    (line,) = [line for line in ax.lines if line.get_label().startswith(role)]
    return line.get_xydata()


def drawn_texts(ax):
    """The texts as they come out, in which mathtext would fall apart into glyphs."""
    file = io.BytesIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(file, format="svg")
    texts = ElementTree.fromstring(file.getvalue()).findall(".//{*}text")
    return [(text.text or "").lstrip("\u200b") for text in texts]


def height_of(ax, value):
    return ax.transAxes.inverted().transform(ax.transData.transform((0, value)))[1]


def test_distances_are_drawn_by_role(model, ax):
    assert plots.plot_distances(model, ax=ax) is ax
    for role, rows in [("Support", model.support_), ("Flagged", model.outliers_)]:
        expected = np.column_stack([np.flatnonzero(rows), model.distances_[rows]])
        np.testing.assert_array_equal(points(ax, role), expected)
    assert points(ax, "Cutoff")[0, 1] == model.cutoff_
    assert not pyplot.get_fignums()


def test_without_axes_a_figure_is_made(model):
    figure = plots.plot_distances(model).figure
    assert pyplot.fignum_exists(figure.number)
    pyplot.close(figure)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("count", [0, 1, 54])
def test_new_rows_have_no_support_and_may_have_no_flag(model, X, count, ax):
    plots.plot_distances(model, X[6 : 6 + count], ax=ax)
    assert "Flagged (0)" in drawn_texts(ax)
    assert not any(text.startswith("Support") for text in drawn_texts(ax))
    assert 0 < height_of(ax, model.cutoff_) < 1


@pytest.mark.parametrize("wild", [100, 1e4, 1e15, 1e300])
def test_a_wild_row_leaves_the_cutoff_readable(model, X, wild, ax):
    new = np.vstack([X, [wild, 0]])
    plots.plot_distances(model, new, ax=ax)
    assert 0.15 < height_of(ax, model.cutoff_) < 0.6
    assert 0.7 < height_of(ax, model.distance(new).max()) < 0.9
    assert 5 <= len(ax.get_yticks()) <= 10


@pytest.mark.filterwarnings("ignore::robustkit.ExactFitWarning")
@pytest.mark.parametrize("estimator", [KMRCD(), KMRCD("linear"), MCD()])
@pytest.mark.slow
def test_an_exact_fit_is_drawn(estimator, X):
    X = np.vstack([X[:6], np.ones((40, 2))])
    model, axes = estimator.fit(X), Figure().subplots(4)
    plots.plot_distances(model, ax=axes[0])
    plots.plot_distance_distance(model, X, ax=axes[1])
    plots.plot_contours(model, X, ax=axes[2])
    plots.plot_c_steps(model, ax=axes[3])
    assert drawn_texts(axes[0]).count("Flagged (6)") == 3


@pytest.mark.slow
def test_a_million_rows_make_a_small_vector_file(ax, rng):
    distances = rng.lognormal(size=10**6)
    rows = ScoredRows(distances, 5.0, distances < 2, range(10**6))
    file = io.BytesIO()
    draw_distances(ax, rows, np.arange(10**6)).figure.savefig(file, format="svg")
    assert file.tell() < 500_000


@pytest.mark.parametrize("estimator", [KMRCD("linear"), MRCD(), MCD(n_starts=20)])
def test_classical_distances_are_those_of_the_mean_and_covariance(estimator, X, ax):
    model = estimator.fit(X)
    plots.plot_distance_distance(model, X, ax=ax)
    classical = cdist(X, [X.mean(axis=0)], "mahalanobis", VI=np.linalg.inv(np.cov(X.T)))[:, 0]
    expected = np.column_stack([classical, model.distances_])[model.outliers_]
    np.testing.assert_allclose(points(ax, "Flagged"), expected)


def test_under_a_kernel_the_classical_fit_has_all_rows(X, ax):
    model = KMRCD().fit(X)
    plots.plot_distance_distance(model, X, ax=ax)
    expected = KMRCD(support_fraction=1.0).fit(X).distances_[model.outliers_]
    np.testing.assert_allclose(points(ax, "Flagged")[:, 0], expected)


def test_distances_are_set_against_another_model(model, X, ax):
    other = KMRCD().fit(X)
    plots.plot_distance_distance(model, X, other=other, ax=ax)
    np.testing.assert_allclose(points(ax, "Flagged")[:, 0], other.distances_[model.outliers_])
    assert ax.get_xlabel().startswith("Distance under KMRCD, rbf")


def test_the_dashed_contour_lies_at_the_cutoff(X, ax):
    frame = pd.DataFrame(X * [1, 1000], columns=["a", "b"])
    model = KMRCD("linear").fit(frame)
    plots.plot_contours(model, frame[["b", "a"]], ax=ax)
    curve = pd.DataFrame(ax.collections[-1].get_paths()[0].vertices, columns=["a", "b"])
    np.testing.assert_allclose(model.distance(curve), model.cutoff_, rtol=0.01)
    np.testing.assert_array_equal(points(ax, "Support"), frame[model.support_])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("a", "b")


def test_a_wild_row_is_drawn_on_the_edge_of_the_contours(model, X, ax):
    plots.plot_contours(model, np.vstack([X, [1e300, 1]]), ax=ax)
    assert 12 < ax.get_xlim()[1] < 20
    assert [[ax.get_xlim()[1], 1]] in [line.get_xydata().tolist() for line in ax.lines]


def test_contours_keep_the_limits_of_the_axes(model, X, ax):
    ax.set(xlim=(-30, 30), ylim=(-2, 2))
    plots.plot_contours(model, X, ax=ax)
    assert (ax.get_xlim(), ax.get_ylim()) == ((-30, 30), (-2, 2))


def test_each_start_has_its_trace(model, ax):
    plots.plot_c_steps(model, ax=ax)
    for start in model.starts_:
        assert tuple(points(ax, start.name)[:, 1]) == start.trace
        assert start.name + " (best)" * start.won in drawn_texts(ax)


def test_of_many_starts_only_the_best_are_named(X, ax):
    plots.plot_c_steps(KMRCD(initial_estimators=["sdo"] * 9).fit(X), ax=ax)
    assert (len(ax.lines), len(ax.get_legend().get_texts())) == (9, 7)


def test_one_row_gives_its_largest_contributions_as_bars(ax):
    plots.plot_contributions(pd.Series({"a": 1, "b": 5, "c": -2, "d": 3}), count=2, ax=ax)
    assert [bar.get_width() for bar in ax.patches] == [5, 3]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["b", "d"]
    assert "2 more, not shown, sum to -1" in ax.get_xlabel()


def test_several_rows_give_shares_of_the_farthest(ax):
    plots.plot_contributions(np.outer(np.arange(100), [1, -1, 3]), ax=ax)
    np.testing.assert_allclose(ax.collections[0].get_array(), [[0.75, 0.25, 0]] * 30)
    assert [label.get_text() for label in ax.get_yticklabels()] == list(map(str, range(70, 100)))


def test_no_contributions_are_said_to_be_none(model, X, ax):
    plots.plot_contributions(model.explain(X[:0]), ax=ax)
    assert drawn_texts(ax) == ["No rows to explain"]


@pytest.mark.slow
@pytest.mark.parametrize("name", TRICKY)
def test_names_stay_text(name, X):
    frame = pd.DataFrame(X, columns=[name, "b"]).rename(index={6: name})
    frame.iloc[6, 0] = 30
    model, axes = KMRCD("linear").fit(frame), Figure(figsize=(6, 16)).subplots(5)
    plots.plot_distances(model, frame, ax=axes[0])
    plots.plot_distance_distance(model, frame, ax=axes[1])
    plots.plot_contours(model, frame, ax=axes[2])
    plots.plot_contributions(model.explain(frame[:8]), ax=axes[3])
    plots.plot_contributions(model.explain(frame[:1]), ax=axes[4])
    assert drawn_texts(axes[0]).count(name) == 6


def test_labels_are_short_single_lines():
    assert literal("a\nb\x00\u202e\ud800") == r"a\nb\x00\u202e\ud800"
    assert literal(" th") == "␣th"
    assert literal("start" + "x" * 100 + "end", 10) == "start…xend"


def test_misuse_gets_a_clear_error(model, X, rng, ax):
    three = rng.normal(size=(30, 3))
    with pytest.raises(ValueError, match="exactly two numeric columns"):
        plots.plot_contours(KMRCD().fit(three), three, ax=ax)
    with pytest.raises(ValueError, match="2 labels for 60 rows"):
        plots.plot_distances(model, labels=["a", "b"], ax=ax)
    with pytest.raises(ValueError, match=r"pass model\.explain"):
        plots.plot_contributions(model, ax=ax)
    with pytest.raises(NotFittedError):
        plots.plot_distances(KMRCD(), ax=ax)
