import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from robustkit import KMRCD, KMRCDClassifier
from robustkit.plots import plot_class_map
from tests.prediction.groups import blobs


@pytest.fixture(scope="module")
def model():
    """Row 0 is a bean that is labelled a pea, and row 50 is foreign."""
    X, y, _ = blobs(120, wrong=1)
    X[50, 3] = 500
    return KMRCDClassifier().fit(X, y)


def drawn(*arguments, **settings):
    ax = plot_class_map(*arguments, ax=Figure().subplots(), **settings)
    return ax, {line.get_label(): line.get_xydata() for line in ax.lines}


def test_a_row_is_drawn_at_its_distance_and_doubt_as_its_likeliest_class(model):
    ax, points = drawn(model, labels=[f"seed {row}" for row in range(120)])
    places = np.column_stack([model.distances_, 1 - model.label_quality_])
    for name in model.classes_:
        assert_allclose(points[name], places[model.suggested_labels_ == name])
    assert_allclose(points["None"], places[model.outliers_])
    assert {"seed 0", "seed 50"} <= {text.get_text() for text in ax.texts}


def test_one_class_shows_the_rows_with_that_label(model):
    points = drawn(model, "pea")[1]
    assert (len(points["pea"]), len(points["bean"])) == (40, 1)
    with pytest.raises(ValueError, match="no class 'corn'"):
        drawn(model, "corn")


def test_a_detector_is_refused():
    with pytest.raises(ValueError, match="KMRCDClassifier"):
        drawn(KMRCD().fit(blobs(30)[0]))
