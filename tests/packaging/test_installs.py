"""Each way of installing gives a working program, in a clean environment outside the checkout."""

import json
import shutil
import sys
import venv
import zipfile
from importlib import metadata
from pathlib import Path

import pytest

from tests.environments import ROOT, linked_environment, pip_install, run, site_packages

pytestmark = pytest.mark.slow

PACKAGES = {"robustkit": ROOT, "robustkit_defaults": ROOT / "plugins"}


def requirements(folder):
    (found,) = metadata.distributions(name="robustkit-kmrcd", path=[str(site_packages(folder))])
    return found.requires


def detect(folder, *options):
    shutil.copy(ROOT / "tutorials/wine.csv", folder)
    return run(folder / "bin/robustkit", "detect", "wine.csv", *options, cwd=folder)


@pytest.fixture(scope="module")
def expected():
    command = Path(sys.executable).with_name("robustkit")
    return json.loads(run(command, "detect", "tutorials/wine.csv", "--json", cwd=ROOT))["outliers"]


@pytest.fixture(scope="module")
def installed(dist, tmp_path_factory):
    """An environment with the wheel, what that requires, and nothing else."""
    venv.create(folder := tmp_path_factory.mktemp("wheel"), symlinks=True)
    run(folder / "bin/python", ROOT / ".ci/install.py", next(dist.glob("*.whl")), cwd=folder)
    yield folder
    shutil.rmtree(folder)


def test_the_wheel_holds_every_file_of_the_packages_and_no_other(dist):
    wanted = {
        path.relative_to(base).as_posix()
        for package, base in PACKAGES.items()
        for path in (base / package).rglob("*")
        if path.is_file() and "__pycache__" not in path.parts and path.name[0] != "."
    }
    with zipfile.ZipFile(next(dist.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == wanted


def test_the_wheel_works_with_no_extra(installed, expected):
    found = detect(installed, "--json", "--report", "report.html", "--save", "wine.rkm")
    assert json.loads(found)["outliers"] == expected
    assert "<html" in (installed / "report.html").read_text(encoding="utf-8")
    scored = run("bin/robustkit", "score", "wine.rkm", "wine.csv", "--json", cwd=installed)
    assert json.loads(scored)["outliers"] == expected


def test_every_public_name_and_default_plugin_loads_with_no_extra(installed):
    program = """
import sys, robustkit
assert robustkit.__file__.startswith(sys.prefix)
assert not robustkit.default_registry().failures
for module in robustkit, robustkit.numerics, robustkit.plots, robustkit.studies, robustkit.testing:
    for name in module.__all__:
        getattr(module, name)
"""
    run("bin/python", "-c", program, cwd=installed)


def test_compiled_code_is_cached_on_a_read_only_install(installed, tmp_path):
    # Permissions do not hold for root, but nobody can make a folder where a file is.
    for package in PACKAGES:
        for source in list(installed.glob(f"lib/*/site-packages/{package}/**/__init__.py")):
            shutil.rmtree(source.with_name("__pycache__"), ignore_errors=True)
            source.with_name("__pycache__").touch()
    home = {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    # A small table needs no compiled code, but texts do.
    texts = [str(7**power) for power in range(9, 50)]
    program = f"import robustkit; robustkit.KMRCD('subsequence').fit({texts})"
    first, second = (run("bin/python", "-c", program, cwd=installed, **home) for _ in range(2))
    assert "data saved to" in first
    assert list(tmp_path.rglob("*.nbc"))
    assert "data loaded from" in second
    assert "data saved to" not in second


@pytest.mark.parametrize("form", ["sdist", "git"])
def test_a_source_install_works(form, dist, installed, expected, tmp_path):
    if form == "git" and not ((ROOT / ".git").exists() and shutil.which("git")):
        pytest.skip("this is not a git checkout")
    source = f"git+{ROOT.as_uri()}" if form == "git" else next(dist.glob("*.tar.gz"))
    folder = linked_environment(tmp_path, site_packages(installed))
    pip_install(source, folder, "--no-compile")
    assert requirements(folder) == requirements(installed)
    assert json.loads(detect(folder, "--json"))["outliers"] == expected
