"""Small models that between them take every path and use every record and default kernel."""

import datetime
import decimal
import functools
import warnings

import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier
from sklearn.gaussian_process import kernels

import robustkit
from robustkit import (
    KMRCD,
    MCD,
    MRCD,
    KernelPCADenoiser,
    KMRCDClassifier,
    KMRCDRegressor,
    RobustKernelPCA,
)
from robustkit_defaults.composition import Columns, Sklearn, Sum
from robustkit_defaults.cutoffs import ContaminationCutoff
from robustkit_defaults.kernels import RBF, Polynomial
from robustkit_defaults.starts import SpatialMedian

N_TRAINING, N_NEW = 24, 4


def numbers(p):
    """Training rows and then new rows, as for every kind of data here."""
    return np.random.default_rng(0).normal(size=(N_TRAINING + N_NEW, p)) * 3 + 10


def texts():
    rng = np.random.default_rng(0)
    return np.array(["".join(rng.choice(list("abé字🙂"), 12)) for _ in numbers(1)], dtype=object)


def table():
    frame = pd.DataFrame(numbers(2), columns=["mass", "Größe"])
    return frame.assign(note=texts(), kind=pd.Categorical(["a", "b"] * (len(frame) // 2)))


def untidy():
    frame = table().assign(flag=numbers(1)[:, 0] > 10)
    frame["mass"] += 30 * (frame["kind"] == "a")
    frame.loc[[2, N_TRAINING + 1], "Größe"] = np.nan
    frame.loc[[5, N_TRAINING + 2], "kind"] = np.nan
    return frame


def gram():
    return RBF(8.0)(numbers(3), numbers(3)[:N_TRAINING])


def on_a_plane():
    X = numbers(3)
    X[:N_TRAINING, 2] = X[:N_TRAINING, 0] - X[:N_TRAINING, 1]
    return X


def with_far_rows():
    X = numbers(3)
    X[:3] += 60
    X[3] -= 60
    return X


def with_a_total():
    """A relation is learned from more rows than the other cases have."""
    X = np.random.default_rng(0).normal(10, 3, size=(2 * N_TRAINING, 3))
    X[:-2, 2] = X[:-2, 0] + X[:-2, 1]
    return X


def with_dates():
    """Daily counts with an event, and the dates on which they were filed."""
    rng, days = np.random.default_rng(0), pd.date_range("2020-01-01", periods=2 * N_TRAINING)
    counts = rng.poisson(2, len(days)) + 30 * np.isin(np.arange(len(days)), [20, 21])
    filed = days + pd.to_timedelta(rng.integers(1, 9, len(days)), unit="D")
    return pd.DataFrame({"day": days.astype(str), "filed": filed.astype(str), "count": counts})


def resolve(kind, spec):
    return robustkit.default_registry().resolve(kind, spec)


LABELS = np.where(numbers(3)[:N_TRAINING, 0] > 10, "groß", "small")
ON_COLUMNS = Sum([Columns("rbf", ["mass", "Größe"]), Columns("spectrum(k=2)", "note")], [2, 1])
AS_OBJECTS = KMRCD(
    kernel=Polynomial(np.int64(2), np.float64(0.5)),
    initial_estimators=[SpatialMedian(), "sdo"],
    cutoff=ContaminationCutoff(0.1),
    scaler=None,
)

CASES = {
    "rbf-dual": (KMRCD(), numbers(3)),
    "rbf-primal": (KMRCD("rbf(bandwidth=30)"), numbers(1)),
    "rbf-landmarks": (KMRCD(rank=8), numbers(3)),
    "rbf-frame": (KMRCD(support_fraction="adaptive"), table()[["mass", "Größe"]]),
    "rbf-table": (KMRCD(), untidy()),
    "linear-primal": (KMRCD("linear"), numbers(3)),
    "linear-dual": (KMRCD("linear"), numbers(30)),
    "linear-blocks": (KMRCD("linear", rank=8), numbers(3)),
    "laplacian": (KMRCD("laplacian", distances="in_sample", screen=False), numbers(3)),
    "polynomial-objects": (AS_OBJECTS, numbers(2)),
    "precomputed": (KMRCD("precomputed"), gram()),
    "precomputed-landmarks": (KMRCD("precomputed", rank=8), gram()),
    "spectrum": (KMRCD("spectrum(k=(1, 2))"), texts()),
    "log-lines": (KMRCD("log_lines"), texts()),
    "mismatch": (KMRCD("mismatch(k=3, m=1)"), texts()),
    "subsequence": (KMRCD("subsequence(k=2)", rank=8), texts()),
    "product": (KMRCD("product(['rbf', \"normalized('polynomial')\"])"), numbers(3)),
    "columns": (KMRCD(ON_COLUMNS), table()),
    "sklearn": (KMRCD(Sklearn(2 * kernels.Matern([1.0, 2.0]) + kernels.WhiteKernel())), numbers(2)),
    "widened": (KMRCD("widened(columns(cauchy, [0, 2]))"), numbers(3)),
    "distance": (KMRCD("distance_kernel('cityblock')"), numbers(3)),
    "repaired": (KMRCD("repaired(matern)"), numbers(3)),
    "tanimoto": (KMRCD("tanimoto"), numbers(5).round().clip(0)),
    "accepted": (KMRCD(grouping="departures(0.6)"), with_far_rows()),
    "relations": (KMRCD(), with_a_total()),
    "relations-ordered": (KMRCD(novelty=True, ordered=True), with_a_total()),
    "mrcd": (MRCD(), numbers(30)),
    "mrcd-target": (MRCD(target=np.eye(3) + 0.5), numbers(3)),
    "mcd": (MCD(n_starts=5), numbers(3)),
    "mcd-exact-fit": (MCD(algorithm="deterministic"), on_a_plane()),
    "pca": (RobustKernelPCA(3), numbers(3)),
    "pca-linear": (RobustKernelPCA(2, kernel="linear", support_fraction=1.0), numbers(3)),
    "pca-landmarks": (
        RobustKernelPCA(3, preimage=resolve("preimage", "nearest"), rank=8),
        numbers(3),
    ),
    "pca-precomputed": (RobustKernelPCA(3, kernel="precomputed"), gram()),
    "pca-texts": (RobustKernelPCA(3, kernel="spectrum(k=2)"), texts()),
    "denoiser-images": (KernelPCADenoiser(3), numbers(6).reshape(-1, 2, 3)),
    "denoiser-pandas": (KernelPCADenoiser(2).set_output(transform="pandas"), table().iloc[:, :2]),
    "denoiser-colour": (
        KernelPCADenoiser(noise=0.5 + np.eye(12)),
        numbers(2) @ numbers(12)[:2] + numbers(12),
    ),
    "denoiser-tuned": (KernelPCADenoiser(), numbers(2) @ numbers(12)[:2]),
    "regression": (KMRCDRegressor(), numbers(3)),
    "context": (KMRCD(given=["kind", "mass"]), untidy()),
    "durations": (KMRCD(), with_dates()),
    "series": (KMRCD(given="day"), with_dates()),
    "classes": (KMRCDClassifier(), numbers(3)),
    "classes-table": (KMRCDClassifier(cutoff="fdr(0.1)"), untidy()),
    "classes-landmarks": (KMRCDClassifier(rank=8), numbers(3)),
    "classes-widened": (KMRCDClassifier("sum([rbf])"), numbers(3)),
    "classes-linear": (KMRCDClassifier("linear"), numbers(30)),
    "classes-precomputed": (KMRCDClassifier("precomputed"), gram()),
    "classes-texts": (KMRCDClassifier("spectrum(k=2)"), texts()),
}


#: One of each kind of value that a model or its metadata may hold.
VALUES = {
    "plain": [None, True, 2**70, -0.1, "\ud800 \x00 é", {"a": []}],
    "floats": [float("inf"), float("-inf"), 1 + 2j, decimal.Decimal("0.10")],
    "collections": [(1, (2,)), {3}, frozenset("a"), b"\x00\xff", range(1, 9, 2), slice(None, 3)],
    "keys": [{1: "a", (2, 3): "b"}, {"$type": "array"}],
    "missing": [pd.NA, pd.NaT],
    "times": [
        pd.Timestamp("2020-02-29 12:00:00.000000001"),
        datetime.datetime(2020, 2, 29, 12, tzinfo=datetime.UTC),
        datetime.date(2020, 2, 29),
        datetime.time(23, 59),
        datetime.timedelta(days=-1, seconds=5),
    ],
}


@functools.cache
def fitted(name):
    estimator, rows = CASES[name]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        if name == "accepted":
            return clone(estimator).fit(rows[:N_TRAINING], regular=np.arange(N_TRAINING) < 3)
        y = LABELS if is_classifier(estimator) else numbers(3)[:N_TRAINING].sum(axis=1)
        return clone(estimator).fit(rows[:-N_NEW], y)


def results(model, new):
    """What a model says of new rows, as numbers."""
    if isinstance(model, KMRCDRegressor):
        return np.append(model.predict(new), model.predict_interval(new))
    if hasattr(model, "orthogonal_distance"):
        return np.append(model.transform(new), model.orthogonal_distance(new))
    if is_classifier(model):
        return np.append(model.distance(new), model.predict_proba(new))
    found = [model.distance(new)]
    if hasattr(model, "covariance_"):
        found += [model.location_, model.covariance_.diagonal()]
    return np.concatenate(found)


def new_rows(name):
    return CASES[name][1][-N_NEW:]
