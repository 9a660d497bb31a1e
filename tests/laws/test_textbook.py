"""Law 5. The default never loses clearly to the textbook method."""

import numpy as np
import pandas as pd
from sklearn.covariance import EmpiricalCovariance
from sklearn.decomposition import PCA
from sklearn.ensemble import GradientBoostingRegressor, IsolationForest
from sklearn.metrics import average_precision_score, r2_score

from tests.laws import data
from tests.laws.choices import cases, fit, pairs

#: A clear loss in average precision or in R², each of which is 1 at best.
CLEARLY = 0.15


def with_outliers(shape, error, seed):
    X = data.table(shape, seed, n=200).numbers().X.dropna().reset_index(drop=True)
    rng = np.random.default_rng(seed)
    wrong = rng.permutation(len(X)) < max(2, 0.04 * len(X))
    if error == "shifted":
        X.loc[wrong, ["b", "c"]] += rng.choice([-4, 4], (wrong.sum(), 2))
    else:
        X.loc[wrong, "a"] = 2 * X["a"].mean() - X["a"][wrong]
    return X, wrong


@cases(
    [
        *pairs(shape=data.TABLES, error=["shifted"]),
        *pairs(shape=["related_columns"], error=["mirrored"]),
    ],
    quick=3,
)
def test_outliers_in_a_table(shape, error):
    precisions = []
    for seed in range(2):
        X, wrong = with_outliers(shape, error, seed)
        scores = (
            fit("KMRCD", X).distances_,
            EmpiricalCovariance().fit(X).mahalanobis(X),
            -IsolationForest(n_estimators=30, random_state=0).fit(X).score_samples(X),
        )
        precisions.append([average_precision_score(wrong, score) for score in scores])
    ours, *theirs = np.mean(precisions, axis=0)
    assert ours > max(theirs) - CLEARLY


@cases(pairs(form=data.OBJECTS))
def test_outliers_among_objects(form):
    rows, kernel, matrix, wrong = data.objects(form)
    ours = average_precision_score(wrong, fit("KMRCD", rows, kernel=kernel).distances_)
    twentieth_neighbour = np.sort(1 - matrix, axis=1)[:, 20]
    assert ours > average_precision_score(wrong, twentieth_neighbour) - CLEARLY


@cases(pairs(shape=data.SERIES), quick=3)
def test_a_series(shape):
    frame = data.series(shape, seed=1)
    wrong = np.random.default_rng(0).permutation(len(frame)) < 8
    frame.loc[wrong, "value"] += 8
    season = data.SERIES[shape]
    alike = [frame.get("site", 0 * wrong), getattr(frame["date"].dt, season or "year")]
    medians = frame["value"].median(), frame["value"].groupby(alike).transform("median")
    theirs = max(average_precision_score(wrong, abs(frame["value"] - m)) for m in medians)
    ours = fit("KMRCD", frame, given=data.covariates(frame)).distances_
    assert average_precision_score(wrong, ours) > theirs - CLEARLY


@cases(pairs(shape=data.TARGETS), quick=2)
def test_regression(shape):
    table, new = data.regression(shape)
    boosting = GradientBoostingRegressor(n_estimators=50, random_state=0).fit(table.X, table.y)
    ours = fit("KMRCDRegressor", table.X, table.y)
    assert ours.score(new.X, new.y) > boosting.score(new.X, new.y) - CLEARLY


def least_trimmed_squares(X, y):
    """Coefficients, the intercept first, by C-steps from 30 random starts."""
    design, rng = np.column_stack([np.ones(len(X)), X]), np.random.default_rng(0)
    h, fits = (len(X) + design.shape[1] + 1) // 2, []
    for _ in range(30):
        subset = rng.choice(len(X), design.shape[1], replace=False)
        for _ in range(5):
            coefficients = np.linalg.lstsq(design[subset], y[subset])[0]
            squares = (y - design @ coefficients) ** 2
            subset = np.argsort(squares)[:h]
        fits.append((squares[subset].sum(), list(coefficients)))
    return np.array(min(fits)[1])


@cases(pairs(shape=["linear", "thirty_rows"], error=["targets", "leverage"]))
def test_linear_regression(shape, error):
    scores = []
    for seed in range(3):
        table, new = data.regression(shape, seed, n=60)
        wrong = np.arange(len(table.y)) < 0.2 * len(table.y)
        if error == "targets":
            table.y[wrong] += 8
        else:
            table.X.loc[wrong, "a"] += 6
        intercept, *slopes = least_trimmed_squares(table.X, table.y)
        ours = fit("KMRCDRegressor", table.X, table.y, kernel="linear")
        scores.append([ours.score(new.X, new.y), r2_score(new.y, intercept + new.X @ slopes)])
    ours, theirs = np.mean(scores, axis=0)
    assert ours > theirs - CLEARLY


@cases(pairs(noise=data.NOISES), quick=len(data.NOISES))
def test_denoising(noise):
    truth, noisy = data.curves(noise)
    models = [PCA(rank).fit(noisy) for rank in range(1, 9)]
    theirs = min((pca.inverse_transform(pca.transform(noisy)) - truth).std() for pca in models)
    assert (fit("KernelPCADenoiser", noisy).transform(noisy) - truth).std() < 1.2 * theirs


@cases(pairs(shape=[shape for shape in data.TABLES if shape != "missing_values"]), quick=3)
def test_filling_numbers(shape):
    X, new = data.table(shape).X, data.table(shape, seed=1, n=200).X
    filled = fit("KMRCD", X).impute(new.assign(a=np.nan))["a"]
    assert abs(filled - new["a"]).mean() < 1.25 * abs(X["a"].median() - new["a"]).mean()


@cases(pairs(related=[False, True]))
def test_filling_categories(related):
    X = data.table("categories", n=300).X
    if not related:
        X["site"] = np.random.default_rng(0).choice(["hill", "lake"], 300, p=[0.7, 0.3])
    hidden = X.index >= 200
    filled = fit("KMRCD", X[~hidden]).impute(X.assign(site=X["site"].mask(hidden)))["site"]
    right = pd.DataFrame({"ours": filled, "theirs": X["site"].mode()[0]}).eq(X["site"], axis=0)
    assert right["ours"][hidden].mean() > right["theirs"][hidden].mean() - 0.1
