"""From errors to normal scores: the spread of each group, and the weight of the tails."""

import itertools

import numpy as np

from robustkit import Matrix, Vector
from robustkit.numerics import Compression, evenly_spaced
from robustkit_defaults.context.lookup import Keys, Lookup, size_of

#: A group's own spread counts against so many rows of the common one; the last is none at all.
_PRIORS = (3.0, 8.0, 25.0, 1e12)
#: An error counts as at most so many spreads toward its group's.
_MOST = 3.0
#: Scores are ``knee * asinh(z / knee)``, which under the first knee is all but normal.
_KNEES = (30.0, 6.0, 3.0, 2.0, 1.4, 1.0)
_SCALES, _WRONG_SHARES = np.geomspace(0.6, 1.3, 9), (0.003, 0.02, 0.06, 0.2)
_TRIAL_ROWS = 3000


def group_spreads(keys: Keys, errors: Vector) -> tuple[Lookup, Vector]:
    """A factor for each group, and for each row that of the group's other rows."""
    groups, codes = np.unique(keys, return_inverse=True)
    sizes, counts = np.abs(errors) / (size_of(errors) or 1.0), np.bincount(codes)

    def factors(prior: float) -> tuple[Vector, Vector]:
        whole = np.ones(len(groups))
        for _ in range(3):
            clipped = np.minimum(sizes, _MOST * whole[codes]) / np.sqrt(2 / np.pi)
            sums = prior + np.bincount(codes, clipped)
            whole = sums / (prior + counts)
        return whole, (sums[codes] - clipped) / (prior + counts[codes] - 1)

    def loss(found: tuple[Vector, Vector]) -> float:
        return float(np.sum(np.log(found[1]) + 3 * np.log1p((sizes / found[1]) ** 2 / 5)))

    whole, own = min(map(factors, _PRIORS), key=loss)
    return Lookup.of(groups, (whole, 1.0)), own


def tail_law(errors: Vector) -> tuple[float, float]:
    """The scale and the knee under which the errors are likeliest, if some of them are wrong."""
    if not (size := size_of(errors)):
        return 1.0, _KNEES[0]
    z = evenly_spaced(np.sort(errors[np.isfinite(errors)]), _TRIAL_ROWS) / size
    z = z.clip(-1e3, 1e3)
    far = max(float(np.median(np.append(np.abs(z[np.abs(z) > 4]), 8.0))), 6.0)
    wrong = np.sqrt(2 / np.pi) / far / (1 + (z / far) ** 2)
    shares: Matrix = np.array(_WRONG_SHARES)[:, None]

    def gain(law: tuple[float, float]) -> float:
        scale, knee = law
        regular = np.exp(-(scores_of(z / scale, knee) ** 2) / 2) / np.hypot(scale, z / knee)
        best = np.log((1 - shares) * regular + shares * wrong).sum(axis=1).max()
        return float(best) - (knee < _KNEES[0])

    scale, knee = max(itertools.product(_SCALES.tolist(), _KNEES), key=gain)
    return size * scale, knee


def scores_of(z: Vector, knee: float) -> Vector:
    return knee * Compression(knee)(z)


def errors_of(scores: Vector, knee: float) -> Vector:
    return Compression(knee).inverse(scores / knee)
