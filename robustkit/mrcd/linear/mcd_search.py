"""The search for the subset of least covariance determinant: FastMCD and DetMCD.

Both run the regularized C-steps, on sphered coordinates and with a rho too small to matter. It
only keeps a singular subset finite, and ranks such subsets by their determinant on their flat.
"""

import itertools
import math
import time
from collections.abc import Sequence

import numpy as np

from robustkit.mrcd.linear.six_starts import six_subsets, spaced_rows
from robustkit.mrcd.linear.trials import trial_steps
from robustkit.mrcd.search.csteps import MAX_STEPS, lowest, mask_of
from robustkit.mrcd.search.solvers import PrimalSolver
from robustkit.mrcd.search.starts import InitialSubset
from robustkit.numerics.arrays import Indices, Mask, Matrix
from robustkit.runtime import parallel_map, track

VANISHING_RHO = 1e-10
#: The nested subsets of Rousseeuw and Van Driessen (1999): random starts run in small groups, the
#: best of each in the union of the groups, and the best of those on all rows.
_GROUP_ROWS, _GROUP_ROWS_PER_COLUMN, _GROUPS = 300, 6, 5
#: In such groups one start in this many takes C-steps, for one without outliers shows at once.
_THINNING = 5
_TRIAL_STEPS, _FINALISTS = 2, 10
#: With many rows the finalists all but agree, and each costs many passes: as many go on as fit in
#: this many numbers.
_FINALIST_NUMBERS = 500_000
#: DetMCD starts from a sample beyond this many rows.
_DETERMINISTIC_ROWS = 20_000
#: Starts advance together, as many as keep their whitened rows in the cache.
_BATCH_NUMBERS = 2**17


def random_subsets(
    Y: Matrix, rank: int, h: int, count: int, rng: np.random.Generator
) -> tuple[list[InitialSubset], int]:
    """FastMCD's best of `count` starts of ``rank + 1`` rows, and how many rows the groups had."""
    groups = _groups(len(Y), rank, rng)
    candidates = []
    for number, group in enumerate(track(groups, "Random starts", len(groups))):
        drawn = [
            InitialSubset(f"random_{i + 1}", rng.choice(group, rank + 1, replace=False))
            for i in range(number, count, len(groups))
        ]
        if len(groups) > 1:
            promising = max(len(drawn) // _THINNING, _FINALISTS)
            drawn = _best(_advanced(Y, group, drawn, h, rank, 0), promising)
        candidates += _best(_advanced(Y, group, drawn, h, rank, _TRIAL_STEPS), _FINALISTS)
    if len(groups) > 1:
        union = np.sort(np.concatenate(groups))
        candidates = _best(_advanced(Y, union, candidates, h, rank, _TRIAL_STEPS), _FINALISTS)
        if (affordable := max(_FINALIST_NUMBERS // (len(Y) * rank), 1)) < len(candidates):
            candidates = _best(_advanced(Y, union, candidates, h, rank, MAX_STEPS), affordable)
    return _of_size(Y, candidates, h), sum(map(len, groups))


def deterministic_subsets(Z: Matrix, Y: Matrix, h: int) -> tuple[list[InitialSubset], int]:
    """DetMCD's six subsets, from the columns `Z` that `Y` spheres, and how many rows it used."""
    rows = spaced_rows(Z, _DETERMINISTIC_ROWS)
    subsets = six_subsets(Z[rows], math.ceil(h * len(rows) / len(Z)))
    candidates = [InitialSubset(s.name, rows[s.rows], seconds=s.seconds) for s in subsets]
    return _of_size(Y, candidates, h), len(rows)


def _groups(n: int, rank: int, rng: np.random.Generator) -> list[Indices]:
    size = max(_GROUP_ROWS, _GROUP_ROWS_PER_COLUMN * rank)
    if n < 2 * size:
        return [np.arange(n)]
    sample = rng.choice(n, min(n, _GROUPS * size), replace=False)
    return [np.sort(group) for group in np.array_split(sample, len(sample) // size)]


def _advanced(
    Y: Matrix, rows: Indices, candidates: Sequence[InitialSubset], h: int, rank: int, steps: int
) -> list[InitialSubset]:
    """Run C-steps among `rows`, which ascend, on their share of `h`."""
    among = Y[rows]
    share = max(math.ceil(h * len(rows) / len(Y)), rank + 1)
    size = max(_BATCH_NUMBERS // among.size, 1)
    batches = []
    for _, alike in itertools.groupby(candidates, key=lambda candidate: len(candidate.rows)):
        while batch := list(itertools.islice(alike, size)):
            batches.append(batch)

    def advance(batch: list[InitialSubset]) -> list[InitialSubset]:
        began, subsets = time.perf_counter(), rows.searchsorted([c.rows for c in batch])
        found = trial_steps(among, np.sort(subsets), share, VANISHING_RHO, steps)
        seconds = (time.perf_counter() - began) / len(batch)
        return [
            InitialSubset(c.name, rows[subset], c.seconds + seconds, objective)
            for c, subset, objective in zip(batch, *found, strict=True)
        ]

    cost = 4.0 * size * among.size * (among.shape[1] + 50)
    advanced = parallel_map(advance, batches, description="Trial steps", cost=cost)
    return [candidate for batch in advanced for candidate in batch]


def _best(candidates: Sequence[InitialSubset], count: int) -> list[InitialSubset]:
    """The `count` distinct subsets of lowest objective."""
    distinct = {candidate.rows.tobytes(): candidate for candidate in reversed(candidates)}
    return sorted(distinct.values(), key=lambda candidate: candidate.objective)[:count]


def _of_size(Y: Matrix, candidates: Sequence[InitialSubset], h: int) -> list[InitialSubset]:
    solver = PrimalSolver(Y, VANISHING_RHO)
    return [
        InitialSubset(c.name, np.flatnonzero(_nearest(solver, c.rows, h)), c.seconds)
        for c in candidates
    ]


def _nearest(solver: PrimalSolver, rows: Indices, h: int) -> Mask:
    """The `h` rows nearest to `rows`, or those themselves if they are as many."""
    support = mask_of(rows, len(solver.coordinates))
    return support if len(rows) == h else lowest(solver.fit(support).squared, h)
