"""Compare the two readings of the SSCM weight, 1 / distance and 1 / distance^2."""

import itertools

import numpy as np

from robustkit import KMRCD

N, REPLICATIONS = 200, 3


def contaminated(rng, p, kind, share, far):
    X = rng.normal(size=(N, p)) * np.geomspace(1, 0.1, p)
    m, spread = int(share * N), {"point": 0.0, "cluster": 0.05, "shift": 1.0}[kind]
    X[:m] *= spread
    X[:m, -1] += 0.1 * far * np.sqrt(p)
    return X @ np.linalg.qr(rng.normal(size=(p, p)))[0], m


def main():
    rng, broken = np.random.default_rng(0), {}
    grid = (2, 10, 50), ("point", "cluster", "shift"), (0.1, 0.2), (5, 30), range(REPLICATIONS)
    for p, kind, share, far, _ in itertools.product(*grid):
        X, m = contaminated(rng, p, kind, share, far)
        for kernel, screen, power in itertools.product(("linear", "rbf"), (True, False), (1, 2)):
            starts = ["spatial_median", "sdo", "spatial_rank", f"sscm(power={power})"]
            model = KMRCD(kernel, 0.75, initial_estimators=starts, screen=screen).fit(X)
            broken.setdefault((kernel, screen, power), []).append(model.support_[:m].mean() > 0.1)
    for (kernel, screen, power), cases in broken.items():
        print(f"{kernel}, {screen=}, {power=}: outliers in H in {sum(cases)} of {len(cases)} fits")


if __name__ == "__main__":
    main()
