"""Threads and progress for the work of one call.

NumPy and SciPy each bring a BLAS thread pool, and the two fight over the cores. So BLAS runs on
one thread here, and independent pieces of work run side by side instead. The pieces are the same
whatever the number of threads, and so are the results.
"""

import contextlib
import contextvars
import functools
import numbers
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import joblib
import numpy as np
from threadpoolctl import ThreadpoolController

from robustkit.wording import option

T = TypeVar("T")
R = TypeVar("R")
F = TypeVar("F", bound=Callable[..., Any])

#: Below this many floating-point operations a piece, threads lose more than they gain.
_WORTH_A_THREAD = 2e7
#: After so many seconds, a step of a fit shows its progress without being asked.
_PATIENCE = 3.0

_pool = contextvars.ContextVar[ThreadPoolExecutor | None]("pool", default=None)
_display = contextvars.ContextVar[Any]("display", default=None)
_inside = contextvars.ContextVar("inside", default=False)
_store = contextvars.ContextVar[dict[Any, Any] | None]("store", default=None)
_cpu_count = functools.cache(joblib.cpu_count)


@contextlib.contextmanager
def execution(n_jobs: int | None = -1, verbose: bool = False) -> Iterator[None]:
    """Give `parallel_map` its threads and its progress display. A nested call changes nothing."""
    threads = _thread_count(n_jobs)
    if _inside.get():
        yield
        return
    with contextlib.ExitStack() as stack:
        stack.enter_context(_blas.single_thread())
        stack.callback(_inside.reset, _inside.set(True))
        if threads > 1:
            pool = ThreadPoolExecutor(threads, "robustkit", initializer=_start_worker)
            stack.callback(pool.shutdown, cancel_futures=True)
            stack.callback(_pool.reset, _pool.set(pool))
        if verbose:
            stack.callback(_display.reset, _display.set(stack.enter_context(_progress_display())))
        yield


@contextlib.contextmanager
def inline() -> Iterator[None]:
    """In place of `execution`, for work so small that setting up threads would take longer."""
    token = _inside.set(True)
    try:
        yield
    finally:
        _inside.reset(token)


@contextlib.contextmanager
def fitting() -> Iterator[None]:
    """Give a fit its `fit_store`. One that runs inside another shares that of the outer one."""
    token = _store.set({} if (outer := _store.get()) is None else outer)
    try:
        yield
    finally:
        _store.reset(token)


def fit_store() -> dict[Any, Any] | None:
    """What the running fit keeps until it ends, on any of its threads; None outside a fit."""
    return _store.get()


def parallel_map(
    function: Callable[[T], R],
    items: Sequence[T],
    *,
    description: str | None = None,
    cost: float | None = None,
) -> list[R]:
    """Apply `function` to each item, on the threads that the calling estimator's ``n_jobs`` allows.

    Outside an estimator it uses every core. Threads only help where `function` releases the GIL,
    as NumPy and `robustkit.numerics.compiled` functions do.

    Parameters
    ----------
    function : callable
    items : sequence
    description : str, optional
        The label of a progress bar, shown when the estimator is verbose.
    cost : float, optional
        Rough count of arithmetic operations per item. Cheap items stay on the calling thread.
    """
    if not _inside.get():
        with execution():
            return parallel_map(function, items, description=description, cost=cost)
    pool = _pool.get()
    alone = len(items) < 2 or (cost is not None and cost < _WORTH_A_THREAD)
    results: Iterator[R] = map(function, items)
    if pool and not alone:
        results = pool.map(functools.partial(_on_worker, _store.get(), function), items)
    return list(results if description is None else track(results, description, len(items)))


def _on_worker(store: dict[Any, Any] | None, function: Callable[[T], R], item: T) -> R:
    _store.set(store)
    return function(item)


def remembered(function: F) -> F:
    """Let a function skip its work if its last call in the same fit had equal arguments.

    It is for a question that several components ask of the same rows. The arguments must be numbers
    or arrays of them, given by position, and no caller may change the answer.
    """

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        if (answers := _store.get()) is None:
            return function(*arguments)
        key = [(x.shape, x.dtype, x.tobytes()) for x in map(np.asarray, arguments)]
        if (last := answers.get(function)) is None or last[0] != key:
            answers[function] = last = key, function(*arguments)
        return last[1]

    return cast(F, call)


