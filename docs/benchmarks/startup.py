"""How soon the command line answers, beside the import of scikit-learn's ensembles.

Run as ``python -m docs.benchmarks.startup``.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from docs.benchmarks.timing import best_seconds, in_turns, report


def seconds(*arguments: str) -> float:
    command = [sys.executable, *arguments]
    return best_seconds(lambda: subprocess.run(command, check=True, capture_output=True))


def first_and_second_detect() -> np.ndarray:
    wine = Path(__file__).parents[2] / "tutorials/wine.csv"
    command = [sys.executable, "-m", "robustkit", "detect", wine]
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        run = partial(subprocess.run, command, env=environment, check=True, capture_output=True)
        return in_turns([run, run], 1)[0]


def main() -> None:
    yardstick = seconds("-c", "import sklearn.ensemble")
    for arguments in (["--help"], ["detect", "--help"]):
        ours = seconds("-m", "robustkit", *arguments)
        report(
            f"robustkit {' '.join(arguments)} / import sklearn.ensemble",
            ours / yardstick,
            at_most=0.5,
            detail=f"{ours:.2f} s against {yardstick:.2f} s",
        )
    first, second = np.median([first_and_second_detect() for _ in range(3)], axis=0)
    detail = f"{first:.2f} s against {second:.2f} s"
    report("detect wine.csv, first run / second", first / second, at_most=1.2, detail=detail)


if __name__ == "__main__":
    main()
