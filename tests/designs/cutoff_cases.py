"""The data sets on which cutoffs are compared."""

import itertools

import attrs
import numpy as np
import pandas as pd

FRESH_ROWS = 500
CLASSICS = {
    "octane": [25, 26, *range(36, 40)],
    "hbk": range(1, 15),
    "stars": [11, 20, 30, 34],
    "bushfire": range(32, 39),
    "wood": [4, 6, 8, 19],
}


@attrs.frozen(eq=False)
class Case:
    """Training rows, which of them are outliers, and new regular rows if they can be drawn."""

    family: str
    kernel: str
    X: object
    outlying: np.ndarray
    fresh: object = None
    kind: str = ""


def gaussian(rng, n, p):
    return rng.normal(size=(n, p))


def correlated(rng, n, p):
    return gaussian(rng, n, p) @ _root(p).T


def student(rng, n, p):
    return gaussian(rng, n, p) / np.sqrt(rng.chisquare(5, (n, 1)) / 5)


def skewed(rng, n, p):
    return (rng.gamma(3, size=(n, p)) - 3) / np.sqrt(3)


def uniform(rng, n, p):
    return rng.uniform(-1, 1, (n, p)) * np.sqrt(3)


def two_groups(rng, n, p):
    return gaussian(rng, n, p) + np.outer(rng.choice([-2, 2], n), np.eye(p)[0])


def rounded(rng, n, p):
    return np.round(gaussian(rng, n, p))


def ring(rng, n, p):
    angle = rng.uniform(0, 2 * np.pi, n)
    return np.column_stack([np.cos(angle), np.sin(angle)]) + 0.05 * gaussian(rng, n, 2)


def arc(rng, n, p):
    angle = rng.uniform(0, np.pi, n)
    return np.column_stack([np.cos(angle), np.sin(angle)]) + 0.05 * gaussian(rng, n, 2)


def _root(p):
    return np.linalg.cholesky(0.7 ** np.abs(np.subtract.outer(range(p), range(p))))


def outliers(rng, family, kind, m, p):
    """`m` rows 3 units beyond the radius that holds 99% of the regular rows, and at least 6 out.

    Those of a ring or an arc lie inside it.
    """
    if family in (ring, arc):
        return gaussian(rng, m, 2) * (0.2 if kind == "scattered" else 0.05)
    plain = gaussian if family is correlated else family
    radius = max(6, np.quantile(np.linalg.norm(plain(rng, 1000, p), axis=1), 0.99) + 3)
    directions = gaussian(rng, m if kind == "scattered" else 1, p)
    rows = radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    if kind == "cluster":
        rows = rows + 0.5 * gaussian(rng, m, p)
    return rows @ _root(p).T if family is correlated else rows


def _designs():
    polynomial = "polynomial(degree=2)"
    for kernel in ("rbf", "linear"):
        for n, p in itertools.product((40, 100, 300, 1000), (1, 2, 3, 5)):
            yield gaussian, kernel, n, p
        for n, p in [(40, 10), (200, 10), (40, 200), (100, 25), (400, 50), (400, 200), (200, 400)]:
            yield gaussian, kernel, n, p
        for family in (correlated, student, skewed, uniform, two_groups, rounded):
            for p in (1, 2, 5, 30)[family is correlated :]:
                yield family, kernel, 200, p
    yield gaussian, "rbf", 3000, 2
    # The share flagged varies most between samples here, and these fits are cheap.
    for n, p, _ in itertools.product((40, 100, 300), (1, 2), range(4)):
        yield gaussian, "rbf", n, p
    for kernel, p in itertools.product((polynomial, "laplacian"), (1, 2, 5)):
        yield gaussian, kernel, 200, p
    for family, kernel in itertools.product((ring, arc), ("rbf", polynomial)):
        yield family, kernel, 300, 2


def numeric_cases(seed):
    rng = np.random.default_rng([seed, 0])
    spoiled = itertools.product(("scattered", "cluster"), (0.03, 0.1, 0.2))
    plans = [("clean", 0.0)] * 3 + list(spoiled)
    for (family, kernel, n, p), (kind, share) in itertools.product(_designs(), plans):
        X, m = family(rng, n, p), round(share * n)
        if m:
            X[:m] = outliers(rng, family, kind, m, p)
        yield Case(family.__name__, kernel, X, np.arange(n) < m, family(rng, FRESH_ROWS, p), kind)


def _chain_strings(rng, transitions, n, lengths):
    """Strings of a Markov chain on the first letters of the alphabet."""
    bounds, states = transitions.cumsum(axis=1), [rng.integers(len(transitions), size=n)]
    for _ in range(lengths[1]):
        states.append((rng.random((n, 1)) > bounds[states[-1], :-1]).sum(axis=1))
    letters = np.array(list("abcdefghijklmnopqrstuvwxyz"))[np.transpose(states)]
    return ["".join(row[: rng.integers(*lengths, endpoint=True)]) for row in letters]


def string_cases(seed):
    """Markov chains; the outliers' transitions are half the regular ones and half their own."""
    rng = np.random.default_rng([seed, 1])
    designs = itertools.product((4, 20), [(60, 60), (30, 200)], (2, 3), (0, 0, 0.03, 0.1, 0.2))
    for letters, lengths, k, share in designs:
        regular, other = rng.dirichlet(np.full(letters, 0.3), (2, letters))
        n, m = 200, round(200 * share)
        X = _chain_strings(rng, (regular + other) / 2, m, lengths)
        X += _chain_strings(rng, regular, n - m, lengths)
        fresh = _chain_strings(rng, regular, FRESH_ROWS, lengths)
        kind = "other chain" if m else "clean"
        yield Case("markov", f"spectrum(k={k})", X, np.arange(n) < m, fresh, kind)


def real_cases(folder):
    for kernel in ("rbf", "linear"):
        for name, rows in CLASSICS.items():
            X = pd.read_csv(folder / f"{name}.csv").to_numpy(float)
            yield Case(name, kernel, X, np.isin(np.arange(1, len(X) + 1), rows), kind="classic")
        for path in sorted(folder.glob("adbench/*.npz")):
            with np.load(path) as data:
                yield Case(path.stem, kernel, data["X"], data["y"] == 1, kind="adbench")


def sayings_cases(folder):
    table = pd.read_csv(folder / "sayings.csv")
    for k in (1, 2, 3):
        german = table["german"].to_numpy(bool)
        yield Case("sayings", f"spectrum(k={k})", list(table["text"]), german, kind="sayings")