def track(items: Iterable[T], description: str | None, total: int | None = None) -> Iterator[T]:
    """Yield the items, with a progress bar if the caller is verbose."""
    with _task(description, total) as advance:
        for item in items:
            yield item
            advance()


def track_if_slow(items: Sequence[T], description: str) -> Iterator[T]:
    """As `track`, but only once the items prove slow, and then also if the caller is not verbose.

    A verbose caller's log or pipe gets a line for each item.
    """
    start = time.monotonic()
    for done, item in enumerate(items):
        elapsed = time.monotonic() - start
        is_slow = done and elapsed * len(items) > _PATIENCE * done
        if is_slow and threading.current_thread() is threading.main_thread():
            break
        yield item
    else:
        return
    asked = _display.get()
    with contextlib.nullcontext(asked) if asked else _progress_display() as display:
        task = display.add_task(description, total=len(items), completed=done)
        for number, item in enumerate(items[done:], done + 1):
            yield item
            display.advance(task)
            if asked and display.disable:
                display.console.print(f"{description}: {number / len(items):.0%}", highlight=False)
        display.remove_task(task)


def stage(description: str) -> contextlib.AbstractContextManager[Any]:
    """Show what is going on, if the caller is verbose."""
    if (display := _display.get()) and not display.console.is_terminal:
        # A log or a pipe gets a line in place of a live bar.
        display.console.print(f"{description}...", markup=False, highlight=False)
    return _task(description, None)


@contextlib.contextmanager
def _task(description: str | None, total: int | None) -> Iterator[Callable[[], None]]:
    if (display := _display.get()) is None or description is None:
        yield lambda: None
        return
    task = display.add_task(description, total=total)
    try:
        yield lambda: display.advance(task)
    finally:
        display.remove_task(task)


def blocks(n: int, size: int) -> list[slice]:
    """Cut ``range(n)`` into slices of at most `size`."""
    size = max(size, 1)
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


class _BlasLimit:
    """One BLAS thread for as long as any call needs it.

    Most libraries have one limit for the process, which only the last call to end may lift.
    Those built with OpenMP have one for each thread, which each call must set and lift itself.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._calls = 0
        #: The limits that calls which have ended left for the last one to restore.
        self._owed: dict[Any, int] = {}

    @functools.cached_property
    def _libraries(self) -> list[Any]:
        import scipy.linalg  # noqa: F401  (the controller only sees libraries that are loaded)

        return ThreadpoolController().select(user_api="blas").lib_controllers

    def impose(self) -> dict[Any, int]:
        """Limit the calling thread, and return the limits that this replaced."""
        before = {lib: n for lib in self._libraries if (n := lib.get_num_threads() or 1) > 1}
        self._set(dict.fromkeys(before, 1))
        return before

    @contextlib.contextmanager
    def single_thread(self) -> Iterator[None]:
        with self._lock:
            before = self.impose()
            self._calls += 1
        try:
            yield
        finally:
            with self._lock:
                self._calls -= 1
                if not self._calls:
                    before, self._owed = self._owed | before, {}
                elif before:
                    with ThreadPoolExecutor(1) as other:  # It sees the limits that are shared.
                        seen = other.submit(lambda: [lib.get_num_threads() for lib in before])
                    for lib, threads in zip(list(before), seen.result(), strict=True):
                        if threads == 1:
                            self._owed[lib] = before.pop(lib)
                self._set(before)

    @staticmethod
    def _set(limits: dict[Any, int]) -> None:
        for lib, threads in limits.items():
            # A recent threadpoolctl ignores all threads but the one that set a limit.
            release = getattr(lib, "clear_controlling_thread", lambda force: None)
            release(force=True)
            lib.set_num_threads(threads)
            release(force=True)


_blas = _BlasLimit()


def _start_worker() -> None:
    _inside.set(True)
    _blas.impose()


def _thread_count(n_jobs: int | None) -> int:
    if n_jobs is None:
        return 1
    if not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        name = option("n_jobs")
        raise ValueError(f"{name} is {n_jobs!r}; give a number of threads, or -1 for all cores")
    return int(n_jobs) if n_jobs > 0 else max(1, _cpu_count() + 1 + int(n_jobs))


def _progress_display() -> Any:
    from rich import console, progress

    errors = console.Console(stderr=True)
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        console=errors,
        transient=True,
        redirect_stdout=False,
        disable=not (errors.is_terminal or errors.is_jupyter),
    )
