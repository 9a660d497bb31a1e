"""Reading and writing a large table, beside pandas told the file's dialect.

Run as ``python -m docs.benchmarks.tables [DATA.npz]``; the file's ``X`` is the table. Without
one, the table is 500,000 random rows of 3 columns.
"""

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from docs.benchmarks.timing import best_seconds, report
from robustkit.io.table_files import read_table, select_features, write_table

DIALECTS: dict[str, dict[str, Any]] = {
    "plain": {},
    "semicolons, decimal commas": {"sep": ";", "decimal": ","},
    "every cell in quotes": {"quoting": 1},
}


def compare(case: str, ours: Callable[[], object], theirs: Callable[[], object]) -> None:
    mine, yardstick = best_seconds(ours, repeats=3), best_seconds(theirs, repeats=3)
    report(f"{case} / pandas", mine / yardstick, detail=f"{mine:.2f} s against {yardstick:.2f} s")


def read_numbers(path: Path) -> object:
    return select_features(read_table(path))


def main(data: str | None = None) -> None:
    X = np.load(data)["X"] if data else np.random.default_rng(0).normal(size=(500_000, 3))
    frame = pd.DataFrame(X).add_prefix("x")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for name, dialect in DIALECTS.items():
            frame.to_csv(path, index=False, **dialect)
            compare(
                f"read, {name}", partial(read_numbers, path), partial(pd.read_csv, path, **dialect)
            )
        compare(
            "write", partial(write_table, path, frame), partial(frame.to_csv, path, index=False)
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
