"""Groups of columns that depend on one another.

A mixture that has to follow several unrelated curves at once needs the product of their numbers of
components. Apart, they need the sum, and a wide table needs no p x p matrix.
"""

import numpy as np
from scipy import special, stats
from scipy.cluster.hierarchy import DisjointSet

from robustkit import Indices, Matrix

_WIDEST, _ROWS_PER_COLUMN = 64, 5
#: Columns are compared within runs of this many, and each is linked to at most so many others.
_RUN, _LINKS = 512, 12
#: Beyond this many groups, small ones share a model, since each costs time.
_MOST_APART = 8
_DEGREE = 4
#: Shares of a column. They are low, as wrong and missing cells dilute even an exact relation.
_IN_PART, _MOSTLY = 0.3, 0.7


def dependent_groups(Z: Matrix) -> list[Indices]:
    widest = min(max(len(Z) // _ROWS_PER_COLUMN, 4), _WIDEST)
    found = [
        start + group
        for start in range(0, Z.shape[1], _RUN)
        for group in _linked(Z[:, start : start + _RUN], widest)
    ]
    found.sort(key=len, reverse=True)
    groups = found[:_MOST_APART]
    for group in found[_MOST_APART:]:
        if len(groups[-1]) + len(group) <= widest:
            groups[-1] = np.concatenate([groups[-1], group])
        else:
            groups.append(group)
    return groups


def related_columns(X: Matrix) -> Indices:
    """The columns that the others explain in part, if they explain most of any.

    What is explained is the largest squared canonical correlation between curves of a column and
    sums of curves of the others. So a product counts, which is a sum of logarithms, and a circle.
    """
    n, p = X.shape
    if n < 2 * p + 10:
        return np.empty(0, dtype=np.intp)
    degree = int(np.clip(n // (_ROWS_PER_COLUMN * p), 1, _DEGREE))
    terms = _rank_polynomials(X, degree)
    gram = terms.T @ terms
    np.fill_diagonal(gram, 1 + 1e-6)
    own_blocks = np.einsum("jajb->jab", np.linalg.inv(gram).reshape(p, degree, p, degree))
    explained = 1 - n / (n - p * degree) / np.linalg.eigvalsh(own_blocks)[:, -1]
    return np.flatnonzero((explained > _IN_PART) & (explained.max() > _MOSTLY))


def _linked(Z: Matrix, widest: int) -> list[Indices]:
    """Join columns along their strongest links, as long as the group stays narrow enough."""
    p = Z.shape[1]
    strength = _dependence(Z)
    ranked = np.argsort(-strength, axis=1, kind="stable")[:, :_LINKS]
    links = [(-strength[a, b], a, b) for a in range(p) for b in ranked[a].tolist()]
    sets = DisjointSet(range(p))
    for weakness, a, b in sorted(links):
        if weakness < -1 and sets.subset_size(a) + sets.subset_size(b) <= widest:
            sets.merge(a, b)
    return [np.array(sorted(subset)) for subset in sets.subsets()]


def _dependence(Z: Matrix) -> Matrix:
    """How each two columns correlate, in polynomials of their ranks; above 1 is significant."""
    n, p = Z.shape
    terms = _rank_polynomials(Z, _DEGREE)
    scores = n * np.square(terms.T @ terms).reshape(p, terms.shape[1] // p, p, -1)
    chance = 0.02 / p**2
    straight = scores[:, 0, :, 0] / special.chdtri(1, chance)
    curved = scores.sum(axis=(1, 3)) / special.chdtri(_DEGREE**2, chance)
    return np.maximum(straight, curved) * (1 - np.eye(p))


def _rank_polynomials(Z: Matrix, degree: int) -> Matrix:
    """For each column in turn, orthonormal polynomials of its ranks, without the constant."""
    present = ~np.isnan(Z)
    ranks = stats.rankdata(np.where(present, Z, np.inf), axis=0) / (present.sum(axis=0) + 1)
    powers = np.polynomial.legendre.legvander(2 * ranks.T - 1, degree) * present.T[:, :, None]
    basis, triangle = np.linalg.qr(powers)
    # A column with few values has few polynomials.
    basis *= np.abs(np.diagonal(triangle, axis1=1, axis2=2))[:, None] > 1e-6
    return basis[:, :, 1:].transpose(1, 0, 2).reshape(len(Z), -1)
