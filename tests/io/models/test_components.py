"""Other people's components, in the forms that they write them."""

import copy
import dataclasses
import functools
import threading

import attrs
import numpy as np
import pytest
from scipy import sparse
from sklearn.gaussian_process.kernels import RationalQuadratic

import robustkit
from robustkit import KMRCD, Registry, load, register, save
from robustkit.components import registry
from robustkit.numerics import squared_distances
from tests.io.models.cases import N_TRAINING, numbers

X, NEW = np.split(numbers(3), [N_TRAINING])


@pytest.fixture(autouse=True)
def forget(monkeypatch):
    """Start from a registry with no local component; call it to do so again."""

    def forget():
        monkeypatch.setattr(registry, "_default", Registry())

    forget()
    return forget


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.rkm"


def cauchy(X, Y, width=1.0):
    return 1 / (1 + squared_distances(X, Y) / width**2)


def closure(width=1.0):
    return lambda X, Y: cauchy(X, Y, width)


def closure_of_a_derived_value(width=1.0):
    twice = 2 * width
    return lambda X, Y: cauchy(X, Y, twice)


class Plain:
    def __init__(self, width=1.0):
        self._width = width
        self._lock = threading.Lock()

    def __call__(self, X, Y):
        return cauchy(X, Y, self._width)


class Slotted:
    __slots__ = ("width",)

    def __init__(self, width=1.0):
        self.width = width

    def __call__(self, X, Y):
        return cauchy(X, Y, self.width)


@dataclasses.dataclass(frozen=True)
class Data:
    width: float = 1.0

    @functools.cached_property
    def cache(self):
        return sparse.eye(2) * self.width

    def __call__(self, X, Y):
        return cauchy(X, Y, self.cache.diagonal()[0])


class Learning:
    def __init__(self, width=1.0):
        self.width = width

    def fit(self, X):
        fitted = copy.copy(self)
        fitted.spreads_ = X.std(axis=0)
        return fitted

    def __call__(self, X, Y):
        return cauchy(X / self.spreads_, Y / self.spreads_, self.width)


def assert_survives(model, path):
    save(model.fit(X), path)
    np.testing.assert_array_equal(load(path).distance(NEW), model.distance(NEW))


@pytest.mark.mostly_slow
@pytest.mark.parametrize("form", ["spec", "object", "part"])
@pytest.mark.parametrize(
    "maker", [cauchy, closure, Plain, Slotted, Data, Learning, lambda width=1.0: Data(width)]
)
def test_a_registered_kernel_keeps_its_parameters(maker, form, path):
    register("kernel", "mine", maker, factory=maker is not cauchy)
    kernel = {
        "spec": "mine(3.0)",
        "object": robustkit.default_registry().resolve("kernel", "mine(width=3.0)"),
        "part": "sum(['mine(width=3.0)', 'linear'])",
    }
    assert_survives(KMRCD(kernel[form]), path)


def test_a_spec_is_enough_for_any_closure(path):
    register("kernel", "mine", closure_of_a_derived_value, factory=True)
    assert_survives(KMRCD("mine(width=3.0)"), path)
    with pytest.raises(ValueError, match="not registered"):
        save(KMRCD(closure_of_a_derived_value(3.0)).fit(X), path)


def test_a_registered_object_is_not_changed_by_loading(path):
    shared = register("kernel", "mine", Learning(3.0))
    assert_survives(KMRCD("mine"), path)
    assert vars(shared) == {"width": 3.0}


def test_a_kernel_of_scikit_learn_needs_no_registration(path):
    assert_survives(KMRCD(RationalQuadratic(2.0) ** 2), path)


def test_a_registered_function_comes_back_as_itself(path):
    cutoff = register("cutoff", "three", lambda distances, h: 3.0)
    save(KMRCD(cutoff=cutoff).fit(X), path)
    assert load(path).cutoff is cutoff


@pytest.mark.parametrize(
    "settings", [{"kernel": cauchy}, {"kernel": Plain()}, {"cutoff": lambda distances, h: 3.0}]
)
def test_an_unregistered_component_is_refused_when_saving(settings, path):
    with pytest.raises(ValueError, match=r"not registered.*robustkit\.register"):
        save(KMRCD(**settings).fit(X), path)
    assert not path.exists()


def test_a_function_is_not_mistaken_for_a_registered_one_of_the_same_name(path):
    register("kernel", "cauchy", closure(5.0))
    with pytest.raises(ValueError, match="not registered"):
        save(KMRCD(cauchy).fit(X), path)


def test_a_kernel_that_would_come_back_changed_is_refused_when_saving(path):
    @attrs.frozen
    class Doubling:
        width: float = attrs.field(converter=lambda width: 2 * width)
        hidden: list = attrs.field(init=False, eq=False, factory=lambda: [1.0])

        def __call__(self, X, Y):
            return cauchy(X, Y, self.width * self.hidden[0])

    register("kernel", Doubling)
    assert_survives(KMRCD(kernel := Doubling(1.0)), path)
    kernel.hidden[0] = 2.0
    with pytest.raises(ValueError, match="other values when it is built again"):
        save(KMRCD(kernel).fit(X), path)


def test_a_missing_registration_is_named(path, forget):
    save(KMRCD(register("kernel", cauchy)).fit(X), path)
    forget()
    with pytest.raises(ValueError, match=r"needs the kernel 'cauchy'; call robustkit\.register"):
        load(path)


class Plugin:
    @robustkit.hookimpl
    def robustkit_kernels(self):
        return {"rbf": Data}


def test_a_missing_plugin_is_named_and_not_replaced_by_a_namesake(path, forget):
    robustkit.default_registry().add_plugin(Plugin(), "their-plugin")
    assert_survives(KMRCD("their-plugin:rbf(2.0)"), path)
    forget()
    with pytest.raises(ValueError, match="install the plugin 'their-plugin'"):
        load(path)


def test_a_component_may_move_from_a_script_into_a_plugin(path, forget):
    class Packaged:
        @robustkit.hookimpl
        def robustkit_kernels(self):
            return {"mine": Data}

    register("kernel", "mine", Data)
    save(KMRCD("mine(2.0)").fit(X), path)
    forget()
    robustkit.default_registry().add_plugin(Packaged(), "their-plugin")
    assert load(path).kernel_ == Data(2.0)


def test_a_kernel_that_changed_since_is_refused(path):
    register("kernel", "mine", Data)
    save(KMRCD("mine(2.0)").fit(X), path)
    register("kernel", "mine", closure_of_a_derived_value, factory=True)
    with pytest.raises(ValueError, match="other values than when the model was saved"):
        load(path)
    register("kernel", "mine", lambda scale: Data(scale), factory=True)
    with pytest.raises(ValueError, match="does not take the saved parameters"):
        load(path)
