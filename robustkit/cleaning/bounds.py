"""The ranges that a user states for some columns."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from robustkit.io.table_files.names import resolve
from robustkit.wording import quoted

Range = tuple[float, float]
_PART = re.compile(r"[\s,;]*([^=]+)=\s*([^=,;]*?)\s*\.\.\s*([^=,;]*?)\s*(?:[,;]|$)")


def parse_bounds(specs: Iterable[str]) -> list[tuple[str, Range]]:
    """Read ``age=0..120,mass=0..``."""
    found = []
    for spec in specs:
        if _PART.sub("", spec).strip() or not spec.strip():
            raise ValueError(
                f"cannot read the bounds {quoted(spec)}; write them as age=0..120, or as mass=0.."
            )
        for name, *ends in _PART.findall(spec):
            found.append((name.strip(), checked_range(name, [end or None for end in ends])))
    return found


def checked_range(name: str, ends: Any) -> Range:
    try:
        low, high = ends
        low = -math.inf if low is None else float(low)
        high = math.inf if high is None else float(high)
    except (TypeError, ValueError):
        low = high = math.nan
    if not low <= high or isinstance(ends, str):
        raise ValueError(
            f"the bounds of {quoted(name)} are {ends!r:.60}; give two numbers, the lower first"
        )
    return low, high


def by_column(
    bounds: Iterable[tuple[str, Range]], names: Sequence[str], option: str
) -> Mapping[str, Range]:
    """A name may be a pattern. A column that is named twice must obey both ranges."""
    found: dict[str, Range] = {}
    for request, (low, high) in bounds:
        for name in resolve([request], names, option):
            old = found.get(name, (low, high))
            found[name] = checked_range(name, (max(low, old[0]), min(high, old[1])))
    return found
