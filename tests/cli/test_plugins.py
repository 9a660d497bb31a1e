import numpy as np
import pandas as pd

import robustkit
from robustkit.components.entries import Failure
from tests.cli.running import run
from tests.cli.samples import parts, saved


def test_the_listing(registry):
    registry.failures.append(Failure("broken", "robustkit-broken", "ImportError: no torch"))
    found = run("plugins", "--json").json
    entry = next(entry for entry in found["components"] if entry["name"] == "polynomial")
    assert (entry["kind"], entry["distribution"]) == ("kernel", "robustkit-kmrcd")
    assert "degree=2" in entry["parameters"]
    assert found["failures"][-1]["reason"] == "ImportError: no torch"
    text = run("plugins").out
    assert all(f"  {entry['name']}" in text for entry in found["components"])
    assert text.endswith("  broken  [robustkit-broken]\n      ImportError: no torch\n")


def test_a_contested_name_is_listed_qualified(registry):
    robustkit.register("kernel", "linear", lambda X, Y: X @ Y.T)
    assert "local:linear" in run("plugins").out


def test_a_kernel_for_tables_gets_the_categories(registry, tmp_path):
    class SameSite:
        input_kind = "table"

        def __call__(self, X, Y):
            assert isinstance(X, pd.DataFrame)
            assert list(X) == ["length", "mass", "site"]
            same = np.equal.outer(X["site"].to_numpy(), Y["site"].to_numpy())
            return 100 * same + np.outer(X["mass"], Y["mass"])

    robustkit.register("kernel", "same_site", SameSite)
    file = saved(parts().assign(site=["north"] * 59 + ["moon"]), tmp_path / "parts.csv")
    found = run("detect", file, "--kernel", "same_site", "--exclude", "width", "--json").json
    assert found["worst"][0]["row"] == 60
