"""What holes and categories cost a fit of 20,000 x 20, and what `check_cells` costs.

Run as ``python -m docs.benchmarks.cell_speed``.
"""

import tracemalloc

import numpy as np
import pandas as pd

from docs.benchmarks.timing import in_turns, report
from robustkit import KMRCD
from tests.tables.tables import gaussian

N, P, CATEGORIES = 20_000, 20, 4


def curved(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    t = rng.uniform(-1, 1, (n, 2))
    return np.sin(t @ rng.normal(0, 1.5, (2, p)) + rng.normal(size=p)) + rng.normal(0, 0.1, (n, p))


def untidy(rng: np.random.Generator, X: np.ndarray) -> pd.DataFrame:
    """Four columns become categories of five levels, two of which shift numbers; 10% go missing."""
    frame = pd.DataFrame(X[:, :-CATEGORIES]).add_prefix("x")
    for j in range(CATEGORIES):
        codes = rng.integers(5, size=len(X))
        frame[f"x{j}"] += codes * (j < 2)
        frame[f"c{j}"] = np.array(["north", "east", "south", "west", "center"])[codes]
    return frame.mask(rng.random(frame.shape) < 0.1)


def compare(name: str, X: np.ndarray, frame: pd.DataFrame) -> None:
    def check() -> None:
        model.model_.layout.table.__dict__.pop("judge", None)
        model.check_cells(frame)

    model = KMRCD().fit(frame)
    runs = [lambda: KMRCD().fit(X), lambda: KMRCD().fit(frame), check]
    complete, whole, checked = np.median(in_turns(runs, 3), axis=0)
    detail = f"{whole:.2f} s against {complete:.2f} s"
    report(f"{name}: fit, over a complete one", whole / complete, at_most=3, detail=detail)
    detail = f"{checked:.2f} s, {checked / complete:.1f} times the complete fit"
    report(f"{name}: first check_cells, over its fit", checked / whole, at_most=10, detail=detail)


def peak_megabytes(frame: pd.DataFrame) -> float:
    tracemalloc.start()
    KMRCD().fit(frame).check_cells(frame)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return peak


def main() -> None:
    rng = np.random.default_rng(0)
    for name, draw in (("Gaussian", gaussian), ("curved", curved)):
        compare(name, X := draw(rng, N, P), untidy(rng, X))
    frame = untidy(rng, gaussian(rng, N, P))
    many = frame.assign(c3=[f"shop {code}" for code in rng.integers(5000, size=N)])
    detail = (
        f"an n x 5,000 matrix has {N * 5000 * 8e-6:.0f}; 5 categories: {peak_megabytes(frame):.0f}"
    )
    report("5,000 categories: peak MB", peak_megabytes(many), detail=detail)


if __name__ == "__main__":
    main()
