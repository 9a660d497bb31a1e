"""The steps of a fit, as they show in the progress display and in ``timings_``."""

import contextlib
import contextvars
import time
from collections.abc import Iterator

from robustkit.runtime import stage

_seconds: contextvars.ContextVar[dict[str, float]] = contextvars.ContextVar("seconds")


@contextlib.contextmanager
def timed() -> Iterator[dict[str, float]]:
    """Collect the seconds of each `step`."""
    token = _seconds.set({})
    try:
        yield _seconds.get()
    finally:
        _seconds.reset(token)


@contextlib.contextmanager
def step(name: str) -> Iterator[None]:
    seconds, began = _seconds.get({}), time.perf_counter()
    with stage(name.replace("_", " ").capitalize()):
        yield
    seconds[name] = seconds.get(name, 0.0) + time.perf_counter() - began
