"""The categorical plugin, as a user meets it: a separate distribution, found by its entry point."""

import json
import os
import shutil
import sys
import sysconfig
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.components.distributions import write_distribution
from tests.environments import PIP, ROOT, linked_environment, pip_install, run

PLUGIN = ROOT / "plugins/robustkit-categorical"
PROJECT = tomllib.loads((PLUGIN / "pyproject.toml").read_text())["project"]

FROM_PYTHON = """
import pandas, robustkit, robustkit_categorical
table = pandas.read_csv("orders.csv").drop(columns="id")
model = robustkit.KMRCD(kernel="mixed", initial_estimators=["knn"]).fit(table)
print(robustkit.__file__, robustkit_categorical.__file__, model.distances_.argmax(), sep="\\n")
"""


def write_orders(folder):
    """The first order is ordinary but for its region."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(50, 5, (120, 2)).round(2), columns=["price", "weight"])
    table["region"] = rng.choice(["north", "south"], 120)
    table.loc[0] = [50.0, 50.0, "moon"]
    table.insert(0, "id", [f"A{number:03}" for number in range(120)])
    table.to_csv(folder / "orders.csv", index=False)


def test_it_does_not_depend_on_the_unrelated_project():
    names = [item.split(">=")[0] for item in PROJECT["dependencies"]]
    assert [name for name in names if "robustkit" in name] == ["robustkit-kmrcd"]


@pytest.mark.slow
def test_its_own_tests_pass(tmp_path):
    write_distribution(tmp_path, PROJECT["name"], PROJECT["entry-points"]["robustkit"])
    path = os.pathsep.join([str(tmp_path), str(PLUGIN / "src")])
    run(sys.executable, "-m", "pytest", "-p", "no:cacheprovider", cwd=PLUGIN, PYTHONPATH=path)


@pytest.mark.slow
def test_one_install_makes_it_work_by_name(dist, tmp_path):
    environment = linked_environment(tmp_path, sysconfig.get_path("purelib"))
    python, command = environment / "bin/python", environment / "bin/robustkit"
    plugin = shutil.copytree(PLUGIN, tmp_path / "copy")
    run(*PIP, "wheel", "--no-deps", "--wheel-dir", "wheels", plugin, cwd=tmp_path)
    write_orders(tmp_path)

    def robustkit(*arguments):
        return json.loads(run(command, *arguments, "--json", cwd=tmp_path))

    pip_install(next(dist.glob("*.whl")), environment, "--no-index", "--no-compile")
    assert "mixed" not in run(command, "plugins", cwd=tmp_path)

    pip_install(next(tmp_path.glob("wheels/*.whl")), environment, "--no-index", "--no-compile")
    listing = run(command, "plugins", cwd=tmp_path)
    assert all(word in listing for word in ("overlap", "mixed", "knn", "robustkit-categorical"))

    *sources, farthest = run(python, "-c", FROM_PYTHON, cwd=tmp_path).splitlines()
    assert all(Path(source).is_relative_to(environment) for source in sources)
    assert farthest == "0"

    found = robustkit("detect", "orders.csv", "--kernel", "mixed", "--save", "model.rkm")
    assert found["columns"] == ["price", "weight", "region"]
    assert 1 in found["outliers"]
    assert robustkit("score", "model.rkm", "orders.csv")["outliers"] == found["outliers"]
    assert 1 not in robustkit("detect", "orders.csv", "--categories", "none")["outliers"]
