"""Finding installed plugins: those that work, those that fail, and those that clash."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import robustkit
from robustkit import ComponentError, PluginWarning, Registry
from robustkit.components.kinds import KINDS
from robustkit.studies import environment
from tests.components.distributions import write_distribution


def offering(expression, kind="kernel", decorator="@robustkit.hookimpl"):
    return f"import robustkit\n{decorator}\ndef robustkit_{kind}s():\n    return {expression}\n"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Make a distribution visible, with one entry point for each module source."""
    installed = []

    def add(name, *sources):
        modules = {f"{name.replace('-', '_')}_{i}": source for i, source in enumerate(sources)}
        (folder := tmp_path / name).mkdir()
        write_distribution(folder, name, {module: module for module in modules}, modules)
        monkeypatch.syspath_prepend(folder)
        installed.extend(modules)

    yield add
    for module in installed:
        sys.modules.pop(module, None)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("raise RuntimeError('no licence')", "RuntimeError: no licence"),
        ("import not_installed_anywhere", "No module named 'not_installed_anywhere'"),
        ("def broken(:", "SyntaxError"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        (offering("1 / 0"), "ZeroDivisionError"),
        (offering("[dict]"), "not {name: factory}"),
        (offering("{'fine': dict, 'odd': 3}"), "'odd' is not callable"),
        (offering("{'two words': dict}"), "cannot name a kernel"),
        (offering("{'fine': dict}", decorator=""), "lacks the decorator"),
        (offering("{'fine': dict}", kind="kernal"), "unknown hook 'robustkit_kernals'"),
    ],
)
def test_a_failing_plugin_is_named_and_the_others_load(install, source, reason):
    install("later", offering("{'later': lambda: max}"))
    install("faulty", source)
    with pytest.warns(PluginWarning, match="'faulty_0' of faulty failed to load") as caught:
        registry = Registry()
    assert reason in str(caught[0].message)
    [failure] = registry.failures
    assert (failure.plugin, failure.distribution) == ("faulty_0", "faulty")
    assert registry.resolve("kernel", "later") is max
    assert registry.find("kernel", "rbf").distribution == "robustkit-kmrcd"
    with pytest.raises(ComponentError, match=r"unknown kernel 'fine'.*'faulty_0' failed to load"):
        registry.resolve("kernel", "fine")


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_name_claimed_twice_needs_its_distribution(install, kind):
    install("rk-one", offering("{'twin': lambda: min}", kind))
    install("rk-two", offering("{'twin': lambda: max}", kind))
    registry = Registry()
    with pytest.raises(ComponentError, match="several plugins offer") as caught:
        registry.resolve(kind, "twin")
    assert all(name in str(caught.value) for name in ("'rk-one:twin'", "'rk-two:twin'"))
    assert registry.resolve(kind, "rk-one:twin") is min
    assert registry.resolve(kind, "RK_Two:twin()") is max
    assert registry.find(kind, "rk-one:twin").version == "1.2"


@pytest.mark.parametrize("parameters", ["self", ""])
def test_an_entry_point_may_be_a_class(tmp_path, monkeypatch, parameters):
    source = (
        "import robustkit\nclass Hooks:\n    @robustkit.hookimpl\n"
        f"    def robustkit_kernels({parameters}):\n        return {{'classy': lambda: max}}\n"
    )
    module = f"classy_{parameters}"
    write_distribution(tmp_path, "classy", {"classy": f"{module}:Hooks"}, {module: source})
    monkeypatch.syspath_prepend(tmp_path)
    assert Registry().resolve("kernel", "classy") is max


@pytest.mark.parametrize(
    ("file", "content"),
    [("entry_points.txt", b"[x]\nno equals"), ("entry_points.txt", b"\xff"), ("METADATA", None)],
)
def test_a_damaged_package_is_named_and_the_rest_loads(install, tmp_path, file, content):
    install("sound", offering("{'sound': lambda: max}"))
    install("damaged", offering("{}"))
    [path] = tmp_path.glob(f"damaged/*/{file}")
    path.write_bytes(content) if content else path.unlink()
    with pytest.warns(PluginWarning, match="damaged.* metadata cannot be read"):
        assert Registry().resolve("kernel", "sound") is max
    assert environment.versions()["sound"] == "1.2"


def test_one_distribution_cannot_claim_a_name_twice(install):
    install("double", offering("{'twin': lambda: min}"), offering("{'twin': lambda: max}"))
    with pytest.warns(PluginWarning, match="offers the kernel 'twin' twice"):
        assert Registry().resolve("kernel", "twin") is min


def test_plugins_added_by_hand_do_not_replace_one_another():
    class One:
        @robustkit.hookimpl
        def robustkit_kernels(self):
            return {"twin": lambda: self}

    class Two(One):
        pass

    registry = Registry(discover=False)
    registry.add_plugin(One())
    registry.add_plugin(Two())
    with pytest.raises(ComponentError, match="'One:twin' or 'Two:twin'"):
        registry.find("kernel", "twin")


def test_the_default_registry_is_built_once_though_a_plugin_asks_for_it(install, monkeypatch):
    install("eager", "import robustkit\nrobustkit.register('cutoff', 'eager', lambda d, h: 1)")
    monkeypatch.setattr("robustkit.components.registry._default", None)
    with ThreadPoolExecutor(4) as pool:
        found = [
            pool.submit(lambda: (r := robustkit.default_registry(), r.entries())) for _ in "1234"
        ]
    registry = robustkit.default_registry()
    assert all(future.result() == (registry, registry.entries()) for future in found)
    assert registry.resolve("cutoff", "eager")(None, 0) == 1


def test_an_interrupted_discovery_is_done_again(install, monkeypatch):
    install("slow", "import sys\nif sys.interrupt.pop(): raise KeyboardInterrupt")
    monkeypatch.setattr(sys, "interrupt", [False, True], raising=False)
    monkeypatch.setattr("robustkit.components.registry._default", None)
    with pytest.raises(KeyboardInterrupt):
        robustkit.default_registry()
    assert robustkit.default_registry().find("kernel", "rbf")
