"""The gap-weighted subsequence kernel."""

import attrs
import numpy as np
from attrs.validators import gt, in_, le
from numpy.typing import NDArray

from robustkit import Indices, Matrix, Vector, parallel_map
from robustkit.numerics import compiled
from robustkit_defaults.strings.base import UNITS, Sequences, StringKernel, switch, whole

Codes = NDArray[np.int64]

#: The recursion for one pair is sequential, so vector instructions work on this many pairs at once.
_LANES = 32
#: A piece of work fills about this many cells, so that progress and Ctrl-C stay responsive.
_PIECE_CELLS = 2e8
#: Smaller weights are zero to any sum, and would decay into slow subnormal numbers.
_NEGLIGIBLE = 1e-200


@attrs.frozen
class Subsequence(StringKernel):
    """Texts are alike if they share k characters or words in order, the closer together the more.

    Parameters
    ----------
    k : int, default 3
    decay : float, default 0.5
        Above 0 and at most 1. An occurrence that spans ``s`` places counts ``decay ** s``.
    unit : {"char", "word"}, default "char"
    normalize : bool, default True
    ignore_case : bool, default False
    """

    k: int = attrs.field(default=3, validator=whole(1))
    decay: float = attrs.field(default=0.5, validator=[gt(0), le(1)])
    unit: str = attrs.field(default="char", kw_only=True, validator=in_(UNITS))
    normalize: bool = switch(True)
    ignore_case: bool = switch(False)

    def _products(self, texts: list[str], left: slice, right: slice) -> tuple[Matrix, Vector]:
        sequences, everyone = Sequences.of(texts, self.unit), np.arange(len(texts))
        own = self._own(sequences, everyone)
        if not np.isfinite(own).all():
            raise ValueError(f"the counts overflow at k={self.k}; lower k or decay")
        K = self._between(sequences, everyone[left], everyone[right])
        # The loops count gaps only. Normalization cancels the rest, which could underflow.
        factor = 1.0 if self.normalize else self.decay ** (2 * self.k)
        return np.multiply(K, factor, out=K), own * factor

    def _own(self, sequences: Sequences, rows: Indices) -> Vector:
        own = np.zeros(len(rows))

        def fill(group: Indices) -> None:
            T = _lanes(sequences, rows[group], -1)
            own[group] = _paired(_lanes(sequences, rows[group], -2), T, self.k, float(self.decay))

        cost = _LANES * self.k * float(sequences.lengths.max(initial=0)) ** 2
        groups = _groups(sequences.lengths[rows], self.k)
        parallel_map(fill, groups, description="Subsequence norms", cost=cost)
        return own

    def _between(self, sequences: Sequences, rows: Indices, columns: Indices) -> Matrix:
        K, symmetric = np.zeros((len(rows), len(columns))), np.array_equal(rows, columns)
        lengths = sequences.lengths
        groups = _groups(lengths[columns], self.k)
        pieces = []
        for number, group in enumerate(groups):
            wanted = np.concatenate(groups[number:]) if symmetric else np.arange(len(rows))
            cells = float(lengths[rows[wanted]].sum()) * lengths[columns[group]].sum() * self.k
            parts = np.array_split(wanted, min(int(cells / _PIECE_CELLS), len(wanted)) + 1)
            pieces += [(part, group) for part in parts if len(part)]

        def compute(piece: tuple[Indices, Indices]) -> None:
            part, group = piece
            T = _lanes(sequences, columns[group], -1)
            values = _against(
                sequences.codes, sequences.edges, rows[part], T, self.k, float(self.decay)
            )
            K[np.ix_(part, group)] = values
            if symmetric:  # Within a group both orders are computed, each by one piece.
                later = ~np.isin(part, group)
                K[np.ix_(group, part[later])] = values[later].T

        cost = float(lengths[rows].sum()) * lengths[columns].sum() * self.k / max(len(pieces), 1)
        parallel_map(compute, pieces, description="Subsequence kernel", cost=cost)
        return K


def _groups(lengths: Indices, k: int) -> list[Indices]:
    """Group the texts of at least `k` codes by length, so that little of a lane is padding."""
    order = np.argsort(lengths, kind="stable")[np.count_nonzero(lengths < k) :]
    groups = []
    while len(order):
        group = order[:_LANES]
        groups.append(group[lengths[group] <= 2 * lengths[group[0]] + 32])
        order = order[len(groups[-1]) :]
    return groups


def _lanes(sequences: Sequences, rows: Indices, padding: int) -> Codes:
    """Put each text in a column."""
    positions = (
        sequences.edges[rows] + np.arange((lengths := sequences.lengths[rows]).max())[:, None]
    )
    inside = positions < sequences.edges[rows] + lengths
    return np.where(inside, sequences.codes.take(positions, mode="clip"), padding)


@compiled
def _against(codes: Codes, edges: Indices, rows: Indices, T: Codes, k: int, decay: float) -> Matrix:
    """The kernel of each of `rows` with each column of `T`."""
    values = np.empty((len(rows), T.shape[1]))
    for number, row in enumerate(rows):
        S = np.empty((edges[row + 1] - edges[row], T.shape[1]), dtype=np.int64)
        for i in range(len(S)):
            for lane in range(T.shape[1]):
                S[i, lane] = codes[edges[row] + i]
        total = _paired(S, T, k, decay)
        for lane in range(T.shape[1]):
            values[number, lane] = total[lane]
    return values


@compiled
def _paired(S: Codes, T: Codes, k: int, decay: float) -> Vector:
    """The kernel, without its factor ``decay ** (2 k)``, of each column of `S` with that of `T`.

    ``shared[l, j]`` weighs the common subsequences of length l in ``S[:i]`` and ``T[:j]``, each
    by `decay` to the power of the places skipped from its start up to i and j.
    """
    width, lanes = T.shape
    shared = np.zeros((k, width + 1, lanes))
    shared[0] = 1.0
    total, running = np.zeros(lanes), np.zeros(lanes)
    for i in range(len(S)):
        for j in range(width):
            for lane in range(lanes):
                weight = shared[k - 1, j, lane]
                total[lane] += weight if S[i, lane] == T[j, lane] else 0.0
        for length in range(k - 1, 0, -1):
            shorter, longer = shared[length - 1], shared[length, 1:]
            running[:] = 0.0
            for j in range(width):
                for lane in range(lanes):
                    weight = shorter[j, lane]
                    new = decay * running[lane] + (weight if S[i, lane] == T[j, lane] else 0.0)
                    running[lane] = new if new > _NEGLIGIBLE else 0.0
                    new += decay * longer[j, lane]
                    longer[j, lane] = new if new > _NEGLIGIBLE else 0.0
    return total
