import collections
import functools
import gc
import os
import sys
from pathlib import Path

import numpy as np
import pytest
import typer.main

from robustkit import default_registry
from tests.environments import ROOT, run

#: Real data sets and the outputs of other implementations, which are not ours to ship.
TEST_DATA = Path(os.environ.get("ROBUSTKIT_TEST_DATA", Path(__file__).parents[2] / "shared"))
GOLDEN_RATIO = (1 + 5**0.5) / 2

os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_configure(config):
    """Keep each worker's libraries to one thread, as the workers already fill the cores."""
    if config.getoption("numprocesses", None):
        for library in "OMP", "OPENBLAS", "MKL":
            os.environ.setdefault(f"{library}_NUM_THREADS", "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark as slow about two in three cases of a `mostly_slow` test, and never its first."""
    seen = collections.Counter()
    for item in items:
        if item.get_closest_marker("mostly_slow"):
            # Unlike every third case, these do not fall in step with a parameter's values.
            if seen[item.function] * GOLDEN_RATIO % 1 > 1 / 3:
                item.add_marker(pytest.mark.slow)
            seen[item.function] += 1


def pytest_collection_finish():
    """Spare the garbage collector from walking all modules and tests again and again."""
    gc.freeze()


def pytest_unconfigure(config):
    """End the run with one line that says what was not tested."""
    reporter = config.pluginmanager.get_plugin("terminalreporter")
    if reporter is None or not reporter.stats or config.option.collectonly:
        return
    skipped = reporter.stats.get("skipped", [])
    reasons = collections.Counter(r.longrepr[2].removeprefix("Skipped: ") for r in skipped)
    why = "; ".join(f"{count} x {reason}" for reason, count in reasons.most_common())
    reporter.write_line(f"Skipped {len(skipped)}: {why}" if skipped else "Skipped 0 tests")


@pytest.fixture(scope="session")
def data_file():
    """Locate a file of the optional test data, such as "data/hbk.csv", or skip the test."""

    def locate(name):
        if not (TEST_DATA / name).exists():
            if os.environ.get("ROBUSTKIT_REQUIRE_TEST_DATA"):
                pytest.fail(f"the test data in {TEST_DATA} has no {name}", pytrace=False)
            pytest.skip("needs the optional test data (set ROBUSTKIT_TEST_DATA)")
        return TEST_DATA / name

    return locate


@pytest.fixture(scope="session")
def dist(tmp_path_factory):
    """A folder with the sdist, and the wheel that is built from it."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, cwd=ROOT)
    return folder


@pytest.fixture(scope="session", autouse=True)
def _one_parser():
    """Typer would build the parser of every command anew for each command line."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(typer.main, "get_command", functools.cache(typer.main.get_command))
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(autouse=True)
def _no_figures_left():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def scratch_registry(monkeypatch):
    """The default registry, which forgets what the test registers."""
    registry = default_registry()
    monkeypatch.setattr(registry, "_entries", dict(registry._entries))
    return registry
