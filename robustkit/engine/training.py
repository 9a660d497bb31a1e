"""The rows of a fit: scaled, and for large data sampled, with the kernel fitted to them."""

import functools
import math
import numbers
from typing import Any, Self

import attrs
import numpy as np

from robustkit.engine.checked import CheckedKernel, CheckedScaler
from robustkit.engine.features.maps import FactoredRows, MatrixLookup
from robustkit.engine.sources import Source
from robustkit.engine.standardization import Standardization
from robustkit.engine.timing import step
from robustkit.interfaces import Indices, Rows, Vector

#: ``rank="auto"`` is exact up to this many rows.
LARGEST_EXACT = 4000
_SAMPLE_ROWS = 1500
#: Beyond the exact path, columns are standardized on this many rows.
_SCALING_ROWS = 20_000
_LANDMARKS_PER_COLUMN, _FEWEST_LANDMARKS, _MOST_LANDMARKS = 4, 256, 1000
_LANDMARKS_WITHOUT_COLUMNS = 512
#: The ``rank`` setting that follows the regularization. It is exact on a sample of the first many
#: rows, and then concentrates on the second many; more would not change the scatter visibly.
RESOLVED = object()
_RESOLVED_SAMPLE, _RESOLVED_ROWS = 1000, 5000


def support_size(fraction: float, n: int) -> int:
    """Return h, at least a majority. The margin keeps 0.57 * 100 from becoming 56."""
    return max(math.floor(fraction * n * (1 + 1e-14)), n // 2 + 1)


@attrs.frozen
class Sampling:
    """`landmarks` is None on the exact path, where every sample is all `n` rows."""

    n: int
    landmarks: int | None = None
    #: Whether `landmarks` is only a bound on the number that the regularization can resolve.
    resolved: bool = False

    @classmethod
    def of(cls, rank: Any, n: int, columns: int | None, explicit: bool) -> Self:
        """Read the ``rank`` setting; `explicit` says whether the kernel has features."""
        if isinstance(rank, numbers.Integral) and not isinstance(rank, bool) and int(rank) > 0:
            return cls(n, int(rank) if int(rank) < n else None)
        resolved, rank = rank is RESOLVED and not explicit, "auto" if rank is RESOLVED else rank
        if not isinstance(rank, str) or rank not in ("auto", "exact"):
            raise ValueError(f'rank is {rank!r}; give "auto", "exact" or a number of landmarks')
        largest = _RESOLVED_SAMPLE if resolved else LARGEST_EXACT
        if rank == "exact" or n <= largest or (explicit and n <= (columns or 0)):
            return cls(n)
        if columns is None:
            return cls(n, _LANDMARKS_WITHOUT_COLUMNS, resolved)
        wanted = _LANDMARKS_PER_COLUMN * columns
        return cls(n, min(max(wanted, _FEWEST_LANDMARKS), _MOST_LANDMARKS), resolved)

    def scaling_rows(self, rng: np.random.Generator) -> Indices | slice:
        return self._sample(_SCALING_ROWS, rng)

    def starting_rows(self, rng: np.random.Generator) -> Indices | slice:
        """The rows of the exact fit. Its support must hold the landmarks, and is at least half."""
        size = max(_SAMPLE_ROWS, 2 * (self.landmarks or 0))
        return self._sample(_RESOLVED_SAMPLE if self.resolved else size, rng)

    def concentrated_rows(self, rng: np.random.Generator) -> Indices | slice:
        return self._sample(_RESOLVED_ROWS, rng)

    def _sample(self, size: int, rng: np.random.Generator) -> Indices | slice:
        if self.landmarks is None or self.n <= size:
            return slice(None)
        return np.sort(rng.choice(self.n, size, replace=False))


@attrs.frozen(eq=False, slots=False)
class TrainingRows:
    """Rows that are ready for the kernel."""

    source: Source
    #: The rows that are factored exactly: all of them, or a sample on the landmark path.
    sample: Rows
    sampling: Sampling
    #: Fitted to the sample. A precomputed one holds its matrix, and its rows are row numbers.
    kernel: CheckedKernel
    #: For rows of numbers.
    scaling: Standardization | None
    #: For a precomputed kernel.
    diagonal: Vector | None

    @classmethod
    def of(
        cls,
        source: Source,
        numeric: bool,
        kernel: CheckedKernel,
        scaler: CheckedScaler | None,
        rank: Any,
        rng: np.random.Generator,
        local: bool = False,
    ) -> Self:
        """Scale the rows if they are `numeric`, draw the sample, and fit the kernel to it.

        For a `local` model, a kernel that decays with distance gets half its usual bandwidth.
        """
        scaling = diagonal = None
        if kernel.input_kind == "precomputed":
            K = source.take(slice(None))
            if len(K) != K.shape[1]:
                raise ValueError(f"a precomputed kernel matrix must be square; it is {K.shape}")
            diagonal, source, numeric = K.diagonal().copy(), Source(np.arange(len(K))), False
            kernel = attrs.evolve(kernel, component=MatrixLookup(K, diagonal))
        columns = source.raw.shape[1] if numeric else None
        sampling = Sampling.of(rank, len(source), columns, kernel.has_features)
        if numeric:
            X = source.take(sampling.scaling_rows(rng))
            scaling = Standardization.fit(X, scaler)
            if scaler and getattr(scaler.component, "compresses_tails", False) and kernel.decays:
                scaling = scaling.compressing(X)
            source = source.prepared_by(scaling)
        sample = source.take(sampling.starting_rows(rng))
        # A bandwidth that the kernel takes from the rows shrinks with them; a given one stays.
        fitted = kernel.fit(sample / 2 if local and kernel.decays else sample)
        return cls(source, sample, sampling, fitted, scaling, diagonal)

    def __len__(self) -> int:
        return len(self.source)

    @functools.cached_property
    def factored(self) -> FactoredRows:
        """The sample in feature space."""
        with step("feature_space"):
            return FactoredRows.of(self.kernel, self.sample)
