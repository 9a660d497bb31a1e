"""KMRCDClassifier on what its shipped studies leave out: many rows, DNA, and R's mlbench.

python -m docs.benchmarks.classes [--parts speed mlbench] [--promoters PATH/promoters.csv]
"""

import argparse
import functools
import io
import subprocess

import attrs
import numpy as np
import pandas as pd
from sklearn.datasets import make_blobs, make_classification
from sklearn.ensemble import RandomForestClassifier
from sklearn.model_selection import RepeatedStratifiedKFold, cross_val_score

from docs.benchmarks.timing import in_turns, report
from robustkit import KMRCDClassifier
from robustkit.studies import Study
from robustkit_defaults.scenarios.classes import Classes

ROWS, COLUMNS = 100_000, 20
MLBENCH = ("Glass", "Ionosphere", "PimaIndiansDiabetes", "Sonar", "Vehicle", "Vowel")


def speed() -> None:
    """A forest is quickest where the classes lie apart, since its trees stay shallow."""
    n = ROWS + 10_000
    cases = {
        "apart": make_blobs(n, COLUMNS, centers=3, random_state=0),
        "entangled": make_classification(n, COLUMNS, n_informative=10, n_classes=3, random_state=0),
    }
    for name, (X, y) in cases.items():
        KMRCDClassifier().fit(X[:3000], y[:3000])  # Compiles, if the cache is empty.
        models = KMRCDClassifier(), RandomForestClassifier(random_state=0)
        fits = [functools.partial(model.fit, X[:ROWS], y[:ROWS]) for model in models]
        ours, theirs = in_turns(fits, 1)[0]
        right = " against ".join(f"{model.score(X[ROWS:], y[ROWS:]):.3f}" for model in models)
        detail = f"{ours:.1f} s against {theirs:.1f} s; accuracy {right}"
        report(f"fit, three classes {name} / forest", ours / theirs, at_most=1, detail=detail)


def promoters(path: str) -> None:
    table, folds = pd.read_csv(path), RepeatedStratifiedKFold(n_repeats=5, random_state=0)
    X, y = table["sequence"].tolist(), table["promoter"]
    for kernel in "spectrum", "spectrum(k=5)", "mismatch":
        accuracy = cross_val_score(KMRCDClassifier(kernel), X, y, cv=folds).mean()
        report(f"promoters, {kernel}", accuracy, at_least=0.85)


@functools.cache
def from_r(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Factors become their codes, and the last column is the label."""
    script = f"data({name}, package='mlbench'); write.csv(data.matrix({name}), row.names=FALSE)"
    done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True)
    if done.returncode:
        raise ValueError("it needs R with mlbench (Debian: r-cran-mlbench)")
    table = pd.read_csv(io.StringIO(done.stdout))
    return table.iloc[:, :-1].to_numpy(float), table.iloc[:, -1].to_numpy()


@attrs.frozen
class Mlbench(Classes):
    data: str = "Glass"

    def _rows(self, seed: int) -> tuple[np.ndarray, np.ndarray]:
        return from_r(self.data)


def mlbench() -> None:
    methods = ["kmrcd_classifier", "svc(standardize=True)", "random_forest"]
    metrics = ["accuracy", "auroc", "recall", "false_alarm_rate"]
    for wrong, wild in (0, 0), (0.15, 0.05):
        scenarios = {name: Mlbench(data=name, wrong=wrong, wild=wild) for name in MLBENCH}
        results = Study(scenarios, methods, metrics, replications=3).run(n_jobs=1)
        print(f"{wrong:.0%} wrong labels, {wild:.0%} wild rows")
        for metric in metrics if wrong else ("accuracy", "false_alarm_rate"):
            print(results.to_markdown(metric, overall=True, decimals=3), flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, mlbench)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="*", choices=parts, default=list(parts))
    parser.add_argument("--promoters", help="a table with the columns promoter and sequence")
    arguments = parser.parse_args()
    if arguments.promoters:
        promoters(arguments.promoters)
    for name in arguments.parts:
        parts[name]()
