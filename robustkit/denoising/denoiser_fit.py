"""The fit of a denoiser of numbers: mend the rows, find the inliers, tune, and decompose."""

import functools
import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustkit.components.checked import CheckedKernel, CheckedScaler
from robustkit.components.description import described
from robustkit.denoising.denoiser_model import DenoiserModel, Tuning, mended_source, scaled
from robustkit.denoising.noise.inliers import (
    SAMPLE_ROWS,
    Inliers,
    distinct_rows,
    inliers_around,
)
from robustkit.denoising.noise.known import KnownNoise
from robustkit.denoising.noise.mending import Mender
from robustkit.denoising.noise.residuals import Residuals
from robustkit.denoising.noise.shrinkage import Shrinker
from robustkit.denoising.noise.tuning import Family, Fold, Setting, Trials
from robustkit.denoising.pca.fit import Dimension
from robustkit.denoising.pca.preimage import CheckedPreimage
from robustkit.denoising.subspace_fit import SubspaceFit
from robustkit.denoising.subspace_model import SubspaceModel, is_auto, wants_rescaling
from robustkit.mrcd.kernels.probing import decay_of, trial
from robustkit.mrcd.kernels.widths import tunable_base, widened
from robustkit.mrcd.standardization import Standardization
from robustkit.mrcd.timing import step
from robustkit.mrcd.training import Preparation, TrainingRows
from robustkit.numerics import median_and_mad
from robustkit.numerics.arrays import Indices, Matrix
from robustkit.numerics.memory import require_memory
from robustkit.numerics.sampling import Draws
from robustkit.numerics.sources import Source
from robustkit.tables.layout import InputLayout
from robustkit.wording import option

_FEWEST_ROWS, _RESIDUAL_ROWS = 8, 200
#: Little is removed if over this share of the squared error is left.
_LITTLE = 0.9
#: A tuned model is exact up to the first many rows, and has the second many landmarks beyond.
_EXACT_ROWS, _LANDMARKS = 1500, 750
#: Its components come from at most this many rows; more would not change them visibly.
_COMPONENT_ROWS = 10_000
#: A fit holds at least this many copies of its sample of rows at once.
_COPIES = 12


def require_room(n: int, width: int) -> None:
    """Refuse at once a fit to rows or images that would run out of memory later."""
    require_memory(
        _COPIES * min(n, SAMPLE_ROWS) * width,
        f"learning from {n:,} rows or images of {width:,} values each",
        "use fewer columns, or smaller images",
    )


