"""A grid over every registered component of a kind."""

import pytest

import robustkit
from robustkit.components.kinds import KINDS
from robustkit.studies import Results, Study
from tests.cli.running import run
from tests.studies.helpers import blob

pytestmark = pytest.mark.filterwarnings("ignore:.* fits (warned|failed|have no value)")

PARAMETERS = {
    kind: name
    for kind in KINDS
    for name in robustkit.KMRCD().get_params()
    if name in (kind, f"{kind}s")
}
PLUGIN = """
import numpy as np
import robustkit

@robustkit.register("cutoff")
def middle(distances, h):
    return np.median(distances)
"""
STUDY = """
replications = 1
metrics = ["false_alarm_rate"]
scenarios = ["circle(n=40, eps=0)"]
methods = [{ use = "kmrcd", grid.cutoff = "*" }]
"""


def ablated(parameter, values="*"):
    method = {"use": "kmrcd", "grid": {parameter: values}}
    results = Study(blob, method, "auroc", replications=1).run(n_jobs=1)
    return results.frame.set_index(f"method.{parameter}")


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("kind", "parameter"), PARAMETERS.items())
def test_every_component_of_a_kind_has_a_value_or_a_reason(kind, parameter):
    frame = ablated(parameter)
    assert frame.index.tolist() == [e.name for e in robustkit.default_registry().entries(kind)]
    assert frame[["auroc", "error", "warning"]].notna().any(axis=1).all()
    assert frame["auroc"].max() > 0.9


def test_cell_models_are_compared_on_cells():
    method = {"use": "kmrcd_cells", "grid": {"cell_model": "*"}}
    study = Study("cells('curve', n=150, p=4)", method, "cell_precision", replications=1)
    precision = study.run(n_jobs=1).frame["cell_precision"]
    assert precision.nunique() == len(robustkit.default_registry().entries("cell_model"))
    assert precision.max() > 0.5


@pytest.mark.slow
def test_kernels_that_need_arguments_or_other_data_say_so(register):
    register("kernel", "linear", lambda X, Y: X @ Y.T)
    frame = ablated("kernel", ["*", "sum([rbf, polynomial])"])
    assert frame["warning"]["product"].startswith("not applicable: it needs arguments: product(")
    assert frame["warning"]["spectrum"] == "not applicable: the kernel 'spectrum' takes texts"
    assert frame["warning"]["precomputed"].endswith("takes a square kernel matrix")
    assert "sum" not in frame.index
    usable = ["local:linear", "robustkit-kmrcd:linear", "sum([rbf, polynomial])"]
    assert frame["auroc"][usable].notna().all()


@pytest.mark.parametrize("jobs", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_from_a_file_of_one_s_own_in_one_command(tmp_path, register, jobs):
    (tmp_path / "numpy.py").write_text(PLUGIN)
    (tmp_path / "s.toml").write_text(STUDY)
    options = "--plugin", tmp_path / "numpy.py", "--baseline", "middle", "--jobs", jobs
    done = run("study", tmp_path / "s.toml", *options, "-o", tmp_path / "out")
    results = Results.load(tmp_path / "out")
    assert results.frame.set_index("method.cutoff")["false_alarm_rate"]["middle"] == 0.5
    assert results.compare("false_alarm_rate").baseline == "cutoff=middle"
    assert "it needs arguments: chi2(" in done.out
