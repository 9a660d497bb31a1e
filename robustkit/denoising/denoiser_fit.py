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
from robustkit.denoising.noise.inliers import SAMPLE_ROWS, Inliers, inliers_around
from robustkit.denoising.noise.mending import Mender
from robustkit.denoising.noise.residuals import Residuals
from robustkit.denoising.noise.tuning import Family, Fold, Setting, Trials
from robustkit.denoising.pca.fit import Dimension
from robustkit.denoising.pca.preimage import CheckedPreimage
from robustkit.denoising.subspace_fit import SubspaceFit
from robustkit.denoising.subspace_model import SubspaceModel, is_auto, wants_rescaling
from robustkit.mrcd.kernels.probing import decay_of
from robustkit.mrcd.kernels.widths import tunable_base, widened
from robustkit.mrcd.standardization import Standardization
from robustkit.mrcd.timing import step
from robustkit.mrcd.training import Preparation, TrainingRows
from robustkit.numerics import evenly_spaced, median_and_mad
from robustkit.numerics.arrays import Mask, Matrix
from robustkit.numerics.memory import require_memory
from robustkit.numerics.sources import Source
from robustkit.tables.layout import InputLayout
from robustkit.wording import option

_FEWEST_ROWS, _TUNING_ROWS, _RESIDUAL_ROWS = 8, 750, 200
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

    def __call__(self, layout: InputLayout, raw: Source, rng: np.random.Generator) -> DenoiserModel:
        with step("preparation"):
            rows, has_width = self._prepared(layout, raw, rng)
        assert rows.scaling is not None
        support, distances = self.subspace.support(rows, rng, rough=self.dimension is None)
        with step("noise"):
            is_inlier = inliers_around(rows.source, support)
            some = evenly_spaced(np.flatnonzero(is_inlier), SAMPLE_ROWS)
            inliers = Inliers.of(scaled(rows.scaling, raw.take(some)), rows.source.take(some))
            rows = _remended(rows, mended_source(raw, rows.scaling, inliers.mender))
        decompose = functools.partial(self.subspace.model, layout, robust_distances=distances)
        if self.dimension is not None:
            return self._as_given(decompose(rows, support, self.dimension, rng), inliers)
        families = self._families(rows.kernel, has_width, inliers.rows[:_FEWEST_ROWS])
        if _can_tune(inliers):
            return self._tuned(decompose, rows, is_inlier, inliers, families, rng)
        # With all components of a linear model, the projection changes nothing but missing values.
        rows = attrs.evolve(rows, kernel=families[0].kernel)
        return self._pass_through(decompose(rows, is_inlier, Dimension(), rng), inliers)

    def _prepared(
        self, layout: InputLayout, raw: Source, rng: np.random.Generator
    ) -> tuple[TrainingRows, bool]:
        """The rows, mended well enough for the search, and whether the kernel's width is open."""
        kernel, source = self.subspace.kernel, _first_mended(layout, raw, self.scaler)
        rank = _LANDMARKS if self._sets_rank(len(raw)) else self.subspace.rank
        preparation = Preparation(scaler=self.scaler, kernel=kernel, rank=rank)
        rows = TrainingRows.of(source, True, preparation, rng)
        base = tunable_base(kernel, rows.kernel, rows.sample) if self.dimension is None else None
        if not base:
            return rows, False
        return attrs.evolve(rows, kernel=widened(rows.kernel, base)), True

    def _sets_rank(self, n: int) -> bool:
        return self.dimension is None and self.subspace.has_auto_rank and n > _EXACT_ROWS

    def _as_given(self, model: SubspaceModel, inliers: Inliers) -> DenoiserModel:
        some = evenly_spaced(np.arange(len(inliers.rows)), _RESIDUAL_ROWS)
        with step("residuals"):
            X = inliers.rows[some]
            R = X - model.projection(self.solver, self.rescale)(X).rows
            noise = np.zeros(X.shape[1]) if inliers.noise is None else inliers.noise
            residuals = Residuals.of(R, R, inliers.observed[some], noise, inliers.spectrum)
        return _extended(model, inliers, residuals, None)

    def _pass_through(self, model: SubspaceModel, inliers: Inliers) -> DenoiserModel:
        """A model that takes every residual for signal."""
        p, asked = inliers.rows.shape[1], self.solver.component
        residuals = Residuals(noise=np.zeros(p), detail=np.full(p, np.inf), usual=0.0, limit=np.inf)
        return _extended(model, inliers, residuals, Tuning(asked, asked, False, _table({}, None)))

    def _tuned(
        self,
        decompose: Any,
        rows: TrainingRows,
        support: Mask,
        inliers: Inliers,
        families: list[Family],
        rng: np.random.Generator,
    ) -> DenoiserModel:
        with step("tuning"):
            trials = _trials(rows, support, inliers, rng)
            best = trials.best(families, inliers.spectrum.rank)
            residuals = trials.residuals(best, inliers.spectrum)
        rows = attrs.evolve(rows, kernel=best.kernel)
        dimension = Dimension(best.count, is_bound=True)
        table = _table(trials.errors, best)
        tuning = Tuning(self.solver.component, best.preimage.component, best.rescale, table)
        model = decompose(rows, support, dimension, rng, _COMPONENT_ROWS)
        return _extended(model, inliers, residuals, tuning)

    def _families(self, kernel: CheckedKernel, has_width: bool, X: Matrix) -> list[Family]:
        """Those kernels that suit the solver and the rescaling, as the few rows `X` show."""
        families = []
        for each in (*self.rivals, kernel):
            try:
                rescalings = [wants_rescaling(self.rescale, each)]
                if is_auto(self.rescale) and decay_of(each, X):
                    rescalings = [True, False]
                solvers = self.solver.variants(each)
                family = Family(each, has_width and each is kernel, solvers, rescalings)
                Fold(X, X, np.isfinite(X), X).denoised(Setting(family, 1.0, 1, 0, False))
                families.append(family)
            except ValueError:
                if each is kernel and not families:
                    raise
        return families


