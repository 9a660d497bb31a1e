"""A plugin with one component for each hook of the first release, and a program that uses it."""

import attrs
import numpy as np

import robustkit
from robustkit import testing
from robustkit.cli import main
from robustkit.numerics import squared_distances
from robustkit.studies import Dataset, Detection, Study


@attrs.frozen
class Cauchy:
    """A kernel whose name robustkit has since taken for one of its own."""

    input_kind = "numeric"
    scale: float = attrs.field(default=3.0, validator=attrs.validators.gt(0))

    def __call__(self, X, Y):
        return 1 / (1 + squared_distances(X, Y) / self.scale**2)

    def diagonal(self, X):
        return np.ones(len(X))


def quartiles(X):
    low, center, high = np.quantile(X, [0.25, 0.5, 0.75], axis=0)
    return center, high - low


def near_median(space, h, rng):
    Z = space.coordinates
    return robustkit.Weights.of_lowest(np.linalg.norm(Z - np.median(Z, axis=0), axis=1), h)


def nearest(space, weights, h):
    center = np.average(space.coordinates, axis=0, weights=weights.location)
    return np.argsort(np.linalg.norm(space.coordinates - center, axis=1))[:h]


def quarter(space, subsets):
    return 0.25


def twice_the_median(distances, h):
    return 2 * np.median(distances)


def best_candidate(problem):
    rows = problem.candidates[problem.candidate_distances.argmin(axis=1)]
    return robustkit.PreimageResult(rows, np.full(len(problem), True))


def first_far(rng):
    X = rng.normal(size=(40, 3))
    X[0] += 20
    return Dataset(X, outliers=np.arange(40) == 0)


def largest_cell(X, rng):
    return Detection(scores=np.abs(X).max(axis=1))


@robustkit.hookimpl
def robustkit_kernels():
    return {"cauchy": Cauchy}


@robustkit.hookimpl
def robustkit_scalers():
    return {"quartiles": lambda: quartiles}


@robustkit.hookimpl
def robustkit_initial_estimators():
    return {"near_median": lambda: near_median}


@robustkit.hookimpl
def robustkit_refinements():
    return {"near_center": lambda: nearest}


@robustkit.hookimpl
def robustkit_regularizations():
    return {"quarter": lambda: quarter}


@robustkit.hookimpl
def robustkit_cutoffs():
    return {"twice_the_median": lambda: twice_the_median}


@robustkit.hookimpl
def robustkit_preimages():
    return {"best_candidate": lambda: best_candidate}


@robustkit.hookimpl
def robustkit_scenarios():
    return {"first_far": lambda: first_far}


@robustkit.hookimpl
def robustkit_methods():
    return {"largest_cell": lambda: largest_cell}


def use_the_hooks(X):
    model = robustkit.KMRCD(
        kernel="cauchy(scale=2)",
        scaler="quartiles",
        initial_estimators=["near_median"],
        refinement="near_center",
        regularization="quarter",
        cutoff="twice_the_median",
    ).fit(X)
    assert model.distances_.argmax() == 0
    assert model.rho_ == 0.25
    assert np.isclose(model.cutoff_, 2 * np.median(model.distances_))
    robustkit.save(model, "first.rkm")
    assert np.array_equal(robustkit.load("first.rkm").distance(X), model.distance(X))
    denoised = robustkit.RobustKernelPCA(2, preimage="best_candidate").fit(X).denoise(X)
    assert np.isin(denoised.round(9), X.round(9)).all()
    results = Study(["first_far"], ["largest_cell"], ["auroc"], replications=1).run(n_jobs=1)
    assert results.frame["auroc"].tolist() == [1]
    np.save("rows.npy", X)
    assert main(["detect", "rows.npy", "--kernel", "plugin-10b23e1:cauchy(scale=5)"]) == 0


def register_in_a_script(X):
    @robustkit.register("kernel")
    def bell(A, B, width=3.0):
        return np.exp(-squared_distances(A, B) / width**2)

    model = robustkit.KMRCD("sum([bell(width=2), linear], weights=[1, 0.1])").fit(X)
    assert model.outliers_[0]
    robustkit.save(robustkit.KMRCD(bell).fit(X), "bell.rkm")
    assert robustkit.load("bell.rkm").kernel is bell
    registry = robustkit.Registry(discover=False)
    registry.register("kernel", "mine", Cauchy)
    assert robustkit.KMRCD(registry.resolve("kernel", "mine(2)")).fit(X).distances_.argmax() == 0


def run():
    X = first_far(np.random.default_rng(0)).X
    use_the_hooks(X)
    register_in_a_script(X)
    testing.check_kernel(Cauchy())
    testing.check_scaler(quartiles)
    testing.check_initial_estimator(near_median)
    testing.check_refinement(nearest)
    testing.check_regularization(quarter)
    testing.check_cutoff(twice_the_median)
    testing.check_preimage(best_candidate)
    testing.check_scenario(first_far)
    testing.check_method(largest_cell)
