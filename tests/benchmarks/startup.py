"""How soon the command line answers, beside the import of scikit-learn's ensembles.

Run as ``python -m tests.benchmarks.startup``.
"""

import subprocess
import sys

from tests.benchmarks.timing import best_seconds, report


def seconds(*arguments):
    command = [sys.executable, *arguments]
    return best_seconds(lambda: subprocess.run(command, check=True, capture_output=True))


def main():
    yardstick = seconds("-c", "import sklearn.ensemble")
    for arguments in (["--help"], ["detect", "--help"]):
        ours = seconds("-m", "robustkit", *arguments)
        report(
            f"robustkit {' '.join(arguments)} / import sklearn.ensemble",
            ours / yardstick,
            at_most=0.5,
            detail=f"{ours:.2f} s against {yardstick:.2f} s",
        )


if __name__ == "__main__":
    main()
