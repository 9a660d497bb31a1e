"""The harm and the gain of ``clean`` on published tables.

python -m docs.benchmarks.cleaning [--parts harm gain fills] --data FOLDER

FOLDER has everyday/*.csv, and everyday-errors.csv with the errors to plant in them: table, row,
column, kind, true and wrong.
"""

import argparse
import collections
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from docs.benchmarks.timing import report
from tests.cli.running import run


def cleaned(file: Path, folder: Path, *flags: object) -> dict[str, Any]:
    return run("clean", file, "-o", folder / "out.csv", "--json", "--jobs", 1, *flags).json


def harm(data: Path, folder: Path) -> None:
    counts, again, doubts = [], 0, []
    for file in sorted(data.glob("everyday/*.csv")):
        found = cleaned(file, folder)
        counts.append(sum(change["reason"] != "missing" for change in found["changes"]))
        doubts.append(len(found["doubts"]))
        if found["changes"]:
            again += len(
                cleaned((folder / "out.csv").replace(folder / "in.csv"), folder)["changes"]
            )
    report(f"published values changed, in {len(counts)} tables", sum(counts), at_most=15)
    report("tables with no value changed", counts.count(0), at_least=52)
    report("changes by a second clean", again, at_most=0)
    report("suspect values in the median table", np.median(doubts), detail=f"at most {max(doubts)}")


def gain(data: Path, folder: Path) -> None:
    errors = pd.read_csv(data / "everyday-errors.csv", dtype=str).astype({"row": int})
    fates: dict[str, collections.Counter[str]] = {
        kind: collections.Counter() for kind in ("slip", "typo")
    }
    for name, planted in errors.groupby("table"):
        frame = pd.read_csv(data / f"everyday/{name}.csv", dtype=str, keep_default_na=False)
        spoiled_cells: list[Any] = list(planted.itertuples())
        for error in spoiled_cells:
            frame.loc[error.row - 1, error.column] = error.wrong
        frame.to_csv(folder / "in.csv", index=False)
        found = cleaned(folder / "in.csv", folder)
        for error in spoiled_cells:
            fates[error.kind][fate(error, found)] += 1
    slips, typos = fates.values()
    report(
        "decimal errors restored",
        slips["restored"] / slips.total(),
        at_least=0.8,
        detail=str(dict(slips)),
    )
    seen = (slips["restored"] + slips["doubted"]) / slips.total()
    report("decimal errors restored, or among the first ten suspect values", seen, at_least=0.95)
    report(
        "misspellings restored",
        typos["restored"] / typos.total(),
        at_least=0.98,
        detail=str(dict(typos)),
    )


def fate(error: Any, found: dict[str, Any]) -> str:
    cell = error.row, error.column
    for change in found["changes"]:
        if (change["row"], change["column"]) == cell:
            new, true = change["new"], error.true
            is_right = new == true or (
                error.kind == "slip" and np.isclose(float(new), float(true), 1e-9, 0)
            )
            return "restored" if is_right else "given another value"
    return (
        "doubted" if cell in [(d["row"], d["column"]) for d in found["doubts"][:10]] else "missed"
    )


def fills(data: Path, folder: Path) -> None:
    """Hide a tenth of the cells. The thresholds were chosen on the first half of the tables."""
    files = sorted(data.glob("everyday/*.csv"))
    for half, own in {"odd tables": files[::2], "even tables": files[1::2]}.items():
        cells = pd.concat([fill_errors(file, folder) for file in own])
        for mark, limit in (("sure", {"at_most": 1 / 3}), ("guess", {})):
            marked = cells[cells["fill"] == mark]
            ratio = marked["ours"].sum() / marked["theirs"].sum()
            detail = f"{len(marked):,} cells, {len(marked) / len(cells):.1%} of the fills"
            report(
                f"{half}: error of {mark} fills over the textbook's", ratio, detail=detail, **limit
            )


def fill_errors(file: Path, folder: Path) -> pd.DataFrame:
    """The error of each fill and of the median or commonest level, in its column's mean error."""
    true, texts = pd.read_csv(file), pd.read_csv(file, dtype=str, keep_default_na=False)
    hidden = true.notna() & (np.random.default_rng(0).random(true.shape) < 0.1)
    texts.mask(hidden, "").to_csv(folder / "in.csv", index=False)
    changes = pd.DataFrame(cleaned(folder / "in.csv", folder)["changes"])
    found = []
    for name, own in changes[changes["reason"] == "missing"].groupby("column"):
        own = own[hidden[name].to_numpy()[own["row"] - 1]]
        rows, seen = own["row"].to_numpy() - 1, true[name].notna() & ~hidden[name]
        if true[name].dtype.kind in "if":
            ours = np.abs(own["new"].to_numpy(float) - true[name].to_numpy()[rows])
            theirs = (true[name] - true[name][seen].median()).abs()
        else:
            ours = own["new"].to_numpy() != texts[name].to_numpy()[rows]
            theirs = texts[name] != texts[name][seen].mode()[0]
        unit = theirs[true[name].notna()].mean() or 1
        found.append(own.assign(ours=ours / unit, theirs=theirs.to_numpy()[rows] / unit))
    return pd.concat(found)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (harm, gain, fills)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--data", type=Path, required=True)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in arguments.parts:
            parts[name](arguments.data, Path(scratch))
