"""The fit of a denoiser of numbers: mend the rows, find the regular ones, tune, and decompose."""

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
from robustkit.denoising.noise.inliers import SAMPLE_ROWS, RegularRows, with_regular_rows
from robustkit.denoising.noise.mending import Mender
from robustkit.denoising.noise.residuals import Residuals
from robustkit.denoising.noise.tuning import Family, Fold, Setting, Trials
from robustkit.denoising.pca.fit import Dimension
from robustkit.denoising.pca.preimage import CheckedPreimage
from robustkit.denoising.subspace_fit import SubspaceFit
from robustkit.denoising.subspace_model import SubspaceModel, wants_rescaling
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
            every = with_regular_rows(rows.source, support)
            some = evenly_spaced(np.flatnonzero(every), SAMPLE_ROWS)
            regular = RegularRows.of(scaled(rows.scaling, raw.take(some)), rows.source.take(some))
            rows = _remended(rows, mended_source(raw, rows.scaling, regular.mender))
        decompose = functools.partial(self.subspace.model, layout, robust_distances=distances)
        if self.dimension is not None:
            return self._as_given(decompose(rows, support, self.dimension, rng), regular)
        families = self._families(rows.kernel, has_width, regular.rows[:_FEWEST_ROWS])
        if _can_tune(regular):
            return self._tuned(decompose, rows, every, regular, families, rng)
        # With all components of a linear model, the projection changes nothing but holes.
        rows = attrs.evolve(rows, kernel=families[0].kernel)
        return self._passive(decompose(rows, every, Dimension(), rng), regular)

    def _prepared(
        self, layout: InputLayout, raw: Source, rng: np.random.Generator
    ) -> tuple[TrainingRows, bool]:
        """The rows, mended well enough for the search, and whether the kernel's width is open."""
        kernel, source = self.subspace.kernel, _first_mended(layout, raw, self.scaler)
        rank = _LANDMARKS if self._sets_rank(len(raw)) else self.subspace.rank
        preparation = Preparation(scaler=self.scaler, kernel=kernel, rank=rank)
        rows = TrainingRows.of(source, True, preparation, rng)
        if self.dimension is not None or not (
            base := tunable_base(kernel, rows.kernel, rows.sample)
        ):
            return rows, False
        return attrs.evolve(rows, kernel=widened(rows.kernel, base)), True

    def _sets_rank(self, n: int) -> bool:
        return self.dimension is None and self.subspace.has_auto_rank and n > _EXACT_ROWS

    def _as_given(self, model: SubspaceModel, regular: RegularRows) -> DenoiserModel:
        some = evenly_spaced(np.arange(len(regular.rows)), _RESIDUAL_ROWS)
        with step("residuals"):
            X = regular.rows[some]
            R = X - model.projection(self.solver, self.rescale)(X).rows
            noise = np.zeros(X.shape[1]) if regular.noise is None else regular.noise
            residuals = Residuals.of(R, R, regular.observed[some], noise, regular.spectrum)
        return _extended(model, regular, residuals, None)

    def _passive(self, model: SubspaceModel, regular: RegularRows) -> DenoiserModel:
        """A model that takes every residual for signal."""
        none, asked = np.zeros(regular.rows.shape[1]), self.solver.component
        tuning = Tuning(asked, asked, False, _table({}, None))
        return _extended(model, regular, Residuals(none, none + np.inf, 0.0, np.inf), tuning)

    def _tuned(
        self,
        decompose: Any,
        rows: TrainingRows,
        support: Mask,
        regular: RegularRows,
        families: list[Family],
        rng: np.random.Generator,
    ) -> DenoiserModel:
        with step("tuning"):
            trials = _trials(rows, support, regular, rng)
            best = trials.best(families, regular.spectrum.rank)
            residuals = trials.residuals(best, regular.spectrum)
        rows = attrs.evolve(rows, kernel=best.kernel)
        dimension = Dimension(best.count, is_bound=True)
        table = _table(trials.errors, best)
        tuning = Tuning(self.solver.component, best.preimage.component, best.rescale, table)
        model = decompose(rows, support, dimension, rng, _COMPONENT_ROWS)
        return _extended(model, regular, residuals, tuning)

    def _families(self, kernel: CheckedKernel, has_width: bool, X: Matrix) -> list[Family]:
        """Those kernels that suit the solver and the rescaling, as the few rows `X` show."""
        families = []
        for each in (*self.rivals, kernel):
            try:
                rescalings = [wants_rescaling(self.rescale, each)]
                if isinstance(self.rescale, str) and decay_of(each, X):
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
    """Fill holes and wild cells by a model of all rows, corrupted ones too, in their own units."""
    X = raw.take(evenly_spaced(np.arange(len(raw)), SAMPLE_ROWS))
    if (empty := np.flatnonzero(np.isnan(X).all(axis=0))).size:
        name = (layout.labels or range(X.shape[1]))[empty[0]]
        raise ValueError(f"column {name!r} has too few values to learn from; leave it out")
    scaling = Standardization.fit(np.where(np.isnan(X), median_and_mad(X)[0], X), scaler)
    mender, _, _, bad = Mender.fit(scaled(scaling, X))
    if not (raw.has_holes or bad.mean() > 1e-3 * (len(raw) > SAMPLE_ROWS)):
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


def _can_tune(regular: RegularRows) -> bool:
    if len(regular.rows) < _FEWEST_ROWS:
        why, advice = "there are too few rows", f"give {option('n_components')}"
    elif regular.noise is None:
        why, advice = "no column says anything of another", f"give {option('n_components')}"
    elif regular.has_mixed_units:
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
    rows: TrainingRows, support: Mask, regular: RegularRows, rng: np.random.Generator
) -> Trials:
    assert regular.noise is not None
    others = evenly_spaced(np.flatnonzero(~support), _RESIDUAL_ROWS)
    X = rows.source.take(others) if len(others) else regular.rows[:0]
    added = regular.noise_to_expect(X, 1 - float(support.mean()))
    some = evenly_spaced(np.arange(len(regular.rows)), _TUNING_ROWS)
    X = regular.rows[some]
    try:
        rows.kernel(X[:2] - 1 - np.abs(X[:2]).max(), X[:2])
        lowest = -np.inf
    except Exception:  # A kernel of counts may object in any way to negative values.
        lowest = regular.mender.lowest
    return Trials.of(X, regular.observed[some], regular.noise, added, lowest, rng)


def _extended(
    model: SubspaceModel, regular: RegularRows, residuals: Residuals, tuning: Tuning | None
) -> DenoiserModel:
    fields = attrs.asdict(model, recurse=False)
    return DenoiserModel(**fields, mender=regular.mender, residuals=residuals, tuning=tuning)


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