@attrs.frozen
class DenoiserFit:
    """A denoiser's settings, with the components built."""

    subspace: SubspaceFit
    #: None to tune.
    dimension: Dimension | None
    #: Tried before the kernel, and preferred to it.
    rivals: Sequence[CheckedKernel]
    scaler: CheckedScaler | None
    solver: CheckedPreimage
    rescale: Any
    noise: Any

    def __call__(self, layout: InputLayout, raw: Source, rng: np.random.Generator) -> DenoiserModel:
        shape = layout.image_shape or (layout.width or 0,)
        known = None if is_auto(self.noise) else KnownNoise.of(self.noise, shape)
        with step("preparation"):
            some = distinct_rows(raw, Draws.by_content(raw, True, 0), SAMPLE_ROWS)
            first, source = _first_mended(layout, raw, some, shape, self.scaler)
            rows, has_width = self._prepared(source, rng)
            distinct = distinct_rows(raw, rows.sampling.draws or Draws(len(raw)), _COMPONENT_ROWS)
        assert rows.scaling is not None
        support, distances = self.subspace.support(rows, rng, rough=self._tunes)
        with step("noise"):
            is_inlier = inliers_around(rows.source, support, distinct)
            used = distinct[is_inlier[distinct]]
            X, start = (each.gather(used[:SAMPLE_ROWS]) for each in (raw, rows.source))
            inliers = Inliers.of(scaled(rows.scaling, X), start, first, known, rows.scaling)
            rows = _remended(rows, mended_source(raw, rows.scaling, inliers.mender))
        decompose = functools.partial(self.subspace.model, layout, robust_distances=distances)
        obstacle = _obstacle(inliers, known is not None)
        if self.dimension is not None and (obstacle or not self._tunes):
            return self._as_given(decompose(rows, support, self.dimension, rng), inliers)
        # A linear projection would spread a gross cell that cannot be mended over its row.
        is_exposed = self.dimension is not None and np.isinf(inliers.mender.limit)
        tried = attrs.evolve(self, rivals=()) if is_exposed else self
        families = tried._families(rows.kernel, has_width, inliers.rows[:_FEWEST_ROWS])
        decompose = functools.partial(decompose, mask=is_inlier, used=used, rng=rng)
        if not obstacle:
            others = rows.source.gather(distinct[~is_inlier[distinct]][:_RESIDUAL_ROWS])
            added = inliers.noise_to_expect(others, 1 - float(is_inlier.mean()))
            return self._tuned(decompose, rows, inliers, families, added, rng)
        warnings.warn(obstacle, stacklevel=4)
        # With all components of a linear model, the projection changes nothing but missing values.
        rows = attrs.evolve(rows, kernel=families[0].kernel)
        return self._pass_through(decompose(rows, dimension=Dimension()), inliers)

    @property
    def _tunes(self) -> bool:
        """A share of the variance would mean another number of components at each width."""
        return self.dimension is None or self.dimension.count is not None

    def _prepared(self, source: Source, rng: np.random.Generator) -> tuple[TrainingRows, bool]:
        """The rows for the search, and whether the kernel's width is open."""
        kernel, rank = self.subspace.kernel, self.subspace.rank
        if self._tunes and self.subspace.has_auto_rank and len(source) > _EXACT_ROWS:
            rank = _LANDMARKS
        preparation = Preparation(scaler=self.scaler, kernel=kernel, rank=rank, by_content=True)
        rows = TrainingRows.of(source, True, preparation, rng)
        base = tunable_base(kernel, rows.kernel, rows.sample) if self._tunes else None
        if not base:
            return rows, False
        return attrs.evolve(rows, kernel=widened(rows.kernel, base)), True

    def _as_given(self, model: SubspaceModel, inliers: Inliers) -> DenoiserModel:
        with step("residuals"):
            X, observed = inliers.rows[:_RESIDUAL_ROWS], inliers.observed[:_RESIDUAL_ROWS]
            R = X - model.projection(self.solver, self.rescale)(X).rows
        if noise := inliers.variances.mean():
            self._warn_unless_better(np.mean(R**2) / noise - 1)
        return _extended(model, inliers, inliers.residuals(X, R, R, observed), None)

    def _pass_through(self, model: SubspaceModel, inliers: Inliers) -> DenoiserModel:
        """A model that takes every residual for signal."""
        p, asked = inliers.rows.shape[1], self.solver.component
        residuals = Residuals(noise=np.zeros(p), detail=np.full(p, np.inf), usual=0.0, limit=np.inf)
        return _extended(model, inliers, residuals, Tuning(asked, asked, False, _table({}, None)))

    def _tuned(
        self,
        decompose: Any,
        rows: TrainingRows,
        inliers: Inliers,
        families: list[Family],
        added: float,
        rng: np.random.Generator,
    ) -> DenoiserModel:
        noise, is_free = inliers.variances, self.dimension is None
        shrinks = is_free and families[0].kernel.is_linear and noise.any() and not added
        with step("tuning"):
            trials = Trials.of(inliers, added, _lowest(rows.kernel, inliers), bool(shrinks), rng)
            best = trials.best(families)
            residuals = trials.residuals(best)
        if noise.any() and not added:
            self._warn_unless_better(trials(best) / noise.mean())
        tuning = Tuning(
            self.solver.component,
            best.preimage.component,
            best.rescale,
            _table(trials.errors, best),
            Shrinker.of(inliers.rows, noise, inliers.colour) if best.shrinkage else None,
            best.shrinkage,
            is_free,
        )
        rows = attrs.evolve(rows, kernel=best.kernel)
        model = decompose(rows, dimension=self.dimension or Dimension(best.count, is_bound=True))
        return _extended(model, inliers, residuals, tuning)

    def _warn_unless_better(self, left: float) -> None:
        """`left` is the estimated squared error after denoising, over that before."""
        if self.dimension is not None and left > 1:
            warnings.warn(
                f"with this {option('n_components')} the denoised rows are about {left**0.5:.2g} "
                "times as far from the truth as the noisy ones; raise it, or leave it to be tuned",
                stacklevel=6,
            )
        elif self.dimension is None and left > _LITTLE:
            warnings.warn(
                "little of the noise can be told from the signal, so the rows will come back "
                "nearly as noisy as they are; more rows would help",
                stacklevel=6,
            )

    def _families(self, kernel: CheckedKernel, has_width: bool, X: Matrix) -> list[Family]:
        """Those kernels that suit the solver and the rescaling, as the few rows `X` show."""
        families, count = [], self.dimension.count if self.dimension else None
        for each in (*self.rivals, kernel):
            try:
                rescalings = [wants_rescaling(self.rescale, each)]
                if is_auto(self.rescale) and decay_of(each, X):
                    rescalings = [True, False]
                solvers = self.solver.variants(each)
                family = Family(each, has_width and each is kernel, solvers, rescalings, count)
                Fold(X, X, np.isfinite(X), X).denoised(Setting(family, 1.0, 1, 0, False))
                families.append(family)
            except ValueError:
                if each is kernel and not families:
                    raise
        return families


