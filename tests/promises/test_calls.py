"""The Python calls that the manual of each release showed."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import IsolationForest
from sklearn.gaussian_process.kernels import Matern

import robustkit
from robustkit import KMRCD, MCD, MRCD, KernelPCADenoiser, RobustKernelPCA, plots
from robustkit.studies import Dataset, Detection, Results, Study, read_dataset
from robustkit_defaults.composition import Columns, Sklearn, Sum
from tests.promises import inputs
from tests.promises.inputs import ROWS
from tests.promises.releases import SECOND, THIRD, since

WRONG = inputs.WRONG - 1
TABLE = inputs.table()
NUMBERS = TABLE[["a", "b", "c"]]
X = NUMBERS.to_numpy()

pytestmark = pytest.mark.usefixtures("workspace")


@pytest.mark.parametrize(("kind", "rows"), [(KMRCD, NUMBERS), (MRCD, X.tolist()), (MCD, X)])
def test_detector(kind, rows):
    model = kind().fit(rows)
    assert model.distances_.argmax() == model.distance(rows).argmax() == WRONG
    assert model.outliers_[WRONG]
    assert not model.support_[WRONG]
    assert model.predict(rows)[WRONG] == model.fit_predict(rows)[WRONG] == -1
    assert model.decision_function(rows)[WRONG] < 0
    assert model.score_samples(rows).argmin() == model.mahalanobis(rows).argmax() == WRONG
    contributions = model.explain(rows)
    assert contributions.iloc[WRONG].argmax() == 1
    np.testing.assert_allclose(contributions.sum(axis=1), model.distance(rows) ** 2, rtol=1e-6)
    robustkit.save(model, "model.rkm")
    np.testing.assert_array_equal(robustkit.load("model.rkm").distance(rows), model.distance(rows))


def test_arguments_by_position():
    starts = ("sdo", "sscm")
    given = ["linear", 0.8, "mad", starts, "qn", "fixed(0.1)", "gap", "in_sample", False, "exact"]
    model = KMRCD(*given, 1, 1, False).fit(X)
    assert (model.support_.sum(), model.rho_, len(model.starts_)) == (48, 0.1, 2)
    assert (model.location_.shape, model.covariance_.shape) == ((3,), (3, 3))
    assert MRCD(0.8, "equicorrelation").fit(X).outliers_[WRONG]
    assert MCD(0.8, "deterministic", level=0.999).fit(X).outliers_[WRONG]


@pytest.mark.parametrize(
    ("model", "rows"),
    [
        (KMRCD().set_params(kernel__bandwidth=2.0), X),
        (KMRCD(support_fraction="adaptive"), X),
        (KMRCD(kernel=lambda A, B: (1 + A @ B.T) ** 2), X),
        (KMRCD(kernel="sklearn('Matern', length_scale=2, nu=2.5)"), NUMBERS),
        (KMRCD(kernel=Sklearn(Matern(2.0))), NUMBERS),
        (KMRCD("sum([columns(linear, ['a', 'b']), columns(spectrum(k=2), 'kind')])"), TABLE),
        (
            KMRCD(Sum([Columns("linear", "b"), Columns("spectrum", "kind")])).set_params(
                kernel__weights=[3, 1]
            ),
            TABLE,
        ),
        (KMRCD("spectrum(k=2)"), inputs.texts()),
        (KMRCD("mismatch(k=3, m=1)"), inputs.texts()),
        pytest.param(KMRCD(cutoff="fdr(0.1)"), TABLE, marks=since(SECOND)),
        pytest.param(KMRCD(cutoff="auto(level=0.9)"), inputs.images(), marks=since(SECOND)),
        pytest.param(KMRCD("log_lines"), inputs.texts(), marks=since(THIRD)),
    ],
)
@pytest.mark.slow
def test_ways_to_set_up_a_detector(model, rows):
    assert model.fit(rows).distances_.argmax() == WRONG


def test_precomputed_kernel():
    model = KMRCD("precomputed").fit(X @ X.T)
    new = X[[0, WRONG]]
    assert model.predict(new @ X.T, diagonal=(new * new).sum(axis=1)).tolist() == [1, -1]


def test_covariance_estimator_of_scikit_learn():
    classifier = LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=MRCD())
    assert classifier.fit(X[7:], TABLE["kind"][7:]).score(X[7:], TABLE["kind"][7:]) > 0.8


def test_memory_map():
    mapped = np.load("in/t.npy", mmap_mode="r")
    assert KMRCD().fit(mapped).distance(mapped).argmax() == WRONG


@pytest.mark.slow
def test_dask_array():
    rows = pytest.importorskip("dask.array").from_array(X, chunks=(20, 3))
    assert KMRCD().fit(rows).distance(rows).argmax() == WRONG


def test_kernel_pca_and_denoiser():
    model = RobustKernelPCA(1, kernel="linear").fit(X)
    assert model.transform(X).shape == (ROWS, 1)
    assert model.outliers_[WRONG]
    assert model.orthogonal_distance(X)[WRONG] > model.orthogonal_cutoff_
    stack = inputs.images()
    assert RobustKernelPCA(2).fit(stack).denoise(stack).shape == stack.shape
    assert KernelPCADenoiser(1, "rbf", 0.8, None, "nearest").fit(X).transform(X)[WRONG, 1] < 100


@pytest.mark.slow
def test_default_denoiser():
    assert KernelPCADenoiser().fit(X).transform(X).shape == X.shape


def shifted(rng, shift=6):
    rows = rng.normal(size=(40, 3))
    rows[:4] += shift
    return Dataset(rows, outliers=np.arange(40) < 4)


def largest_cell(rows, rng):
    return Detection(scores=np.abs(rows - np.median(rows, axis=0)).max(axis=1))


def hits(data, found):
    return data.outliers[np.argsort(found.scores)[-4:]].mean()


hits.higher_is_better = True


@pytest.fixture(scope="module")
def results():
    methods = {"ours": KMRCD(), "forest": IsolationForest(n_estimators=5), "cell": largest_cell}
    scenarios = [{"use": shifted, "grid": {"shift": [6, 9]}}]
    return Study(scenarios, methods, ["auroc", hits], replications=2).run(n_jobs=1)


@pytest.mark.slow
def test_study(results):
    assert len(results.frame) == 12
    assert results.frame.query("method == 'cell'")["hits"].eq(1).all()
    assert "forest" in results.to_markdown("hits", decimals=1)
    assert "tabular" in results.to_latex("auroc")
    assert results.ranks("auroc").size >= 3
    assert plots.plot_metric(results, "auroc") is not None
    assert plots.plot_ranks(results, "auroc") is not None


@pytest.mark.slow
def test_study_from_a_file():
    ran = Study.load("in/study.toml").run("out", n_jobs=1)
    assert Results.load("out").frame["auroc"].tolist() == ran.frame["auroc"].tolist()


def test_read_dataset():
    data = read_dataset("in/labelled.csv", labels="outlier", exclude=["c"])
    assert (data.X.shape, np.flatnonzero(data.outliers).tolist()) == ((ROWS, 2), [WRONG])


@pytest.mark.slow
def test_plots_and_report():
    two = NUMBERS[["a", "b"]]
    model, pca = KMRCD().fit(two), RobustKernelPCA(2).fit(X)
    drawn = [
        plots.plot_distances(model),
        plots.plot_distance_distance(model, two),
        plots.plot_contours(model, two),
        plots.plot_contributions(model.explain(two[model.outliers_])),
        plots.plot_c_steps(model),
        plots.plot_outlier_map(pca),
        plots.plot_scree(pca),
    ]
    assert all(axes.has_data() for axes in drawn)
    robustkit.write_report("page.html", model, two, title="Odd rows", facts={"Batch": "B-17"})
    assert "B-17" in Path("page.html").read_text(encoding="utf-8")


@since(SECOND)
@pytest.mark.parametrize("kind", [KMRCD, MRCD, MCD])
def test_p_values_and_cells(kind):
    table = TABLE.assign(c=TABLE["c"].mask(TABLE.index == 11))
    model = kind().fit(table)
    assert max(model.p_values_[WRONG], model.p_values(table)[WRONG]) < 0.01
    cells = model.check_cells(table)
    assert cells.flagged.loc[WRONG, "b"]
    assert cells.residuals.loc[WRONG, "b"] > 3
    assert cells.expected.loc[WRONG, "b"] < 100
    mended = model.impute(table, outliers=True)
    assert mended.loc[WRONG, "b"] < 100
    assert mended.notna().all(axis=None)
    with pytest.raises(ValueError, match=r"missing|NaN|empty"):
        kind(missing="error").fit(table)


@since(SECOND)
def test_novelty():
    model = KMRCD(novelty=True).fit(X[WRONG + 1 :])
    assert (model.p_values([[20, 20, 20], X[WRONG]]) < 0.05).tolist() == [False, True]


@since(SECOND)
@pytest.mark.slow
def test_polars_is_answered_in_kind():
    polars = pytest.importorskip("polars")
    frame = polars.from_pandas(TABLE)
    assert isinstance(KMRCD().fit(frame).impute(frame), polars.DataFrame)


@since(SECOND)
def test_classifier():
    rows = NUMBERS.assign(a=NUMBERS["a"] + 20 * (TABLE["kind"] == "high"))
    labels = TABLE["kind"].mask(TABLE.index == 9, "high")
    model = robustkit.KMRCDClassifier().fit(rows, labels)
    assert model.mislabeled_[9]
    assert model.suggested_labels_[9] == "low"
    assert (model.predict(rows) == TABLE["kind"]).mean() > 0.9
    assert model.predict_proba(rows).shape == (ROWS, 2)
    assert model.is_outlier(rows)[WRONG]


@since(THIRD)
def test_covariates():
    assert KMRCD(given=["kind"]).fit(TABLE).distances_.argmax() == WRONG


@since(THIRD)
def test_regressor():
    model = robustkit.KMRCDRegressor().fit(NUMBERS[["a", "c"]], NUMBERS["b"])
    assert np.argmax(model.residuals_) == WRONG
    low, high = model.predict_interval(NUMBERS[["a", "c"]], level=0.9).T
    predicted = model.predict(NUMBERS[["a", "c"]])
    assert ((low < predicted) & (predicted < high)).all()


@since(THIRD)
def test_clean():
    result = robustkit.clean(TABLE, keep=["c"], bounds={"b": (0, 100)})
    assert result.changes[["row", "column"]].to_numpy().tolist() == [[WRONG, "b"]]
    assert result.table.loc[WRONG, "b"] == pytest.approx(TABLE.loc[WRONG, "b"] / 100)
    assert isinstance(result.doubts, pd.DataFrame)


@since(THIRD)
@pytest.mark.slow
def test_groups_and_batches():
    grouped = pd.read_csv("in/grouped.csv")
    model = KMRCD().fit(grouped)
    assert (model.groups_[-6:] == 0).all()
    assert not KMRCD().fit(grouped, regular=model.groups_ == 0).outliers_[-6:].any()
    assert model.describe()["kernel"].startswith("rbf")
    assert model.check_batch(grouped.assign(c=grouped["c"] / 1000))[0].column == "c"


@since(THIRD)
@pytest.mark.slow
def test_tuned_denoiser():
    model = KernelPCADenoiser().fit(X)
    assert 0.3 < np.mean(model.noise_) < 3
    assert model.unexplained(X).shape == (ROWS,)


@since(THIRD)
@pytest.mark.slow
def test_comparison(results):
    found = results.compare("auroc", baseline="forest")
    assert set(found.ranks.index) == {"ours", "forest", "cell"}
    assert len(found.pairs) == 3