def _first_mended(layout: InputLayout, raw: Source, scaler: CheckedScaler | None) -> Source:
    """Mend the cells by a model of all rows, corrupted ones too, in their own units."""
    X = raw.take(evenly_spaced(np.arange(len(raw)), SAMPLE_ROWS))
    if (empty := np.flatnonzero(np.isnan(X).all(axis=0))).size:
        name = (layout.labels or range(X.shape[1]))[empty[0]]
        raise ValueError(f"column {name!r} has too few values to learn from; leave it out")
    scaling = Standardization.fit(np.where(np.isnan(X), median_and_mad(X)[0], X), scaler)
    mender, _, _, bad = Mender.fit(scaled(scaling, X))
    tolerated = 1e-3 if len(raw) > SAMPLE_ROWS else 0.0
    if not raw.has_holes and bad.mean() <= tolerated:
        return raw
    return raw.mapped(functools.partial(_in_place_of_bad, scaling, mender), X.shape[1], 1)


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


def _can_tune(inliers: Inliers) -> bool:
    if len(inliers.rows) < _FEWEST_ROWS:
        why, advice = "there are too few rows", f"give {option('n_components')}"
    elif inliers.noise is None:
        why, advice = "no column says anything of another", f"give {option('n_components')}"
    elif inliers.has_mixed_units:
        why, advice = "the columns seem to be in different units", f"give {option('scaler', 'mcd')}"
    else:
        return True
    warnings.warn(
        f"{why}, so noise cannot be told from signal, and rows will come back as they are, with "
        f"any holes filled; to denoise them all the same, {advice}",
        stacklevel=5,
    )
    return False


def _trials(
    rows: TrainingRows, support: Mask, inliers: Inliers, rng: np.random.Generator
) -> Trials:
    assert inliers.noise is not None
    others = evenly_spaced(np.flatnonzero(~support), _RESIDUAL_ROWS)
    X = rows.source.take(others) if len(others) else inliers.rows[:0]
    added = inliers.noise_to_expect(X, 1 - float(support.mean()))
    some = evenly_spaced(np.arange(len(inliers.rows)), _TUNING_ROWS)
    X = inliers.rows[some]
    try:
        rows.kernel(X[:2] - 1 - np.abs(X[:2]).max(), X[:2])
        lowest = -np.inf
    except Exception:  # A kernel of counts may object in any way to negative values.
        lowest = inliers.mender.lowest
    return Trials.of(X, inliers.observed[some], inliers.noise, added, lowest, rng)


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
        )
        for setting, error in errors.items()
    ]
    columns = ["kernel", "width", "n_components", "preimage", "rescale", "error", "chosen"]
    return pd.DataFrame(records, columns=columns)
