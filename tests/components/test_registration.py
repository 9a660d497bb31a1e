"""Components from a script: passed as they are, or under a name."""

import functools
import pickle

import numpy as np
import pytest
from sklearn.metrics.pairwise import rbf_kernel

import robustkit
from robustkit import KMRCD, ComponentError, Registry, Weights
from robustkit.components.checked import CheckedKernel
from robustkit.components.interfaces import KERNEL_MEMBERS, Member
from robustkit.components.kinds import KINDS, Kind
from tests.cli.running import run


def cauchy(X, Y, scale=3.0):
    """A kernel with heavy tails.

    More words.
    """
    return 1 / (1 + robustkit.numerics.squared_distances(X, Y) / scale**2)


def near_median(space, h, rng):
    Z = space.coordinates
    return Weights.of_lowest(np.linalg.norm(Z - np.median(Z, axis=0), axis=1), h)


def times_median(distances, h, factor=3.0):
    return factor * np.median(distances)


def shared_letters(X, Y, power=1):
    return np.array([[len(set(x) & set(y)) ** power for y in Y] for x in X])


shared_letters.input_kind = "text"


@pytest.fixture
def X(rng):
    X = rng.normal(size=(60, 8))
    X[:3] += 6
    return X


@pytest.fixture
def registry():
    return Registry(discover=False)


def test_plain_functions_are_components(X):
    model = KMRCD(kernel=cauchy, initial_estimators=[near_median], cutoff=times_median).fit(X)
    assert model.kernel_ is cauchy
    assert [start.name for start in model.starts_] == ["near_median"]
    assert model.cutoff_ == pytest.approx(3 * np.median(model.distances_))
    assert set(np.argsort(model.distances_)[-3:]) == {0, 1, 2}


def test_registered_functions_work_in_specs_and_in_saved_models(scratch_registry, X, tmp_path):
    robustkit.register("kernel", cauchy)
    robustkit.register("initial_estimator", "near", near_median)
    robustkit.register("cutoff")(times_median)
    direct = KMRCD(kernel=functools.partial(cauchy, scale=5), initial_estimators=[near_median])
    for spec in "cauchy(5)", "cauchy(scale=5)", "sum([cauchy(5)])":
        model = KMRCD(kernel=spec, initial_estimators=["near"], cutoff="times_median(2)").fit(X)
        assert model.distances_ == pytest.approx(direct.fit(X).distances_)
        assert model.cutoff_ == pytest.approx(2 * np.median(model.distances_))
        robustkit.save(model, tmp_path / "model.rkm")
        for copy in robustkit.load(tmp_path / "model.rkm"), pickle.loads(pickle.dumps(model)):
            assert copy.distance(X + 1) == pytest.approx(model.distance(X + 1))
    tuned = KMRCD(kernel="cauchy", initial_estimators=["near"]).set_params(kernel__scale=5)
    assert tuned.fit(X).distances_ == pytest.approx(direct.distances_)


def test_decorators_return_what_they_are_given(registry):
    @registry.register("cutoff", "fixed")
    class Fixed:
        def __init__(self, value=1):
            self.value = value

        def __call__(self, distances, h):
            return self.value

    @registry.register("cutoff", factory=True)
    def twice(value):
        return Fixed(2 * value)

    assert registry.register("cutoff", "seven", seven := Fixed(7)) is seven
    specs = ["fixed", "fixed(3)", "twice(value=2)", "seven"]
    assert [registry.resolve("cutoff", spec)(None, 0) for spec in specs] == [1, 3, 4, 7]
    assert twice(1).value == 2


def test_registering_again_replaces(registry):
    for value in 1, 2:
        registry.register("cutoff", "mine", lambda distances, h, value=value: value)
    assert len(registry.entries()) == 1
    assert registry.resolve("cutoff", "mine")(None, 0) == 2


def test_a_script_cannot_silently_shadow_a_plugin(scratch_registry):
    robustkit.register("kernel", "rbf", cauchy)
    with pytest.raises(ComponentError, match="'robustkit-kmrcd:rbf' or 'local:rbf'"):
        scratch_registry.resolve("kernel", "rbf")
    assert scratch_registry.resolve("kernel", "local:rbf") is cauchy


def test_defaults_do_not_depend_on_what_else_is_installed(scratch_registry, tmp_path, rng):
    for entry in scratch_registry.entries():
        robustkit.register(entry.kind, entry.name, lambda: 1 / 0, factory=True)
    X, table, model = rng.normal(size=(60, 3)), tmp_path / "x.npy", tmp_path / "x.rkm"
    for detector in robustkit.KMRCD(), robustkit.MRCD(), robustkit.MCD():
        robustkit.save(detector.fit(X), model)
        assert robustkit.load(model).distance(X) == pytest.approx(detector.distances_)
    assert robustkit.KernelPCADenoiser(2).fit_transform(X).shape == X.shape
    np.save(table, X)
    (texts := tmp_path / "x.txt").write_text("".join(f"this is line {i}\n" for i in range(30)))
    assert run("detect", table, "--json").json["rows"] == 60
    assert run("detect", texts, "--lines", "--json").json["rows"] == 30
    run("denoise", table, table, "--components", 2, "--output", tmp_path / "y.npy")
    assert np.load(tmp_path / "y.npy").shape == X.shape
    with pytest.raises(ComponentError, match="several plugins offer"):
        robustkit.KMRCD(kernel="linear").fit(X)


