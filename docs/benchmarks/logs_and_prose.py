"""Flags on logs and on prose, and the cost of a long log and of a long line.

python -m docs.benchmarks.logs_and_prose [--data FOLDER] [--fortunes FOLDER] [--large]
"""

import argparse
import os
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from docs.benchmarks.timing import report
from robustkit import KMRCD
from tests.designs.logs import log

#: Files of Debian's fortunes, fortunes-de, fortunes-es and fortunes-it.
LANGUAGES = {
    "English": ["education", "food", "humorists", "law", "love", "men-women", "wisdom"],
    "German": ["de/sprichworte", "de/witze", "de/zitate"],
    "Spanish": ["es/arte.fortunes", "es/ciencia.fortunes", "es/vida.fortunes"],
    "Italian": ["it/computer", "it/definizioni", "it/luttazzi", "it/zuse"],
}
MIXTURES = [
    ("English", "German"),
    ("English", "Italian"),
    ("Spanish", "English"),
    ("German", "Spanish"),
]


def figures(model: KMRCD, odd: np.ndarray, regular: np.ndarray) -> tuple[float, float, float]:
    """The share of the odd and of the regular rows that are flagged, and the AUROC."""
    both = odd | regular
    if not odd.any():
        return np.nan, model.outliers_[regular].mean(), np.nan
    auroc = roc_auc_score(odd[both], model.distances_[both])
    return model.outliers_[odd].mean(), model.outliers_[regular].mean(), auroc


def show(
    case: str,
    results: Sequence[tuple[float, float, float]],
    recall: float | None = None,
    alarms: float | None = None,
) -> None:
    found, false, auroc = np.mean(results, axis=0)
    if not np.isnan(found):
        report(f"{case}: recall", found, at_least=recall, detail=f"AUROC {auroc:.3f}")
    report(f"{case}: false alarms", false, at_most=alarms)


def loghub(folder: Path) -> None:
    for kernel, targets in {"log_lines": (0.9, 0.01), "spectrum": ()}.items():
        results = []
        for path in sorted(folder.glob("*.log")):
            counts = np.loadtxt(path.with_suffix(".counts"))
            model = KMRCD(kernel).fit(path.read_text(encoding="utf-8").splitlines())
            results.append(figures(model, counts <= 2, counts >= 20))
        show(f"{len(results)} logs, {kernel}", results, *targets)


def sayings(path: Path) -> None:
    table = pd.read_csv(path)
    german = table["german"].to_numpy() == 1
    show("sayings", [figures(KMRCD("spectrum").fit(table["text"]), german, ~german)], 0.8, 0.03)


def fortunes(folder: Path, n: int = 300) -> None:
    def read(names: Iterable[str]) -> list[str]:
        texts = ((folder / name).read_text("utf-8", "replace") for name in names)
        found = {" ".join(one.split()) for text in texts for one in text.split("\n%\n")}
        return sorted(one for one in found if 40 <= len(one) <= 300)

    pools, rng = {key: read(names) for key, names in LANGUAGES.items()}, np.random.default_rng(0)
    for count in 0, 9, 30, 60:
        results, foreign = [], np.arange(n) < count
        for own, other in MIXTURES * 2:
            texts = [*rng.permutation(pools[other])[:count], *rng.permutation(pools[own])][:n]
            results.append(figures(KMRCD("spectrum").fit(texts), foreign, ~foreign))
        show(f"{count} foreign sayings in {n}", results)


def detect(text: str, name: str) -> tuple[float, float]:
    """The processor seconds and the gigabytes that the command takes, on Linux."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, name)).write_text(text, encoding="utf-8")
        command = [sys.executable, "-m", "robustkit", "detect", str(path), "--quiet"]
        usage = os.wait4(os.posix_spawn(sys.executable, command, os.environ), 0)[2]
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e6


def large() -> None:
    short, long = (detect("abc def " * (size // 8), "line.txt")[0] for size in (10**7, 5 * 10**7))
    report("a line of 50 MB / of 10 MB", long / short, at_most=5, detail=f"{long:.1f} s")
    seconds, memory = detect("\n".join(log(10**6, style="syslog")[0]), "app.log")
    report("a million lines: GB", memory, at_most=2, detail=f"{seconds:.0f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="has sayings.csv, and logs/*.log with *.counts")
    parser.add_argument("--fortunes", type=Path, help="such as /usr/share/games/fortunes")
    parser.add_argument("--large", action="store_true")
    options = parser.parse_args()
    if options.data:
        loghub(options.data / "logs")
        sayings(options.data / "sayings.csv")
    if options.fortunes:
        fortunes(options.fortunes)
    if options.large:
        large()
