"""String kernels: against kernlab's stringdot, and how a fit grows with the number of texts.

python -m docs.benchmarks.strings [--large] [--sayings CSV]
"""

import argparse
import string
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

import robustkit
from docs.benchmarks.timing import best_seconds, r_seconds, report
from robustkit.runtime import execution


def random_texts(n: int, length: int, letters: str = string.ascii_lowercase) -> list[str]:
    return list(map("".join, np.random.default_rng(0).choice(list(letters), (n, length))))


def matrix_seconds(spec: str, texts: list[str], n_jobs: int = -1) -> float:
    kernel = robustkit.default_registry().resolve("kernel", spec)
    with execution(n_jobs):
        return best_seconds(lambda: kernel(texts, texts), repeats=3)


def against_kernlab(name: str, texts: list[str], k: int = 3) -> None:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "texts.txt")).write_text("\n".join(texts) + "\n")
        setup = (
            f"x <- as.list(readLines('{path.as_posix()}')); "
            f"k <- stringdot(type='spectrum', length={k}, normalized=TRUE)"
        )
        theirs = r_seconds("kernlab", setup, "kernelMatrix(k, x)")
    if theirs is not None:
        ours = matrix_seconds(f"spectrum({k})", texts)
        case = f"spectrum({k}), 300 x 200 {name}: kernlab / ours"
        report(case, theirs / ours, at_least=50, detail=f"{theirs:.2f} s, {ours * 1e3:.1f} ms")


def other_kernels(texts: list[str]) -> None:
    for spec in "mismatch", "subsequence":
        one, every = matrix_seconds(spec, texts, 1), matrix_seconds(spec, texts)
        case = f"{spec}, 300 x 200 letters: 1 thread / all"
        report(case, one / every, detail=f"{one:.2f} s, {every:.2f} s")


def growth(small: int, large: int) -> None:
    def seconds(n: int) -> float:
        model, texts = robustkit.KMRCD(kernel="spectrum"), random_texts(n, 80, "etaoinshr ")
        return best_seconds(lambda: model.fit(texts), repeats=1, warm_up=False)

    seconds(100)
    few, many = seconds(small), seconds(large)
    case = f"spectrum fit: {large:,} texts / {small:,}"
    report(case, many / few, at_most=1.5 * large / small, detail=f"{few:.1f} s, {many:.1f} s")


def sayings(path: str) -> None:
    table = pd.read_csv(path)
    german = table["german"] == 1
    for spec in "spectrum(k=1)", "spectrum(k=2)", "spectrum(k=3)", "mismatch", "subsequence":
        model = robustkit.KMRCD(kernel=spec).fit(table["text"])
        flags = f"{model.outliers_[german].sum()} German, {model.outliers_[~german].sum()} English"
        target = 0.92 if spec == "spectrum(k=2)" else None
        auroc = roc_auc_score(german, model.distances_)
        report(f"{spec}: AUROC", auroc, at_least=target, detail=f"flags {flags}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="also fit 100,000 texts")
    parser.add_argument("--sayings", help="measure accuracy, not time; columns: german, text")
    options = parser.parse_args()
    if options.sayings:
        sayings(options.sayings)
    else:
        against_kernlab("letters", random_texts(300, 200))
        against_kernlab("bases", random_texts(300, 200, "acgt"))
        other_kernels(random_texts(300, 200))
    if options.large:
        growth(10_000, 100_000)
