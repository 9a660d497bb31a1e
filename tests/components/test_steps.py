"""Every step of a fit is a component: named ones are used, and the defaults follow a preset."""

import functools
import os
import subprocess
import sys

import numpy as np
import pytest

import robustkit
from robustkit import KMRCD, MCD, MRCD, ComponentError, KMRCDClassifier, Reweighted
from robustkit.numerics import NullDistribution
from tests.cli.running import run
from tests.components.distributions import write_distribution
from tests.designs import kernels
from tests.designs.shapes import clean, planted

X = planted("lognormal", "scattered", 70, 3, np.random.default_rng(0))[0]
PAPER = {"distances": "in_sample", "screen": False}
KINDS = ("kernel", "scaler", "screen", "refinement", "regularization", "reweighting", "calibration")
BARE = [
    entry
    for kind in (*KINDS, "cutoff", "initial_estimator")
    for entry in robustkit.Registry().entries(kind)
    if entry.distribution == "robustkit-kmrcd"
    and all("=" in part or part == "*" for part in entry.parameters.split(", ") if part)
]


def results(model, rows=X):
    model.fit(rows)
    return np.concatenate([model.distances_, model.p_values_, [model.cutoff_, model.rho_]])


@pytest.mark.mostly_slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("entry", BARE, ids=lambda entry: f"{entry.kind}-{entry.name}")
def test_a_name_means_the_same_with_empty_brackets(entry):
    name, kind = entry.kind + "s" * (entry.kind == "initial_estimator"), None
    if entry.kind == "kernel":
        kind = getattr(entry.factory, "input_kind", None)
    rows = {"text": [f"{x:.9f}" for x in X[:, 0]], "precomputed": X @ X.T}.get(kind, X)
    for preset in ({}, {"novelty": True}, PAPER):
        bare, called = (KMRCD(**preset | {name: entry.name + end}) for end in ("", "()"))
        np.testing.assert_array_equal(results(called, rows), results(bare, rows))


@pytest.mark.parametrize("detector", [MCD, MRCD])
def test_auto_is_the_linear_estimators_own_rule_in_either_spelling(detector):
    np.testing.assert_array_equal(results(detector(cutoff="auto()")), results(detector()))


@pytest.mark.parametrize("settings", [{}, {"novelty": True}, {"distances": "bounded"}, PAPER])
def test_the_description_repeats_the_fit(settings):
    model = KMRCD(**settings)
    expected, steps = results(model), model.describe()
    again = {"screen": None, "reweighting": None} | steps
    again["initial_estimators"] = steps.get("initial_estimators", "sdo").split(", ")
    again["support_fraction"] = model.support_fraction_
    np.testing.assert_allclose(results(KMRCD(**again)), expected, rtol=1e-9)


def test_the_description_lists_what_ran_in_order():
    assert list(KMRCD().fit(X).describe())[:10] == [
        *("scaler", "kernel", "screen", "initial_estimators", "refinement", "regularization"),
        *("reweighting", "distances", "calibration", "cutoff"),
    ]
    steps = KMRCD(functools.partial(kernels.cauchy, width=2), novelty=True).fit(X).describe()
    assert (steps["kernel"], steps["calibration"]) == ("cauchy(width=2)", "conformal")
    assert not {"screen", "initial_estimators", "refinement", "reweighting"} & steps.keys()


def test_verbose_lists_the_steps_on_standard_error(tmp_path):
    np.savetxt(file := tmp_path / "x.csv", X, delimiter=",")
    flags = ["--screen-by", "none", "--reweighting", "none", "--calibration", "robust(2)"]
    told = run("detect", file, "--verbose", *flags)
    assert "calibration         robust(tail=2)" in told.err
    assert "screen" not in told.err
    assert "robust" not in told.out


@pytest.mark.parametrize("preset", [{}, {"novelty": True}, {"distances": "bounded"}, PAPER])
def test_named_components_are_used_under_any_preset(preset):
    def screen(space, h):
        calls.append(len(space))
        return np.ones(len(space), dtype=bool)

    calls, first = [], np.arange(len(X)) < 60
    law = NullDistribution.of_law(lambda p: 3 - np.log10(p))
    own = {"screen": screen, "reweighting": lambda fit: first, "calibration": lambda d, known: law}
    model = KMRCD("linear", regularization="fixed(0.2)", **preset | own).fit(X)
    assert calls == [len(X)]
    np.testing.assert_allclose(model.location_, X[first].mean(axis=0))
    np.testing.assert_allclose(model.p_values_, law.sf(model.distances_))


def test_novelty_says_that_a_start_cannot_matter_unless_the_support_is_smaller():
    with pytest.warns(UserWarning, match="initial_estimators and refinement cannot change"):
        KMRCD(novelty=True, initial_estimators="sdo", refinement="none").fit(X)
    model = KMRCD(novelty=True, initial_estimators="sdo", support_fraction=0.9).fit(X)
    assert ([start.name for start in model.starts_], model.support_.sum()) == (["sdo"], 63)


