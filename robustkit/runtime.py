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
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
R = TypeVar("R")

#: Below this many floating-point operations a piece, threads lose more than they gain.
_WORTH_A_THREAD = 2e7

_pool: contextvars.ContextVar[ThreadPoolExecutor | None] = contextvars.ContextVar(
    "pool", default=None
)
_display: contextvars.ContextVar[Any] = contextvars.ContextVar("display", default=None)
_inside = contextvars.ContextVar("inside", default=False)


_blas_limit = threading.Lock()
_cpu_count = functools.cache(joblib.cpu_count)


@contextlib.contextmanager
def execution(n_jobs: int | None = -1, verbose: bool = False) -> Iterator[None]:
    """Give `parallel_map` its threads and its progress display. A nested call changes nothing."""
    threads = _thread_count(n_jobs)
    if _inside.get():
        yield
        return
    with contextlib.ExitStack() as stack:
        stack.enter_context(_single_blas_thread())
        stack.callback(_inside.reset, _inside.set(True))
        if threads > 1:
            pool = ThreadPoolExecutor(
                threads, "robustkit", initializer=_inside.set, initargs=(True,)
            )
            stack.callback(pool.shutdown, cancel_futures=True)
            stack.callback(_pool.reset, _pool.set(pool))
        if verbose:
            stack.callback(_display.reset, _display.set(stack.enter_context(_progress_display())))
        yield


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
    with execution():
        pool = _pool.get()
        if pool is None or len(items) < 2 or (cost is not None and cost < _WORTH_A_THREAD):
            return list(track(map(function, items), description, len(items)))
        return list(track(pool.map(function, items), description, len(items)))


def track(items: Iterable[T], description: str | None, total: int | None = None) -> Iterator[T]:
    """Yield the items, with a progress bar if the caller is verbose."""
    display = _display.get()
    if display is None or description is None:
        yield from items
        return
    task = display.add_task(description, total=total)
    try:
        for item in items:
            yield item
            display.advance(task)
    finally:
        display.remove_task(task)


@contextlib.contextmanager
def stage(description: str) -> Iterator[None]:
    """Show what is going on, if the caller is verbose."""
    display = _display.get()
    if display is None:
        yield
        return
    if not display.console.is_terminal:  # A log or a pipe gets a line in place of a live bar.
        display.console.print(f"{description}...", markup=False, highlight=False)
    task = display.add_task(description, total=None)
    try:
        yield
    finally:
        display.remove_task(task)


def blocks(n: int, size: int) -> list[slice]:
    """Cut ``range(n)`` into slices of at most `size`."""
    size = max(size, 1)
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


@contextlib.contextmanager
def _single_blas_thread() -> Iterator[None]:
    """The limit is process-wide, and threadpoolctl lets only the thread that set it lift it.

    So one call holds it at a time, and a call that overlaps with that one changes nothing.
    """
    with contextlib.ExitStack() as stack:
        if _blas_limit.acquire(blocking=False):
            stack.callback(_blas_limit.release)
            stack.enter_context(_blas_controller().limit(limits=1, user_api="blas"))
        yield


@functools.cache
def _blas_controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (the controller only sees libraries that are loaded)

    return ThreadpoolController()


def _thread_count(n_jobs: int | None) -> int:
    if n_jobs is None:
        return 1
    if not isinstance(n_jobs, numbers.Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs is {n_jobs!r}; give a number of threads, or -1 for all cores")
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
