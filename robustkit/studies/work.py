"""The work of a study, as a worker does it. A cell is one method on one replication's data."""

import contextlib
import copy
import functools
import hashlib
import threading
import time
import types
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np
from threadpoolctl import ThreadpoolController

from robustkit.components.entries import Entry
from robustkit.components.kinds import hook_name, hookimpl
from robustkit.components.registry import default_registry
from robustkit.numerics.pairwise_scale import use_compiled_loops
from robustkit.runtime import execution
from robustkit.studies.records import Dataset, Detection, Method, Metric, NotApplicable, Scenario
from robustkit.studies.results.tidy import NOT_APPLICABLE


@attrs.frozen
class Outcome:
    """The measures of a cell, or why there are none."""

    key: str
    values: dict[str, float] = attrs.field(factory=dict)
    error: str = ""
    warning: str = ""


@attrs.frozen(eq=False)
class Batch:
    """Cells that share their data. `methods` is by cell key."""

    scenario: Scenario
    seed: str
    methods: dict[str, Method]
    metrics: dict[str, Metric]
    registered: tuple[Entry, ...] = ()

    def split(self) -> list["Batch"]:
        return [attrs.evolve(self, methods={key: item}) for key, item in self.methods.items()]

    def failed(self, error: str) -> list[Outcome]:
        return [Outcome(key, error=error) for key in self.methods]


def run_in_worker(batch: Batch) -> list[Outcome]:
    """Run a batch in a process that has not seen the script's own components."""
    for entry in batch.registered:
        hook = hookimpl(lambda entry=entry: {entry.name: entry.factory})
        plugin = types.SimpleNamespace(**{hook_name(entry.kind): hook})
        default_registry().add_plugin(plugin, entry.distribution, entry.version)
    return list(run_batch(batch))


def run_batch(batch: Batch) -> Iterator[Outcome]:
    try:
        with _one_thread():
            data = batch.scenario(_generator(batch.seed, "data"))
        if not isinstance(data, Dataset):
            raise TypeError(f"it returned a {type(data).__name__}, not a Dataset")
    except Exception as error:
        yield from batch.failed(f"the scenario failed: {_line(error)}")
        return
    for key, method in batch.methods.items():
        with _one_thread(), _warnings.noted() as noted:
            outcome = _run_cell(key, method, data, batch)
        warning = outcome.warning or " | ".join(list(dict.fromkeys(noted))[:3])
        yield attrs.evolve(outcome, warning=warning)


def _run_cell(key: str, method: Method, data: Dataset, batch: Batch) -> Outcome:
    try:
        found = _timed(method, data, _generator(batch.seed, "method"))
    except NotApplicable as reason:
        return Outcome(key, warning=NOT_APPLICABLE + " ".join(str(reason).split())[:1000])
    except (Exception, SystemExit) as error:
        return Outcome(key, error=_line(error))
    values: dict[str, float] = {}
    errors = []
    for name, metric in batch.metrics.items():
        try:
            values |= _named(name, metric(data, found))
        except Exception as error:
            errors.append(f"the metric {name} failed: {_line(error)}")
    return Outcome(key, values, " | ".join(errors))


def _timed(method: Method, data: Dataset, rng: np.random.Generator) -> Detection:
    # A method that changes its input must not change the next one's.
    X, given = copy.deepcopy((data.X, data.given))
    _warm_up()
    began, cpu_began = time.perf_counter(), time.thread_time()
    found = method(X, rng, **given)
    seconds, cpu_seconds = time.perf_counter() - began, time.thread_time() - cpu_began
    if not isinstance(found, Detection):
        raise TypeError(f"the method returned a {type(found).__name__}, not a Detection")
    if len(found.scores) != len(data.outliers):
        raise ValueError(f"the method gave {len(found.scores)} scores to {len(data.outliers)} rows")
    return attrs.evolve(found, seconds=seconds, cpu_seconds=cpu_seconds)


def _named(name: str, value: Any) -> dict[str, float]:
    if isinstance(value, Mapping):
        return {f"{name}.{part}": float(number) for part, number in value.items()}
    return {} if value is None else {name: float(value)}


def _generator(seed: str, purpose: str) -> np.random.Generator:
    digest = hashlib.sha256(ascii((seed, purpose)).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest, "little"))


def _line(error: BaseException) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())[:1000]


_warm_up = functools.cache(use_compiled_loops)
_thread_pools = functools.cache(ThreadpoolController)


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """The same round-off in every worker, and times that compare like with like."""
    with execution(n_jobs=1), _thread_pools().limit(limits=1, user_api="openmp"):
        yield


class _WarningLog:
    """Warnings by thread. `catch_warnings` is process-wide, and Dask runs cells in threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._noted: dict[int, list[str]] = {}
        self._catching = contextlib.ExitStack()

    @contextlib.contextmanager
    def noted(self) -> Iterator[list[str]]:
        with self._lock:
            if not self._noted:
                self._catching.enter_context(warnings.catch_warnings(action="always"))
                warnings.simplefilter("ignore", DeprecationWarning)
                warnings.simplefilter("ignore", ResourceWarning)
                warnings.showwarning = self._note
            noted = self._noted[threading.get_ident()] = []
        try:
            yield noted
        finally:
            with self._lock:
                del self._noted[threading.get_ident()]
                if not self._noted:
                    self._catching.close()

    def _note(self, message: Any, *_: Any, **__: Any) -> None:
        self._noted.get(threading.get_ident(), []).append(_line(message))


_warnings = _WarningLog()
