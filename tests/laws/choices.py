"""What the product offers, as found at collection, and cases that cover each pair of choices."""

import functools
import inspect
import itertools

import numpy as np
import pytest
from allpairspy import AllPairs
from sklearn.base import BaseEstimator, is_classifier, is_regressor

import robustkit
from tests.laws import data

ESTIMATORS = {
    name: member
    for name in sorted(robustkit.__all__)
    if inspect.isclass(member := getattr(robustkit, name))
    and issubclass(member, BaseEstimator)
    and hasattr(member, "fit")
}
DETECTORS = [name for name, cls in ESTIMATORS.items() if issubclass(cls, robustkit.Detector)]

#: Plugins that happen to be installed must not change the cases.
ENTRIES = [e for e in robustkit.default_registry().entries() if e.distribution == "robustkit-kmrcd"]

#: The components that cannot be built from their name alone.
SPECS = {
    ("kernel", "sum"): "sum(['rbf', 'linear'])",
    ("kernel", "product"): "product(['rbf', 'cauchy'])",
    ("kernel", "normalized"): "normalized('cauchy')",
    ("kernel", "columns"): "columns('rbf', [0, 1, 2])",
    ("kernel", "widened"): "widened('laplacian')",
    ("kernel", "distance_kernel"): "distance_kernel('cityblock')",
    ("kernel", "repaired"): "repaired('rbf')",
    ("kernel", "sklearn"): "sklearn('Matern', length_scale=3)",
    ("regularization", "fixed"): "fixed(0.1)",
    ("cutoff", "chi2"): "chi2(3)",
}

#: Any other kernel is given tables of numbers.
TEXT_KERNELS = ("spectrum", "mismatch", "subsequence", "log_lines")


def components(kind):
    return [entry.name for entry in ENTRIES if entry.kind == kind]


#: A kernel of objects takes neither missing values nor categories.
_NOT_OF_TABLES = (*TEXT_KERNELS, "precomputed", "distance_kernel")
NUMBER_KERNELS = [k for k in components("kernel") if k not in _NOT_OF_TABLES]


def setting(kind, name):
    """The parameter of an estimator that chooses a component."""
    spec = SPECS.get((kind, name), name)
    return {"initial_estimators": [spec]} if kind == "initial_estimator" else {kind: spec}


def parameters(estimator):
    return ESTIMATORS[estimator]().get_params(deep=False)


def kinds_of(estimator):
    """The kinds of component that an estimator takes."""
    kinds = dict.fromkeys(entry.kind for entry in ENTRIES)
    return [kind for kind in kinds if setting(kind, "").keys() <= parameters(estimator).keys()]


def build(estimator, **settings):
    return ESTIMATORS[estimator](**{"n_jobs": 1} | settings)


def fit(estimator, X, y=None, **settings):
    """Fit any estimator. A classifier learns whether `y` is above 20, the middle of a table's."""
    model = build(estimator, **settings)
    if is_classifier(model):
        return model.fit(X, np.where(y > 20, "high", "low"))
    return model.fit(X, y) if is_regressor(model) else model.fit(X)


def flags(model):
    """The training rows that are called outliers, whatever their target."""
    return np.asarray(model.unusual_inputs_ if is_regressor(model) else model.outliers_)


def answers(model, X):
    """The numbers that a model gives for the rows of X, side by side."""
    if is_regressor(model):
        return np.column_stack([model.predict(X), model.predict_interval(X)])
    methods = ("distance", "p_values", "predict_proba", "score_distance", "orthogonal_distance")
    found = [np.asarray(getattr(model, name)(X)) for name in methods if hasattr(model, name)]
    assert found, f"the laws do not know what to ask of {model}"
    return np.column_stack(found)


def takes(estimator, shape):
    """Whether an estimator is meant for this shape of table. It must refuse the others."""
    return (estimator, shape) not in {
        ("RobustKernelPCA", "categories"),
        ("KernelPCADenoiser", "categories"),
    }


@functools.cache
def default_fit(estimator, shape):
    """A table and a model of it, which several laws compare with. Change neither."""
    table = data.table(shape)
    return table, fit(estimator, table.X, table.y, **untuned(estimator))


def untuned(estimator):
    """Settings that spare the denoiser's search, which costs as much as ten fits."""
    return {"n_components": 0.95} if parameters(estimator).get("n_components") == "auto" else {}


def cases(rows, quick=1):
    """Parametrize a test by dicts of choices. One in `quick` is left in the quick run."""
    rows = list(rows)
    return pytest.mark.parametrize(
        list(rows[0]),
        [
            pytest.param(
                *row.values(),
                id=",".join(f"{name}={value}" for name, value in row.items()),
                marks=[pytest.mark.slow] if i % quick else [],
            )
            for i, row in enumerate(rows)
        ],
    )


def pairs(**choices):
    """Few combinations, among which every two values of different choices meet."""
    names = sorted(choices, key=lambda name: -len(choices[name]))
    if len(names) <= 2:
        return [
            dict(zip(choices, row, strict=True)) for row in itertools.product(*choices.values())
        ]
    rows = AllPairs([list(choices[name]) for name in names])
    return [{name: row[names.index(name)] for name in choices} for row in rows]
