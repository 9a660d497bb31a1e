"""Real worker processes, a real kill and a real Dask cluster."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
import types

import joblib
import numpy as np
import pytest

from robustkit import default_registry, hookimpl
from robustkit.numerics import squared_distances
from robustkit.studies import Detection, Results, Study, environment
from tests.studies.helpers import assert_same

STUDY = """
replications = 12
metrics = ["auroc", "kl", "rho", "winning_start", "seconds"]
scenarios = [{ use = "alyz(n=60, p=5, k=1)", grid.eps = [0.1, 0.2] }, "circle(n=60)"]
methods = [
    { use = "kmrcd", grid.kernel = ["linear", "rbf"] },
    "isolation_forest(n_estimators=10)",
]
"""


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "small.toml"
    path.write_text(STUDY)
    return path


@pytest.fixture(scope="module")
def uninterrupted(file):
    return Study.load(file).run(n_jobs=1)


@pytest.fixture(scope="module")
def cluster():
    distributed = pytest.importorskip("distributed", reason="needs the dask extra")
    import dask

    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_port": 0}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(n_workers=2, threads_per_worker=2, **settings) as started,
    ):
        yield started


@pytest.fixture(params=["joblib", "dask"])
def workers(request):
    if request.param == "dask":
        yield {"scheduler": request.getfixturevalue("cluster").scheduler_address}
    else:
        yield {"n_jobs": 2}


def command(*arguments):
    program = "import sys, robustkit.cli; sys.exit(robustkit.cli.main())"
    return [sys.executable, "-c", program, "study", *map(str, arguments)]


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="kills a process group")
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_killed_study_resumes_to_the_same_results(file, uninterrupted, tmp_path, jobs):
    arguments = command(file, "--output", tmp_path, "--jobs", jobs)
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, start_new_session=True) as process:
        next(line for line in process.stderr if line.startswith(b"54 of 108"))
        os.killpg(process.pid, signal.SIGKILL)
    assert not (tmp_path / "results.csv").exists()
    again = subprocess.run([*arguments[:-1], "1"], capture_output=True, text=True, check=True)
    kept, rest = again.stderr.split(maxsplit=1)
    assert 54 <= int(kept) < 108
    assert rest.startswith("of 108 fits are kept")
    assert_same(Results.load(tmp_path), uninterrupted)


@pytest.mark.slow
def test_workers_give_the_results_of_one_process(file, uninterrupted, workers):
    results = Study.load(file).run(**workers)
    assert_same(results, uninterrupted)
    assert results.metadata["execution"]["workers"] == 2
    assert results.failures.empty


@pytest.mark.slow
def test_the_command_takes_a_scheduler(file, uninterrupted, cluster, tmp_path):
    from tests.cli.running import run

    assert run("study", file, "-o", tmp_path, "--scheduler", cluster.scheduler_address).code == 0
    assert_same(Results.load(tmp_path), uninterrupted)
    assert Results.load(tmp_path).metadata["execution"]["backend"] == "dask"


@pytest.mark.slow
def test_a_script_s_own_components_reach_the_workers(workers, register):
    @register("kernel")
    def cauchy(X, Y, scale=1.0):
        return 1 / (1 + squared_distances(X, Y) / scale**2)

    class Plugin:
        @hookimpl
        def robustkit_cutoffs(self):
            return {"mean": lambda: lambda distances, h: distances.mean()}

    default_registry().add_plugin(Plugin(), "not-installed", "1.0")
    methods = [
        "kmrcd(kernel='cauchy(scale=2)', cutoff='not-installed:mean')",
        lambda X, rng: Detection(np.abs(X[:, 0])),
    ]
    study = Study("toy_arcs(n=40)", methods, {"top": lambda _, found: found.scores.max()})
    results = study.run(**workers)
    assert results.failures.empty
    assert_same(results, study.run(n_jobs=1))


@pytest.mark.slow
def test_a_method_that_kills_its_worker_leaves_a_row(workers):
    methods = {"fatal": lambda X, rng: os._exit(1), "fine": lambda X, rng: Detection(X[:, 0])}
    with pytest.warns(UserWarning, match="1 of 2 fits failed"):
        results = Study("circle(n=20)", methods, "auroc", replications=1).run(**workers)
    assert results.failures["method"].tolist() == ["fatal"]
    assert "worker process died" in results.failures["error"].iloc[0]


@pytest.mark.slow
def test_methods_that_shared_the_dead_worker_are_not_blamed(cluster):
    def fatal(X, rng):
        time.sleep(0.2)
        os._exit(1)

    def patient(X, rng, column):
        time.sleep(0.5)
        return Detection(X[:, column % 2])

    methods = [fatal, {"use": patient, "grid": {"column": range(5)}}]
    study = Study("circle(n=20)", methods, "seconds", replications=1)
    with pytest.warns(UserWarning, match="1 of 6 fits failed"):
        results = study.run(scheduler=cluster.scheduler_address)
    assert results.failures["method"].tolist() == ["fatal"]


@pytest.mark.slow
def test_what_cannot_be_sent_is_explained(workers):
    lock = threading.Lock()
    study = Study("circle(n=20)", lambda X, rng: lock, "auroc", replications=1)
    with pytest.raises(ValueError, match="cannot be sent to other processes"):
        study.run(**workers)


@pytest.mark.slow
def test_a_module_that_the_workers_lack_is_named(workers, monkeypatch):
    module = types.ModuleType("only_here")
    exec("def method(X, rng): pass", vars(module))
    monkeypatch.setitem(sys.modules, "only_here", module)
    with pytest.raises(ValueError, match="No module named 'only_here'"):
        Study("circle(n=20)", module.method, "auroc", replications=2).run(**workers)


@pytest.mark.slow
def test_a_backend_that_cannot_stream_is_replaced():
    study = Study("circle(n=20)", "mcd", "auroc", replications=2)
    with joblib.parallel_config(backend="multiprocessing"):
        assert_same(study.run(n_jobs=2), study.run(n_jobs=1))


@pytest.mark.slow
def test_workers_with_other_versions_are_refused(file, cluster, monkeypatch):
    here, real = os.getpid(), environment.versions()
    monkeypatch.setattr(
        environment, "versions", lambda: real | ({"numpy": "0.1"} if os.getpid() == here else {})
    )
    with pytest.raises(ValueError, match=r"has numpy .*, and this machine has 0\.1"):
        Study.load(file).run(scheduler=cluster.scheduler_address)


def test_a_scheduler_that_does_not_answer_is_named(file, monkeypatch):
    pytest.importorskip("distributed", reason="needs the dask extra")
    monkeypatch.setattr("robustkit.studies.executors._CONNECT_SECONDS", 0.1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(OSError, match=f"cannot reach a Dask scheduler at {address}"):
            Study.load(file).run(scheduler=address)


def test_without_dask_the_extra_is_named(file, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(ImportError, match=r"\.\[dask\]"):
        Study.load(file).run(scheduler="never used")
