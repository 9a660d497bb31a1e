"""Timing and reporting for the benchmarks, which compare two sides within one run."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np


def best_seconds(function: Callable[[], object], repeats: int = 5, warm_up: bool = True) -> float:
    """The shortest of several runs, which is the one least disturbed by other work."""
    if warm_up:
        function()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        function()
        times.append(time.perf_counter() - began)
    return min(times)


def in_turns(functions: Sequence[Callable[[], object]], repeats: int) -> np.ndarray:
    """Seconds, a row per turn and a column per function. A slow spell then hits all sides alike."""
    return np.array(
        [[best_seconds(f, 1, warm_up=False) for f in functions] for _ in range(repeats)]
    )


def report(
    case: str,
    value: float,
    *,
    at_most: float | None = None,
    at_least: float | None = None,
    detail: str = "",
) -> None:
    """Print one figure beside its target."""
    if at_most is not None:
        verdict = f"at most {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    elif at_least is not None:
        verdict = f"at least {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    else:
        verdict = ""
    print(f"{case:<52} {value:>9.4g}  {verdict:<22} {detail}", flush=True)


def r_seconds(package: str, setup: str, call: str, repeats: int = 1) -> float | None:
    """Time one R expression, without R's start-up; None, with a reason, where R cannot run it."""
    probe = ["Rscript", "-e", f"library({package})"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        print(f"skipped: needs R with {package} (Debian: r-cran-{package})")
        return None
    timed = f"cat(min(replicate({repeats}, system.time({call})[['elapsed']])))"
    script = f"suppressMessages(library({package})); {setup}; {timed}"
    done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True, check=True)
    return float(done.stdout.split()[-1])


def in_r(package: str, X: np.ndarray, call: str, repeats: int = 1) -> float | None:
    """`r_seconds`, with the matrix X at hand as x."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "x.bin")
        X.tofile(path)
        values = f"readBin('{path.as_posix()}', 'double', {X.size})"
        return r_seconds(package, f"x <- matrix({values}, {len(X)}, byrow = TRUE)", call, repeats)
