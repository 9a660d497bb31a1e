"""The sizes of a fit: the support, and for large data the sample and the landmarks."""

import math
import numbers
from typing import Any, Self

import attrs
import numpy as np

from robustkit.interfaces import Indices

#: ``rank="auto"`` is exact up to this many rows.
LARGEST_EXACT = 4000
_SAMPLE_ROWS = 1500
#: Beyond the exact path, columns are standardized on this many rows.
_SCALING_ROWS = 20_000
_LANDMARKS_PER_COLUMN, _FEWEST_LANDMARKS, _MOST_LANDMARKS = 4, 256, 1000
_LANDMARKS_WITHOUT_COLUMNS = 512


def support_size(fraction: float, n: int) -> int:
    """Return h, at least a majority. The margin keeps 0.57 * 100 from becoming 56."""
    return max(math.floor(fraction * n * (1 + 1e-14)), n // 2 + 1)


@attrs.frozen
class Plan:
    """`landmarks` is None on the exact path, where every sample is all `n` rows."""

    n: int
    landmarks: int | None = None

    @classmethod
    def of(cls, rank: Any, n: int, columns: int | None, explicit: bool) -> Self:
        """Read the ``rank`` setting; `explicit` says whether the kernel has features."""
        if isinstance(rank, numbers.Integral) and not isinstance(rank, bool) and int(rank) > 0:
            return cls(n, int(rank) if int(rank) < n else None)
        if not isinstance(rank, str) or rank not in ("auto", "exact"):
            raise ValueError(f'rank is {rank!r}; give "auto", "exact" or a number of landmarks')
        if rank == "exact" or n <= LARGEST_EXACT or (explicit and n <= (columns or 0)):
            return cls(n)
        if columns is None:
            return cls(n, _LANDMARKS_WITHOUT_COLUMNS)
        wanted = _LANDMARKS_PER_COLUMN * columns
        return cls(n, min(max(wanted, _FEWEST_LANDMARKS), _MOST_LANDMARKS))

    def scaling_rows(self, rng: np.random.Generator) -> Indices | slice:
        return self._sample(_SCALING_ROWS, rng)

    def starting_rows(self, rng: np.random.Generator) -> Indices | slice:
        """The rows of the exact fit. Its support must hold the landmarks, and is at least half."""
        return self._sample(max(_SAMPLE_ROWS, 2 * (self.landmarks or 0)), rng)

    def _sample(self, size: int, rng: np.random.Generator) -> Indices | slice:
        if self.landmarks is None or self.n <= size:
            return slice(None)
        return np.sort(rng.choice(self.n, size, replace=False))
