"""A plugin on what the second release added, and a program that uses it."""

import attrs
import numpy as np

import robustkit
from robustkit import testing
from robustkit.numerics import squared_distances


class Central(robustkit.Detector):
    """Keeps the rows that are nearest to the spatial median."""

    def __init__(self, share=0.8, kernel="rbf"):
        self.share = share
        self.kernel = kernel

    def fit(self, X, y=None):
        return self.fit_support(X, self.central_rows, kernel=self.kernel)

    def central_rows(self, space, rng):
        _, distances = space.spatial_median
        self.radius_ = float(np.quantile(distances, self.share))
        return distances <= self.radius_


class Counting(robustkit.KMRCD):
    def fit(self, X, y=None):
        super().fit(X, y)
        self.count_ = int(self.outliers_.sum())
        return self


@attrs.frozen
class Decaying:
    input_kind = "numeric"
    decay_length = 2.0

    def __call__(self, X, Y):
        return np.exp(-squared_distances(X, Y) / 8)


@attrs.frozen
class Doubled(robustkit.CompositeKernel):
    part: Decaying = Decaying()

    @property
    def parts(self):
        return [self.part]

    def __call__(self, X, Y):
        return 2 * self.checked(self.part)(X, Y)


@attrs.frozen
class Marked:
    """A cutoff whose value tells which of its two calls was used."""

    def __call__(self, distances, h):
        return 1.0

    def from_null(self, null, distances):
        return 7.0


class Hooks:
    """An entry point may be a class."""

    @robustkit.hookimpl
    def robustkit_detectors(self):
        return {"central": Central, "counting": Counting}

    @robustkit.hookimpl
    def robustkit_kernels(self):
        return {"decaying": Decaying, "doubled": Doubled}

    @robustkit.hookimpl
    def robustkit_cutoffs(self):
        return {"marked": Marked}


def run():
    X = np.random.default_rng(0).normal(size=(40, 3))
    X[0, 2] = 20
    for model, attribute in [(Central(), "radius_"), (Counting(), "count_")]:
        robustkit.save(model.fit(X), "own.rkm")
        loaded = robustkit.load("own.rkm")
        assert type(loaded) is type(model)
        assert getattr(loaded, attribute) == getattr(model, attribute)
        assert loaded.predict(X[:1]).tolist() == [-1]
        assert loaded.explain(X[:1]).idxmax(axis=1).item() == "x2"
    far = robustkit.KMRCD("decaying").fit(X).distance([[0, 0, 1e2], [0, 0, 1e4]])
    assert far[1] > 1.1 * far[0]
    assert Doubled().input_kind == "numeric"
    assert robustkit.KMRCD("doubled", cutoff="marked").fit(X).cutoff_ == 7
    testing.check_component("kernel", Doubled(), X, X)
