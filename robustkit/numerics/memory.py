"""The refusal of work that cannot fit in memory."""

import contextlib
from pathlib import Path

import psutil

#: Smaller requests are not worth a look at the machine.
_TRIVIAL_BYTES = 2**27


def available_bytes() -> int:
    """Free memory, within the limit of the container and that of ``ulimit -v``."""
    available = psutil.virtual_memory().available
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        address_space, _ = process.rlimit(psutil.RLIMIT_AS)
        if address_space != psutil.RLIM_INFINITY:
            available = min(available, max(address_space - process.memory_info().vms, 0))
    for limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            available = min(available, int(Path("/sys/fs/cgroup", limit).read_text()))
    return available


def require_memory(numbers: float, task: str, remedy: str) -> None:
    """Raise MemoryError if this many float64 values cannot be held."""
    needed = 8 * numbers
    if needed > _TRIVIAL_BYTES and needed > (available := available_bytes()):
        raise MemoryError(
            f"{task} needs about {needed / 1e9:,.1f} GB of memory, "
            f"and {available / 1e9:,.1f} GB is available; {remedy}"
        )
