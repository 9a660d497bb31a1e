"""The rows of a fit: scaled, and for large data sampled, with the kernel fitted to them."""

import functools
import math
from numbers import Integral
from typing import Any, Self

import attrs
import numpy as np

from robustkit.components.checked import CheckedKernel, CheckedScaler
from robustkit.mrcd.features.maps import FactoredRows, FeatureMap, MatrixLookup
from robustkit.mrcd.kernels.probing import Decay, decay_of, traits_of
from robustkit.mrcd.standardization import Standardization
from robustkit.mrcd.timing import step
from robustkit.numerics import evenly_spaced
from robustkit.numerics.arrays import Indices, Mask, Matrix, Rows, Vector
from robustkit.numerics.sampling import POOL, Draws
from robustkit.numerics.sources import Source, take
from robustkit.wording import option

#: Where it does not follow the regularization, ``rank="auto"`` is exact up to this many rows.
_LARGEST_EXACT = 4000
_SAMPLE_ROWS = 1500
_LANDMARKS_PER_COLUMN, _FEWEST_LANDMARKS, _MOST_LANDMARKS = 4, 256, 1000
_LANDMARKS_WITHOUT_COLUMNS = 512
#: The ``rank`` setting that follows the regularization. It is exact on a sample of at most the
#: first many rows, and goes on with the second many; more would not change the scatter visibly.
RESOLVED = "resolved"
_RESOLVED_SAMPLE, _RESOLVED_ROWS = 1000, 5000


