import numpy as np
import pytest
from matplotlib import colors
from matplotlib.figure import Figure

from robustkit import KMRCD, plots
from robustkit.plots import style
from tests.cli.samples import birds


@pytest.fixture(scope="module")
def model():
    return KMRCD().fit(birds().drop(columns="ring"))


def test_each_kind_of_cell_has_its_colour(model):
    X = birds()[:20].iloc[:, ::-1].copy()
    X.loc[0, "tail"] = 1.0
    ax = plots.plot_cell_map(model, X, ax=Figure().subplots())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["kind", "wing", "tail", "mass"]
    shades = ax.collections[0].get_array()
    for cell, colour in {(4, 1): style.VERMILION, (0, 2): style.BLUE, (11, 3): "white"}.items():
        np.testing.assert_allclose(shades[cell], colors.to_rgb(colour), atol=1e-9)
    assert {text.get_text(): text.get_position() for text in ax.texts}["wrem"] == (0.5, 8.5)
    assert len(ax.get_legend().get_texts()) == 5


def test_of_a_large_table_the_worst_cells_show(rng):
    X = rng.normal(size=(100, 25))
    X[77, 23] = 50
    ax = plots.plot_cell_map(KMRCD("linear").fit(X), X, ax=Figure().subplots())
    rows, columns = (
        [t.get_text() for t in ts] for ts in (ax.get_yticklabels(), ax.get_xticklabels())
    )
    assert (len(rows), len(columns), "77" in rows, "x23" in columns) == (30, 20, True, True)


def test_no_rows(model):
    with pytest.raises(ValueError, match="no rows"):
        plots.plot_cell_map(model, birds()[:0], ax=Figure().subplots())