def _first_mended(
    layout: InputLayout,
    raw: Source,
    some: Indices,
    shape: tuple[int, ...],
    scaler: CheckedScaler | None,
) -> tuple[Mender, Source]:
    """Mend the cells by a model of `some` rows, corrupted ones too, in their own units."""
    X = raw.gather(some)
    if (empty := np.flatnonzero(np.isnan(X).all(axis=0))).size:
        name = (layout.labels or range(X.shape[1]))[empty[0]]
        raise ValueError(f"column {name!r} has too few values to learn from; leave it out")
    scaling = Standardization.fit(np.where(np.isnan(X), median_and_mad(X)[0], X), scaler)
    mender, _, _, bad = Mender.fit(scaled(scaling, X), shape)
    tolerated = 1e-3 if len(raw) > SAMPLE_ROWS else 0.0
    if not raw.has_holes and bad.mean() <= tolerated:
        return mender, raw
    return mender, raw.mapped(functools.partial(_in_place_of_bad, scaling, mender), X.shape[1], 1)


def _in_place_of_bad(scaling: Standardization, mender: Mender, X: Matrix) -> Matrix:
    rows, bad = mender(scaled(scaling, X))
    return np.where(bad, scaling.invert(rows), X)


def _remended(rows: TrainingRows, source: Source) -> TrainingRows:
    """Read from `source`. An exact sample that it leaves as it is keeps its factor."""
    if rows.sampling.landmarks is not None:
        return attrs.evolve(rows, source=source)
    sample = source.take(slice(None))
    if np.array_equal(sample, rows.sample):
        return rows
    return attrs.evolve(rows, source=Source(sample), sample=sample)


def _obstacle(inliers: Inliers, is_known: bool) -> str | None:
    """Why there can be no tuning, in the words of a warning."""
    if len(inliers.rows) < _FEWEST_ROWS:
        why, advice = "there are too few rows", option("n_components")
    elif inliers.noise is None:
        why, advice = "no column says anything of another", option("n_components")
    elif inliers.has_mixed_units and not is_known:
        why, advice = "the columns seem to be in different units", option("scaler", "mcd")
    else:
        return None
    return (
        f"{why}, so noise cannot be told from signal, and rows will come back as they are, with "
        f"any missing values filled; to denoise them all the same, give {advice}"
    )


def _lowest(kernel: CheckedKernel, inliers: Inliers) -> float:
    """The least value to give the kernel: one of counts may object in any way to negative ones."""
    X = inliers.rows[:2]
    with trial():
        kernel(X - 1 - np.abs(X).max(), X)
        return -np.inf
    return inliers.mender.lowest


def _extended(
    model: SubspaceModel, inliers: Inliers, residuals: Residuals, tuning: Tuning | None
) -> DenoiserModel:
    fields = attrs.asdict(model, recurse=False)
    return DenoiserModel(**fields, mender=inliers.mender, residuals=residuals, tuning=tuning)


def _table(errors: dict[Setting, float], best: Setting | None) -> pd.DataFrame:
    records = [
        (
            setting.family.kernel.name,
            setting.factor,
            setting.count,
            described({"preimage": setting.preimage.component})["preimage"],
            setting.rescale,
            max(error, 0.0) ** 0.5,
            setting == best,
            setting.shrinkage,
        )
        for setting, error in errors.items()
    ]
    columns = ["kernel", "width", "n_components", "preimage", "rescale", "error", "chosen"]
    return pd.DataFrame(records, columns=[*columns, "shrinkage"])
