"""What each departure from the published algorithm buys."""

import argparse
import itertools
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

from robustkit import KMRCD

REPLICATIONS = 10


def leave_one_out(rng: np.random.Generator) -> None:
    for kernel, shape in itertools.product(("rbf", "linear"), [(400, 50), (400, 200), (200, 400)]):
        data = rng.normal(size=(REPLICATIONS, 2, *shape))
        for distances in ("in_sample", "leave_one_out"):
            model = KMRCD(kernel, distances=distances, screen=distances != "in_sample")
            rates = [
                (model.fit(X).outliers_.mean(), np.mean(model.predict(Y) < 0)) for X, Y in data
            ]
            training, new = np.mean(rates, axis=0)
            print(f"clean {shape}, {kernel}, {distances}: {training:.1%} flagged, {new:.1%} of new")


def screen(rng: np.random.Generator) -> None:
    for p, on in itertools.product((5, 30, 200), (False, True)):
        X = rng.normal(size=(200, p))
        X[:40] = 20
        found = (
            KMRCD(screen=on, distances="leave_one_out" if on else "in_sample")
            .fit(X)
            .outliers_[:40]
            .sum()
        )
        print(f"far cluster, {p=}, screen={on}: {found} of 40 flagged")


def contaminated(
    rng: np.random.Generator, p: int, kind: str, share: float, far: float, n: int = 200
) -> tuple[np.ndarray, int]:
    X = rng.normal(size=(n, p)) * np.geomspace(1, 0.1, p)
    m, spread = int(share * n), {"point": 0.0, "cluster": 0.05, "shift": 1.0}[kind]
    X[:m] *= spread
    X[:m, -1] += 0.1 * far * np.sqrt(p)
    return X @ np.linalg.qr(rng.normal(size=(p, p)))[0], m


def sscm_power(rng: np.random.Generator) -> None:
    grid = (2, 10, 50), ("point", "cluster", "shift"), (0.1, 0.2), (5, 30), range(3)
    cases = [contaminated(rng, *case[:4]) for case in itertools.product(*grid)]
    for kernel, power in itertools.product(("linear", "rbf"), (1, 2)):
        starts = ["spatial_median", "sdo", "spatial_rank", f"sscm(power={power})"]
        model = KMRCD(kernel, 0.75, "mcd", starts, distances="bounded")
        broken = sum(model.fit(X).support_[:m].mean() > 0.1 for X, m in cases)
        print(f"{kernel}, {power=}: outliers in the support in {broken} of {len(cases)} fits")


def tie_guard(files: list[Path]) -> None:
    for guard in (False, True):
        model = KMRCD(scaler=f"mcd(guard_ties={guard})", distances="bounded")
        aurocs = [roc_auc_score(d["y"], model.fit(d["X"]).distances_) for d in map(np.load, files)]
        each = ", ".join(f"{f.stem} {a:.2f}" for f, a in zip(files, aurocs, strict=True))
        print(f"guard_ties={guard}: mean AUROC {np.mean(aurocs):.3f} ({each})")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path, help=".npz files with X and 0/1 labels y")
    files = parser.parse_args().files
    for comparison in (leave_one_out, screen, sscm_power):
        comparison(np.random.default_rng(0))
    if files:
        tie_guard(files)


if __name__ == "__main__":
    main()
