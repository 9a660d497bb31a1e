"""The plain parameters that several estimators have: reading each, or saying what is wrong."""

import numbers
from typing import Any

import numpy as np


def generator(random_state: Any) -> np.random.Generator:
    """Read a ``random_state`` setting."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(f"random_state is {random_state!r}; give a seed of 0 or more") from None


def checked_fraction(fraction: Any, *names: str) -> float:
    """Read a numeric ``support_fraction``; `names` are the other values that the caller takes."""
    if isinstance(fraction, bool) or not (
        isinstance(fraction, numbers.Real) and 0.5 <= float(fraction) <= 1
    ):
        others = "".join(f", or {name}" for name in names)
        raise ValueError(f"support_fraction is {fraction!r}; give a number from 0.5 to 1{others}")
    return float(fraction)


def wants_leave_one_out(distances: Any) -> bool:
    """Read a ``distances`` setting."""
    if distances not in ("leave_one_out", "in_sample"):
        raise ValueError(f'distances is {distances!r}; give "leave_one_out" or "in_sample"')
    return distances == "leave_one_out"


def wants_screen(screen: Any) -> bool:
    """Read a ``screen`` setting."""
    if not isinstance(screen, bool | np.bool_):
        raise ValueError(f"screen is {screen!r}; give True or False")
    return bool(screen)


def checked_level(level: Any) -> float:
    """Read the ``level`` of a cutoff."""
    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise ValueError(f"level is {level!r}; give a number between 0 and 1, such as 0.99")
    return float(level)
