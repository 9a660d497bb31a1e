"""Peak memory of ``robustkit score`` on a file and on one ten times as long.

The argument is the number of rows of the shorter file, by default a million. The files need 1.2 GB
of disk for each million, and their output as much again.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from docs.benchmarks.timing import report

#: In a process of its own: a child's peak memory starts at that of its parent.
WRITE = """
import sys, numpy as np, pyarrow as pa
from pyarrow import csv, parquet

path, rows, rng = sys.argv[1], int(sys.argv[2]), np.random.default_rng(0)
schema = pa.schema({f"x{column}": pa.float64() for column in range(10)})
with (csv.CSVWriter if path.endswith("csv") else parquet.ParquetWriter)(path, schema) as writer:
    for start in range(0, rows, 1_000_000):
        block = rng.normal(size=(10, min(1_000_000, rows - start))).round(5)
        writer.write_table(pa.table(list(block), schema=schema))
"""


def run(*arguments: object) -> tuple[float, float]:
    """The peak memory of a Python process in MB, and its seconds."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {arguments}")
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), time.perf_counter() - began


def main(rows: int = 1000000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        training, model = Path(folder, "training.csv"), Path(folder, "model.rkm")
        run("-c", WRITE, training, 2000)
        run("-m", "robustkit", "detect", training, "--save", model)
        for suffix in ("csv", "parquet"):
            file, output, peaks, detail = (
                Path(folder, f"in.{suffix}"),
                Path(folder, f"out.{suffix}"),
                [],
                [],
            )
            for count in (rows, 10 * rows):
                run("-c", WRITE, file, count)
                peak, seconds = run("-m", "robustkit", "score", model, file, "--output", output)
                peaks.append(peak)
                detail.append(f"{count:,} rows: {peak:.0f} MB, {seconds:.0f} s")
            case = f"score {suffix}: peak memory, ten times the rows"
            report(case, peaks[1] / peaks[0], at_most=1.3, detail="; ".join(detail))
            file.unlink()
            output.unlink()


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