def test_registries_are_independent(scratch_registry):
    first, second = Registry(), Registry()
    first.register("kernel", "only_first", cauchy)
    robustkit.register("kernel", "only_default", cauchy)
    extra = [
        [entry.name for entry in registry.entries() if entry.name.startswith("only_")]
        for registry in (first, second, scratch_registry)
    ]
    assert extra == [["only_first"], [], ["only_default"]]


def test_an_entry_describes_the_function_and_travels(registry, X):
    registry.register("kernel", cauchy)
    entry = pickle.loads(pickle.dumps(registry.find("kernel", "cauchy")))
    assert (entry.parameters, entry.summary) == ("scale=3.0", "A kernel with heavy tails.")
    assert entry.qualified_name == "local:cauchy"
    registry.register("kernel", "copy", entry.factory, factory=True)
    assert registry.resolve("kernel", "copy(2)")(X, X) == pytest.approx(cauchy(X, X, 2))


def test_functions_of_other_libraries(registry, X):
    registry.register("kernel", rbf_kernel)
    registry.register("kernel", np.inner)
    assert registry.resolve("kernel", "rbf_kernel(0.1)")(X, X) == pytest.approx(
        rbf_kernel(X, X, 0.1)
    )
    assert registry.resolve("kernel", "inner") is np.inner


def test_arguments_keep_the_input_kind(registry):
    registry.register("kernel", shared_letters)
    assert registry.resolve("kernel", "shared_letters(2)").input_kind == "text"


def is_missing(X):
    return np.isnan(X)


def test_one_line_declares_a_kind(scratch_registry, monkeypatch):
    monkeypatch.setitem(KINDS, "sieve", Kind("X", "mask", "the rows to set aside"))

    class Plugin:
        @robustkit.hookimpl
        def robustkit_sieves(self):
            return {"none": lambda: is_missing}

    scratch_registry.add_plugin(Plugin)
    robustkit.register("sieve", "above", lambda X, limit=1: limit < X)
    assert scratch_registry.resolve("sieve", "above(limit=3)")(4)
    assert "Sieves: the rows to set aside\n  none  [Plugin]" in run("plugins").out
    robustkit.testing.check_component("sieve", "none", np.ones(3))
    with pytest.raises(ComponentError, match="changed its arguments"):
        robustkit.testing.check_component("sieve", lambda X: X.fill(0), np.ones(3))
    with pytest.raises(ComponentError, match=r"must take \(X\)"):
        robustkit.register("sieve", "idle", lambda: None)


def test_one_line_declares_a_member_of_kernels(monkeypatch):
    monkeypatch.setitem(KERNEL_MEMBERS, "reach", Member(1.0, max))
    monkeypatch.setitem(KERNEL_MEMBERS, "radius", Member())

    class Round:
        reach = 3.0

        def radius(self):
            return 2.0

    class Pair(robustkit.CompositeKernel):
        parts = (Round(), Round())
        __call__ = staticmethod(cauchy)

        def _radius(self):
            return sum(part.radius() for part in self.parts)

    pair = Pair()
    assert (CheckedKernel.of(pair).reach, CheckedKernel.of(pair).radius()) == (3.0, 4.0)
    pair.parts = (cauchy, cauchy)
    assert (CheckedKernel.of(pair).reach, CheckedKernel.of(pair).radius) == (1.0, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("kernels", "a", cauchy), "unknown kind 'kernels'; the kinds are: kernel,"),
        (("kernel", "two words", cauchy), "cannot name a kernel"),
        (("kernel", lambda X, Y: 0), "has no name"),
        (("kernel", "a", 3), "must be callable"),
        (("kernel", "a", lambda scale=1: cauchy), r"must take \(X, Y\).*factory=True"),
        ((cauchy,), "unknown kind"),
    ],
)
def test_bad_registrations(registry, arguments, message):
    with pytest.raises(ComponentError, match=message):
        registry.register(*arguments)
    assert not registry.entries()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("RBF", r"unknown kernel 'RBF' \(did you mean 'rbf'\?\); the known ones are: .*linear"),
        ("other:rbf", "unknown kernel 'other:rbf'"),
        ("rbf(gamma=1)", r"it got an unexpected .*'gamma'\. Its form is rbf\(bandwidth=None\)"),
        ("rbf(-1)", "'bandwidth' must be > 0"),
        ("cauchy(1, 2)", r"too many .* Its form is cauchy\(scale=3\.0\)"),
        ("cauchy(X=1)", "unexpected keyword argument 'X'"),
        ("empty", "returned None; it must return a callable"),
        (dict, r"is a class; pass dict\(\)"),
        (3, "must be a name, spec or callable"),
    ],
)
def test_bad_settings(scratch_registry, setting, message):
    robustkit.register("kernel", cauchy)
    robustkit.register("kernel", "empty", lambda: None, factory=True)
    with pytest.raises(ComponentError, match=message):
        scratch_registry.resolve("kernel", setting)


def test_a_function_offered_by_a_lambda_is_listed_with_its_summary(scratch_registry):
    def inverse(X, Y, scale=2.0):
        """One over one plus the squared distance."""

    class Plugin:
        @robustkit.hookimpl
        def robustkit_kernels(self):
            return {"inverse": lambda: inverse}

    scratch_registry.add_plugin(Plugin)
    assert "inverse(scale=2.0)  [Plugin]\n      One over one plus" in run("plugins").out
