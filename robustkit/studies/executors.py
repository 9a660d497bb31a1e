"""Where cells run (in this process, in joblib's workers or on Dask), and how far they have come."""

import contextlib
import functools
import numbers
import pickle
import warnings
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from typing import Any, TypeVar

import attrs
import cloudpickle
import joblib
from rich import console, progress

from robustkit.studies import environment
from robustkit.studies.work import Batch, Outcome, run_batch, run_in_worker

_DIED = "the worker process died, by a crash or for lack of memory"
_CONNECT_SECONDS = 10

Outcomes = Generator[Outcome, None, None]
T = TypeVar("T")


@contextlib.contextmanager
def executor(n_jobs: int | None, scheduler: Any) -> Iterator["Local | Cluster"]:
    """Start or connect to the workers."""
    if scheduler is None:
        if not isinstance(n_jobs, numbers.Integral | None) or n_jobs == 0:
            raise ValueError(f"n_jobs is {n_jobs!r}; give a number of processes, or -1 for all")
        yield Local(joblib.effective_n_jobs(n_jobs or 1))
    elif hasattr(scheduler, "submit"):
        yield Cluster.checked(scheduler)
    else:
        with _connect(scheduler) as client:
            yield Cluster.checked(client)


@attrs.frozen
class Local:
    workers: int

    def describe(self) -> dict[str, Any]:
        return {"backend": "joblib", "workers": self.workers}

    def run(self, batches: list[Batch]) -> Outcomes:
        if self.workers == 1:
            for batch in batches:
                yield from run_batch(batch)
            return
        waiting = dict(enumerate(_split_if_few(batches, self.workers)))
        while waiting:
            try:
                yield from self._drain(waiting)
            except BrokenExecutor:
                # Batches start in order, so the culprit is among the first unfinished ones.
                for index in list(waiting)[: self.workers]:
                    for cell in waiting.pop(index).split():
                        yield from self._alone(cell)

    def _drain(self, waiting: dict[int, Batch]) -> Outcomes:
        parallel = functools.partial(
            joblib.Parallel, self.workers, return_as="generator_unordered", batch_size=1
        )
        try:
            workers = parallel()
        except ValueError:  # The caller chose a backend that returns nothing before the end.
            workers = parallel(backend="loky")
        tasks = (joblib.delayed(_numbered)(i, _packed(batch)) for i, batch in list(waiting.items()))
        results = None
        try:
            results = workers(tasks)
            for index, outcomes in results:
                del waiting[index]
                yield from outcomes
        finally:
            if results is not None:
                with warnings.catch_warnings(action="ignore"):  # That tasks were cancelled.
                    results.close()

    def _alone(self, cell: Batch) -> Outcomes:
        try:
            yield from self._drain({0: cell})
        except BrokenExecutor:
            yield from cell.failed(_DIED)


@attrs.frozen
class Cluster:
    client: Any

    @classmethod
    def checked(cls, client: Any) -> "Cluster":
        """Refuse workers with other software, whose results would be filed under ours."""
        ours = environment.versions()
        for address, theirs in client.run(environment.versions).items():
            for name, version in ours.items():
                if theirs.get(name) != version:
                    raise ValueError(
                        f"the Dask worker {address} has {name} {theirs.get(name, 'not at all')}, "
                        f"and this machine has {version}; install the same on both"
                    )
        if not client.nthreads():
            warnings.warn("the Dask cluster has no workers yet; waiting for them", stacklevel=2)
        return cls(client)

    def describe(self) -> dict[str, Any]:
        machines = list(self.client.run(environment.machine).values())
        distinct = [m for i, m in enumerate(machines) if m not in machines[:i]]
        return {"backend": "dask", "workers": len(machines), "machines": distinct}

    def run(self, batches: list[Batch]) -> Outcomes:
        slots = sum(self.client.nthreads().values())
        # A few at a time: each carries its data, and none should outlive a killed study.
        suspects = yield from self._drain(_split_if_few(batches, slots), at_once=4 * max(slots, 8))
        # A worker takes all its tasks with it, so a cell is to blame only if it dies alone.
        for cell in suspects:
            if (yield from self._drain([cell], 1)):
                yield from cell.failed(_DIED)

    def _drain(self, batches: list[Batch], at_once: int) -> Generator[Outcome, None, list[Batch]]:
        """Run the batches, and return the cells whose worker died."""
        from distributed import KilledWorker, as_completed

        waiting = batches[::-1]
        lost: list[Batch] = []
        running: dict[Any, Batch] = {}
        finished = as_completed(loop=self.client.loop)
        try:
            while waiting or running:
                while waiting and len(running) < at_once:
                    future = self.client.submit(_run_packed, _packed(waiting[-1]), pure=False)
                    running[future] = waiting.pop()
                    finished.add(future)
                future = next(finished)
                batch = running.pop(future)
                try:
                    yield from future.result()
                except KilledWorker:
                    (waiting if len(batch.methods) > 1 else lost).extend(batch.split())
        except CancelledError:
            raise OSError("lost the Dask scheduler; run the study again to resume it") from None
        finally:
            for future in running:
                future.release()
        return lost


def _connect(address: Any) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            'a scheduler needs Dask; run pip install ".[dask]" in a clone of robustkit'
        ) from None
    if not address:  # Dask would start a cluster of its own, or take one from its settings.
        raise ValueError("the scheduler's address is empty; give one such as tcp://HOST:8786")
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"cannot reach a Dask scheduler at {address}: {error}") from None


def _split_if_few(batches: list[Batch], workers: int) -> list[Batch]:
    """Give each cell a batch of its own where there would be too few to go round."""
    if len(batches) >= 4 * workers:
        return batches
    return [cell for batch in batches for cell in batch.split()]


def _packed(batch: Batch) -> bytes:
    """We unpack it ourselves: where joblib or Dask fails to, a worker dies or the task hangs."""
    try:
        return cloudpickle.dumps(batch)
    except (TypeError, pickle.PicklingError) as error:
        raise ValueError(
            "a scenario, method or metric cannot be sent to other processes, as it holds something "
            "like an open file or a lock; make that inside it, or run with n_jobs=1"
        ) from error


def _run_packed(packed: bytes) -> list[Outcome]:
    try:
        batch = pickle.loads(packed)
    except Exception as error:
        raise ValueError(
            f"a worker cannot load a scenario, method or metric ({type(error).__name__}: {error}); "
            "install its module where the workers run, or run with n_jobs=1 and no scheduler"
        ) from error
    return run_in_worker(batch)


def _numbered(index: int, packed: bytes) -> tuple[int, list[Outcome]]:
    return index, _run_packed(packed)


def tracked(items: Iterable[T], done: int, total: int) -> Iterator[T]:
    """Yield the items, under a live bar on a terminal and with a line per tenth in a log."""
    errors = console.Console(stderr=True, markup=False, highlight=False)
    if done:
        errors.print(f"{done} of {total} fits are kept from an earlier run")
    if not (errors.is_terminal or errors.is_jupyter):
        for count, item in enumerate(items, done + 1):
            yield item
            if 10 * count // total > 10 * (count - 1) // total:
                errors.print(f"{count} of {total} fits done")
        return
    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("fits in"),
        progress.TimeElapsedColumn(),
        progress.TextColumn("with"),
        progress.TimeRemainingColumn(),
        progress.TextColumn("to go"),
    )
    with progress.Progress(*columns, console=errors, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total, completed=done)
        for item in items:
            yield item
            bar.advance(task)