def support_size(fraction: float, n: int) -> int:
    """Return h, at least a majority. The margin keeps 0.57 * 100 from becoming 56."""
    return max(math.floor(fraction * n * (1 + 1e-14)), n // 2 + 1)


@attrs.frozen(kw_only=True)
class Preparation:
    """How rows are readied for the kernel."""

    scaler: CheckedScaler | None
    kernel: CheckedKernel
    #: A number of landmarks, "auto", "exact" or `RESOLVED`.
    rank: Any
    #: At least this share of the rows are no outliers.
    inliers: float = 0.5
    #: A kernel that decays gets this many times the width that it would take from the rows.
    width: float = 1.0
    #: Whether samples and ties follow the content of the rows, and not their position.
    by_content: bool = False
    #: Landmarks, and rows for the scaler, are spared where they would make more numbers than this.
    budget: float = math.inf


@attrs.frozen
class Sampling:
    """`landmarks` is None on the exact path, where every sample is all `n` rows."""

    n: int
    landmarks: int | None = None
    #: Whether `landmarks` is only a bound on the number that the regularization can resolve.
    resolved: bool = False
    #: By default, samples are drawn by position.
    draws: Draws | None = None
    #: As in `Preparation`.
    budget: float = math.inf

    @classmethod
    def of(cls, rank: Any, n: int, columns: int | None, explicit: bool, local: bool) -> Self:
        """Read the ``rank`` setting, for a kernel with `explicit` features or without.

        A `local` fit follows the rows closely, and so needs the most landmarks.
        """
        if isinstance(rank, Integral) and not isinstance(rank, bool) and int(rank) > 0:
            return cls(n, int(rank) if int(rank) < n else None)
        if not (isinstance(rank, str) and rank in ("auto", "exact", RESOLVED)):
            name = option("rank")
            raise ValueError(f'{name} is {rank!r}; give "auto", "exact" or a number of landmarks')
        landmarks = _LANDMARKS_WITHOUT_COLUMNS
        if columns is not None:
            landmarks = min(
                max(_LANDMARKS_PER_COLUMN * columns, _FEWEST_LANDMARKS), _MOST_LANDMARKS
            )
        if rank == RESOLVED and not explicit:
            # Exact for as long as the sample would be every row, so that no size is a step down.
            sampling = cls(n, _MOST_LANDMARKS if local else landmarks, resolved=True)
            return sampling if n > sampling.sample_size else cls(n)
        exact = rank == "exact" or n <= _LARGEST_EXACT or (explicit and n <= (columns or 0))
        return cls(n) if exact else cls(n, landmarks)

    @property
    def sample_size(self) -> int:
        """The rows of the exact fit. Its support must hold the landmarks, and is at least half."""
        twice = 2 * (self.landmarks or 0)
        return min(twice, _RESOLVED_SAMPLE) if self.resolved else max(twice, _SAMPLE_ROWS)

    def landmark_map(self, factored: FactoredRows, candidates: Indices, rho: float) -> FeatureMap:
        return factored.landmark_map(
            candidates,
            self.landmarks or len(candidates),
            rho * self.resolved,
            in_order=self.draws is not None,
            cheap=self.budget / min(self.n, _RESOLVED_ROWS),
        )

    def scaling_rows(self, rng: np.random.Generator) -> Indices | slice:
        return self._sample(POOL, rng)

    def thinned(self, X: Matrix, source: Source, rng: np.random.Generator) -> Matrix:
        """The rows `X` for the scaler or, at a resolved rank, fewer if they have many columns."""
        size = max(self.budget / X.shape[1], _RESOLVED_ROWS)
        return source.take(self._sample(int(size), rng)) if self.resolved and size < len(X) else X

    def starting_rows(self, rng: np.random.Generator) -> Indices | slice:
        return self._sample(self.sample_size, rng)

    def concentrated_rows(self, rng: np.random.Generator) -> Indices | slice:
        return self._sample(_RESOLVED_ROWS, rng)

    def _sample(self, size: int, rng: np.random.Generator) -> Indices | slice:
        draws = self.draws or Draws(self.n)
        return slice(None) if self.landmarks is None else draws.sample(size, rng)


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
    #: The scaler that was used, and how the kernel falls with distance, if it does.
    scaler: CheckedScaler | None = None
    decay: Decay | None = None
    #: Whether distances between the rows, as numbers, say something of the kernel.
    has_inputs: bool = False
    #: Where the sample stands among all rows, once it has been widened.
    places: Indices | slice | None = None
    #: Whether each row is one normal score, as of a lone column that is judged by its covariates.
    are_scores: bool = False

    @classmethod
    def of(
        cls,
        source: Source,
        numeric: bool,
        plan: Preparation,
        rng: np.random.Generator,
        numbers: int | None = None,
    ) -> Self:
        """Scale the first `numbers` columns or all, draw the sample, and fit the kernel to it."""
        seed = int(rng.integers(2**63)) if plan.by_content else None
        if numeric and plan.kernel.input_kind != "precomputed":
            return cls._of_numbers(source, plan, rng, seed, numbers)
        kernel, diagonal = plan.kernel, None
        draws = None if seed is None else Draws.by_content(source, numeric, seed)
        if kernel.input_kind == "precomputed":
            K = source.take(slice(None))
            if len(K) != K.shape[1]:
                raise ValueError(f"a precomputed kernel matrix must be square; it is {K.shape}")
            diagonal, source = K.diagonal().copy(), Source(np.arange(len(K)))
            kernel = attrs.evolve(kernel, component=MatrixLookup(K, diagonal))
        sampling = _sampling(plan, len(source), None, draws)
        sample = source.take(sampling.starting_rows(rng))
        kernel = kernel.fit_to(sample, source)
        are_kept = diagonal is not None or kernel.is_costly(sample)
        if seed is not None and are_kept and len(sample) == len(source) <= _RESOLVED_SAMPLE:
            # Nothing but the kernel's values then has a say, in whatever form the rows came.
            totals = kernel(sample, sample).sum(axis=1, keepdims=True).astype(np.float32)
            sampling = attrs.evolve(sampling, draws=Draws.by_ranks(totals, seed))
        return cls(source, sample, sampling, kernel, None, diagonal)

    @classmethod
    def _of_numbers(
        cls,
        source: Source,
        plan: Preparation,
        rng: np.random.Generator,
        seed: int | None,
        numbers: int | None,
    ) -> Self:
        n, draws = len(source), None
        if seed is not None and n > POOL:
            draws = Draws.by_content(source, True, seed)
        sampling = _sampling(plan, n, source.raw.shape[1], draws)
        pool = sampling.scaling_rows(rng)
        X = source.take(pool)
        if seed is not None:
            sampling = attrs.evolve(sampling, draws=Draws.by_ranks(X, seed).within(n, pool))

        traits = traits_of(plan.kernel, X)
        scaler = plan.scaler and plan.scaler.for_kernel(traits, plan.inliers)
        scaling = Standardization.fit(sampling.thinned(X, source, rng), scaler, numbers)
        source = source.prepared_by(scaling)

        sample = _with_spread(source.take(sampling.starting_rows(rng)), source)
        kernel = plan.kernel.fit_to(sample * plan.width if traits.decays else sample, source)
        decay = decay_of(kernel, sample)
        if decay and kernel.decay_length is None:
            kernel = attrs.evolve(kernel, own_value=float(kernel.diagonal(0 * sample[:1])[0]))
        has_inputs = not traits.unscaled
        return cls(source, sample, sampling, kernel, scaling, None, scaler, decay, has_inputs)

    def __len__(self) -> int:
        return len(self.source)

    def widened(self, rng: np.random.Generator) -> Self:
        """At a resolved rank, take the larger sample, which is only seen through landmarks."""
        places = self.sampling.concentrated_rows(rng)
        return attrs.evolve(self, sample=self.source.take(places), places=places)

    def resolved_map(self, support: Mask, rho: float) -> FeatureMap:
        """Choose the landmarks that `rho` can resolve, among some rows of the support."""
        some, size = self.in_order(support), self.sampling.sample_size
        # Of the first ones, a costly kernel has given most values already.
        some = some[:size] if self.kernel.is_costly(self.sample) else evenly_spaced(some, size)
        factored = FactoredRows.of(self.kernel, take(self.sample, some))
        return self.sampling.landmark_map(factored, np.arange(len(some)), rho)

    def in_order(self, marked: Mask) -> Indices:
        return self.order[marked[self.order]]

    @functools.cached_property
    def order(self) -> Indices:
        """See `FeatureSpace`."""
        return (self.sampling.draws or Draws(len(self))).order_within(len(self.sample))

    @property
    def inputs(self) -> Matrix | None:
        """See `FeatureSpace`."""
        if not self.has_inputs:
            return None
        return self.decay.weighed(self.sample) if self.decay else self.sample

    @functools.cached_property
    def factored(self) -> FactoredRows:
        """The sample in feature space."""
        with step("feature_space"):
            return FactoredRows.of(self.kernel, self.sample, self.inputs, self.order)


def _sampling(plan: Preparation, n: int, columns: int | None, draws: Draws | None) -> Sampling:
    sampling = Sampling.of(plan.rank, n, columns, plan.kernel.has_features, plan.inliers == 1)
    return attrs.evolve(sampling, draws=draws, budget=plan.budget)


def _with_spread(sample: Matrix, source: Source) -> Matrix:
    """A sample of equal numbers gets a row that differs, if there is one."""
    if len(sample) < len(source) and not np.ptp(sample, axis=0).any():
        differs = source.apply(functools.partial(_differs, sample[0]), np.concatenate, width=1)
        sample[-1:] = source.take(np.array([differs.argmax()]))
    return sample


def _differs(row: Vector, X: Matrix) -> Mask:
    return np.asarray((row != X).any(axis=1))
