"""The choice of kernel, width, components and pre-image, from noisy rows alone.

A setting is fitted on some rows and judged on others, by Stein's unbiased estimate of its squared
error: the squared residual, plus twice the noise that it passes on, less the noise. What it passes
on is found by nudging the rows in a random direction (Ramani, Blu and Unser 2008).
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self

import attrs
import numpy as np

from robustkit.components.checked import CheckedKernel
from robustkit.denoising.noise.inliers import Inliers
from robustkit.denoising.noise.residuals import Residuals
from robustkit.denoising.noise.shrinkage import Shrinker
from robustkit.denoising.pca.preimage import CheckedPreimage, PreimageProblem
from robustkit.denoising.pca.principal_axes import exact_axes, gram_axes
from robustkit.denoising.pca.subspace import Subspace
from robustkit.mrcd.features.maps import FactoredRows, KernelBasis
from robustkit.mrcd.kernels.widths import widened
from robustkit.numerics.arrays import Mask, Matrix, Vector
from robustkit.runtime import parallel_map, track

_COUNTS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 19, 24, 30, 38, 48, 60, 76, 96, 120, 150, 190)
_FACTORS = (0.0312, 0.0625, 0.125, 0.25, 0.5, 1.0, 2.0, 4.0)
#: Rows are cut into parts, which are held out in turn until they make up these rows or cells.
_PARTS, _HELD_OUT_ROWS, _HELD_OUT_CELLS = 5, 160, 25_000
_ROWS, _FEWEST_HELD_OUT = 750, 60
#: The nudge, in standard deviations of the noise.
_NUDGE = 0.2
#: Components lean toward the noise of the rows that they come from, the more so in many columns.
#: Those rows are often the ones to denoise, so noise that is passed on counts up to this much more.
_OWN_ROWS = 0.4
#: A walk along one setting ends after this many steps that gain nothing.
_PATIENCE = 2
#: A later kernel is chosen if its error is under this share of an earlier one's.
_WORTH_IT = 0.98
_SHRINKAGES = (0.25, 0.5, 0.75, 1.0)


@attrs.frozen(eq=False)
class Family:
    """A fitted kernel, and the settings that are open with it, the likeliest first."""

    kernel: CheckedKernel
    has_width: bool
    solvers: Sequence[CheckedPreimage]
    rescalings: Sequence[bool]
    #: The number of components, if the user gave it.
    count: int | None = None


@attrs.frozen
class Setting:
    family: Family
    factor: float
    count: int
    #: A position in the family's solvers.
    solver: int
    rescale: bool
    #: The weight of the linear estimate with shrunken components.
    shrinkage: float = 0.0

    @property
    def kernel(self) -> CheckedKernel:
        return widened(self.family.kernel, self.factor)

    @property
    def preimage(self) -> CheckedPreimage:
        return self.family.solvers[self.solver]


@attrs.frozen(eq=False)
class Fold:
    """Rows to fit, and other rows to judge the fit on."""

    train: Matrix
    held_out: Matrix
    observed: Mask
    #: The held-out rows with any added noise, and below them the same rows nudged.
    inputs: Matrix
    shrinker: Shrinker | None = None
    _fitted: dict[tuple[Family, float], Subspace] = attrs.field(factory=dict, init=False)
    _projected: dict[Setting, Matrix] = attrs.field(factory=dict, init=False)
    _scores: dict[tuple[Subspace, bool], Matrix] = attrs.field(factory=dict, init=False)

    def subspace(self, setting: Setting) -> Subspace:
        if (key := (setting.family, setting.factor)) not in self._fitted:
            self._fitted[key] = _subspace(setting.kernel, self.train)
        return self._fitted[key]

    def denoised(self, setting: Setting, rows: Matrix | None = None) -> Matrix:
        """The `rows`, or else the inputs."""
        plain, weight = attrs.evolve(setting, shrinkage=0.0), setting.shrinkage
        if rows is None and plain not in self._projected:
            self._projected[plain] = self._projection(plain, None)
        result = self._projected[plain] if rows is None else self._projection(plain, rows)
        if not (weight and self.shrinker):
            return result
        return (1 - weight) * result + weight * self.shrinker(self.inputs if rows is None else rows)

    def _projection(self, setting: Setting, rows: Matrix | None) -> Matrix:
        subspace = self.subspace(setting)
        start = self.inputs if rows is None else rows
        if not len(subspace.principal):
            return np.zeros_like(start) + self.train[0]
        if rows is not None:
            scores = subspace.scores(rows, setting.rescale)
        else:
            if (key := (subspace, setting.rescale)) not in self._scores:
                self._scores[key] = subspace.scores(self.inputs, setting.rescale)
            scores = self._scores[key]
        problem = PreimageProblem(
            subspace.leading(setting.count), scores[:, : setting.count], start
        )
        return np.asarray(setting.preimage(problem).rows)

    def squared_error(self, setting: Setting, noise: Vector) -> float:
        """The estimate, summed over the observed cells."""
        denoised, m = self.denoised(setting), len(self.held_out)
        errors = (denoised[:m] - self.held_out) ** 2 - noise
        if len(denoised) > m:
            nudges = self.inputs[m:] - self.inputs[:m]
            weight = 2 * (1 + _OWN_ROWS * min(len(noise) / len(self.train), 1.0) ** 0.5)
            errors += weight * nudges * (denoised[m:] - denoised[:m]) / _NUDGE**2
        return float(errors.sum(where=self.observed))


@attrs.frozen(eq=False)
class Trials:
    """The estimated mean squared error of each setting that was asked about."""

    folds: Sequence[Fold]
    inliers: Inliers
    errors: dict[Setting, float] = attrs.field(factory=dict)

    @classmethod
    def of(
        cls, inliers: Inliers, added: float, lowest: float, shrinks: bool, rng: np.random.Generator
    ) -> Self:
        """Tune for rows that have white noise of the variance `added` beside their own."""
        X, observed = inliers.rows[:_ROWS], inliers.observed[:_ROWS]
        noise, colour = inliers.variances, inliers.colour
        noisy = np.maximum(X + np.sqrt(added) * rng.standard_normal(X.shape), lowest)
        nudges = _NUDGE * inliers.like_noise(X, rng.choice([-1.0, 1.0], X.shape)) * observed
        versions = [noisy, np.maximum(noisy + nudges, lowest)] if noise.any() else [noisy]
        parts = np.array_split(rng.permutation(len(X)), min(_PARTS, len(X)))
        enough = min(_HELD_OUT_ROWS, max(_HELD_OUT_CELLS // X.shape[1], _FEWEST_HELD_OUT))
        folds = []
        for at in parts[: -(-enough // len(parts[0]))]:
            train, inputs = np.delete(X, at, 0), np.vstack([rows[at] for rows in versions])
            shrinker = Shrinker.of(train, noise, colour) if shrinks else None
            folds.append(Fold(train, X[at], observed[at], inputs, shrinker))
        return cls(folds, inliers)

    def __call__(self, setting: Setting) -> float:
        if setting not in self.errors:
            sums = parallel_map(
                lambda fold: fold.squared_error(setting, self.inliers.variances),
                self.folds,
                cost=len(self.folds[0].train) ** 3,
            )
            cells = sum(np.count_nonzero(fold.observed) for fold in self.folds)
            self.errors[setting] = sum(sums) / max(int(cells), 1)
        return self.errors[setting]

    def best(self, families: Sequence[Family]) -> Setting:
        """The search starts from the rank of a linear model."""
        found = [self._best_of(family, self.inliers.spectrum.rank) for family in families]
        if self.folds[0].shrinker:
            found = [self._least(setting, "shrinkage", _SHRINKAGES) for setting in found]
        best = found[0]
        for other in found[1:]:
            if self(other) < self(best) - (1 - _WORTH_IT) * abs(self(best)):
                best = other
        return best

    def residuals(self, setting: Setting) -> Residuals:
        """What the `setting` leaves of the held-out rows."""
        plain, noisier = [], []
        for fold in self.folds:
            plain.append(fold.held_out - fold.denoised(setting, fold.held_out))
            noisier.append((fold.inputs - fold.denoised(setting))[: len(fold.held_out)])
        observed = np.vstack([fold.observed for fold in self.folds])
        X = np.vstack([fold.held_out for fold in self.folds])
        return self.inliers.residuals(X, np.vstack(plain), np.vstack(noisier), observed)

    def _best_of(self, family: Family, rank: int) -> Setting:
        """Improve one setting at a time. A wide kernel and a narrow one suit other solvers."""
        starts = [(2.0, rank), (0.5, 3 * rank // 2)] if family.has_width else [(1.0, rank)]
        found = [self._started(family, factor, count) for factor, count in starts]
        best = min(found, key=self)
        moves: list[Callable[[Setting], Setting]] = [
            lambda at: self._walked(at, "factor", _FACTORS if family.has_width else [1.0]),
            lambda at: self._least(at, "solver", range(len(family.solvers))),
            lambda at: self._least(at, "rescale", family.rescalings),
            lambda at: self._walked(at, "count", self._counts(at)),
            self._refined,
        ]
        for move in track(moves, "Settings", len(moves)):
            best = move(best)
        return best

    def _started(self, family: Family, factor: float, count: int) -> Setting:
        start = Setting(family, factor, 1, 0, family.rescalings[0])
        start = attrs.evolve(start, count=min(self._counts(start), key=lambda c: abs(c - count)))
        start = self._least(start, "solver", range(len(family.solvers)))
        return self._walked(start, "count", self._counts(start))

    def _counts(self, setting: Setting) -> list[int]:
        rank = max(min(len(fold.subspace(setting).principal) for fold in self.folds), 1)
        given = setting.family.count
        return sorted({min(count, rank) for count in ([given] if given else _COUNTS)})

    def _least(self, start: Setting, name: str, values: Iterable[Any]) -> Setting:
        return min([start, *(attrs.evolve(start, **{name: value}) for value in values)], key=self)

    def _rewidened(self, start: Setting, factor: float) -> Setting:
        """A narrower kernel spreads the signal over more components."""
        moved = attrs.evolve(start, factor=round(factor, 4))
        counts = self._counts(moved)
        further = [c for c in counts if c > start.count * 1.3][:1] if factor < start.factor else []
        return self._least(
            attrs.evolve(moved, count=min(start.count, counts[-1])), "count", further
        )

    def _walked(self, best: Setting, name: str, values: Sequence[float]) -> Setting:
        """Go down the ordered `values` from the present one, and then up, while that gains."""
        here = getattr(best, name)
        step: Any = self._rewidened if name == "factor" else lambda at, v: attrs.evolve(at, count=v)
        for way in ([v for v in values if v < here][::-1], [v for v in values if v > here]):
            misses, start = 0, best
            for value in way:
                better = min(best, step(best, value), key=self)
                misses = misses + 1 if better is best else 0
                best = better
                if misses == _PATIENCE:
                    break
            if best is not start:
                break
        return best

    def _refined(self, best: Setting) -> Setting:
        if best.family.has_width:
            tried = [self._rewidened(best, best.factor * step) for step in (0.5**0.5, 2**0.5)]
            best = min([best, *tried], key=self)
        if best.family.count:
            return best
        rank = self._counts(best)[-1]
        stride = 2 ** (best.count // 8).bit_length()  # The least power of 2 above an eighth of it.
        while stride := stride // 2:
            near = (best.count - stride, best.count + stride)
            best = self._least(best, "count", [count for count in near if 1 <= count <= rank])
        return attrs.evolve(best, count=min(best.count, rank))


def _subspace(kernel: CheckedKernel, X: Matrix) -> Subspace:
    if kernel.has_features:
        principal = exact_axes(FactoredRows.of(kernel, X), np.arange(len(X)), None)
        return Subspace.of(principal, X, *principal.basis(X))
    basis = KernelBasis(kernel, X)
    K, diagonal = basis(X)
    return Subspace.of(gram_axes(basis, K.copy(), min(_COUNTS[-1], len(X))), X, K, diagonal)
