"""The one way in which loops are compiled."""

import functools
import pickle
from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """Compile a loop with numba on its first call; it then runs without the GIL.

    numba is not imported before that call. Machine code is cached beside the source or, on a
    read-only install, in the user's cache folder. Where the cache cannot be written or read, the
    loop is compiled anew in each process.
    """
    return cast(F, functools.update_wrapper(_Loop(function), function))


class _Loop:
    """Stands in for numba's dispatcher, also where other compiled code calls it."""

    #: One for all loops, since compiling a loop compiles those that it calls.
    caching = True

    def __init__(self, function: Callable[..., Any]) -> None:
        self.py_func = function

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        from numba import TypingError

        caching = _Loop.caching
        try:
            return _dispatcher(self.py_func, caching)(*arguments, **keywords)
        # The cache is first used here. Trouble with that of an inner loop may be a TypingError.
        except (OSError, EOFError, pickle.UnpicklingError, TypingError):
            if not caching:
                raise
        _Loop.caching = False
        return self(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(_dispatcher(self.py_func, _Loop.caching), name)

    def __reduce__(self) -> Any:
        return _dispatcher(self.py_func, _Loop.caching).__reduce__()


@functools.cache
def _dispatcher(function: Callable[..., Any], caching: bool) -> Any:
    import numba

    try:
        return numba.njit(function, nogil=True, cache=caching, error_model="numpy")
    except RuntimeError:  # There is no folder for a cache.
        return numba.njit(function, nogil=True, error_model="numpy")