def test_the_classifier_searches_each_class_with_the_given_components():
    sizes = []
    model = KMRCDClassifier(reweighting=lambda fit: sizes.append(len(fit.rows)))
    model.fit(np.vstack([X, X + 50]), np.repeat([0, 1], len(X)))
    assert len(sizes) == 2
    assert min(sizes) > 60


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"screen": lambda space, h: [0, 1]}, "the screen '<lambda>' returned 2 distinct rows"),
        ({"screen": lambda space, h: np.arange(1, 71)}, "indices from 0 to 69"),
        ({"reweighting": lambda fit: np.arange(5)}, "5 of 70 rows to refit on"),
        ({"reweighting": lambda fit: Reweighted(np.full(70, np.nan))}, "NaN"),
        ({"calibration": lambda d, known: d}, "must return a NullDistribution"),
        ({"calibration": lambda d, known: NullDistribution([1, 2], [0.1, 0.5])}, "p-values that"),
        ({"scaler": lambda rows: np.ravel}, "transformed rows of shape"),
    ],
)
def test_a_faulty_step_is_named(setting, message):
    with pytest.raises(ComponentError, match=message):
        KMRCD(**setting).fit(X)


def test_a_scaler_may_return_a_transform():
    from sklearn.preprocessing import FunctionTransformer

    expected = results(KMRCD(scaler=None), np.arcsinh(X))
    for scaler in (lambda rows: np.arcsinh, FunctionTransformer(np.arcsinh).fit):
        np.testing.assert_array_equal(results(KMRCD(scaler=scaler)), expected)
    with pytest.raises(AttributeError, match="a center and a scale"):
        _ = KMRCD("linear", scaler="tails").fit(X).covariance_


def test_a_scaler_can_still_ask_for_its_tails_to_be_drawn_in():
    def mad(rows):
        return robustkit.numerics.median_and_mad(rows)

    mad.compresses_tails = True
    np.testing.assert_array_equal(
        results(KMRCD(scaler=mad)), results(KMRCD(scaler="auto(scaler=mad, groups=False)"))
    )
    assert KMRCD(scaler=mad).fit(X).describe()["scaler"].startswith("tails")


def test_a_program_keeps_its_own_kernel_under_a_name_that_we_took_later(scratch_registry):
    robustkit.register("kernel", "cauchy", kernels.cauchy)
    assert KMRCD("cauchy(width=3)").fit(X).kernel_.keywords == {"width": 3}
    assert KMRCD("robustkit-kmrcd:cauchy(3)").fit(X).kernel_.bandwidth == 3


def closing(width=1.0):
    twice = 2 * width
    return lambda A, B: kernels.cauchy(A, B, twice / 2)


@pytest.mark.parametrize("factory", [lambda: kernels.cauchy, closing])
@pytest.mark.parametrize("spec", ["mine", "mine(2.0)", "mine(width=2.0)"])
def test_the_parameters_of_a_functions_spec_are_kept(scratch_registry, tmp_path, factory, spec):
    robustkit.register("kernel", "mine", factory, factory=True)
    model = KMRCD(spec).set_params(kernel__width=3.0)
    assert model.get_params()["kernel__width"] == 3.0
    expected = results(KMRCD(functools.partial(kernels.cauchy, width=3.0)))
    np.testing.assert_array_equal(results(model), expected)
    robustkit.save(model, tmp_path / "model")
    np.testing.assert_array_equal(robustkit.load(tmp_path / "model").distance(X), model.distance(X))


def test_a_closure_without_the_parameter_says_how_to_write_its_factory():
    with pytest.raises(ValueError, match="write its factory as a class"):
        KMRCD(closing(2.0)).set_params(kernel__width=3.0)


PACKAGE = """
import attrs, numpy as np, robustkit
from robustkit.numerics import NullDistribution

@attrs.frozen
class Logs:
    middle: tuple = ()
    def __call__(self, X):
        return Logs(tuple(np.median(X, axis=0)))
    def transform(self, X):
        return np.arcsinh(X / self.middle)

def nearest(space, h):
    return np.argsort(space.spatial_median[1])[:h]

def closer(fit):
    return fit.distances <= np.quantile(fit.distances, 0.9)

def exponential(distances, evidence):
    return NullDistribution.of_law(lambda p: -np.log2(p) * np.median(distances))

robustkit_scalers = robustkit.hookimpl(lambda: {"logs": Logs})
robustkit_screens = robustkit.hookimpl(lambda: {"nearest": lambda: nearest})
robustkit_reweightings = robustkit.hookimpl(lambda: {"closer": lambda: closer})
robustkit_calibrations = robustkit.hookimpl(lambda: {"exponential": lambda: exponential})
"""
PROGRAM = """
import numpy as np, robustkit, robustkit.testing
own = dict(scaler="logs", screen="nearest", reweighting="closer", calibration="exponential")
for kind, name in own.items():
    getattr(robustkit.testing, "check_" + kind)(name)
X = np.random.default_rng(0).lognormal(size=(80, 3))
robustkit.save(model := robustkit.KMRCD(**own).fit(X), "model")
loaded = robustkit.load("model")
assert np.array_equal(loaded.p_values(2 * X), model.p_values(2 * X))
assert all(loaded.describe()[kind].startswith(name) for kind, name in own.items())
assert np.array_equal(loaded.fit(X).distances_, model.distances_)
"""


@pytest.mark.slow
def test_a_separate_package_replaces_each_step_and_its_model_is_saved(tmp_path):
    write_distribution(tmp_path, "other", {"other": "other"}, {"other": PACKAGE})
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    environment = os.environ | {"PYTHONPATH": path}
    subprocess.run([sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, check=True)


def test_the_reweighting_spares_an_arc_and_finds_a_cluster_inside_a_ring(rng):
    arc = clean("arc", 300, 2, rng)
    assert (
        KMRCD().fit(arc).outliers_.mean() < 0.02 < KMRCD(reweighting=None).fit(arc).outliers_.mean()
    )
    ring, count = planted("ring", "inside", 300, 2, rng)
    assert KMRCD().fit(ring).outliers_[:count].all()
