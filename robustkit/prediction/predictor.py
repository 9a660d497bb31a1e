"""What the classifier and the regressor share: their parameters, and how they read their rows."""

from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from robustkit.components.checked import CheckedCutoff, CheckedKernel
from robustkit.components.settings import build, build_scaler, ours
from robustkit.detection.estimator import FromModel, TableEstimator
from robustkit.detection.presets import DEFAULT_STARTS, PRESETS, chosen, search_settings
from robustkit.mrcd.algorithm import Steps
from robustkit.mrcd.timing import step
from robustkit.mrcd.training import TrainingRows
from robustkit.numerics.arrays import Indices, Mask, Vector
from robustkit.numerics.sampling import Draws
from robustkit.numerics.sources import Source
from robustkit.prediction.ridge.trimming import TRIAL_ROWS
from robustkit.tables.layout import InputLayout
from robustkit.tables.predictors import PredictorTable

_PRESET = PRESETS["class"]
#: Up to this many cells, the rows are copied in an order of their own.
_MOST_SORTED = 2**22


@attrs.frozen(eq=False)
class Examples:
    """Training rows and their targets, in the order in which the engine gets them."""

    layout: InputLayout
    coded: Source
    rows: TrainingRows
    y: NDArray[Any]
    #: The rows of which nothing is known but the target.
    blank: Mask
    #: Where each of the user's rows has gone.
    places: Indices

    def restored(self, **fields: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """Put values of the rows in the user's order again."""
        return {name: values[self.places] for name, values in fields.items()}

    def layout_keeping(self, regular: Mask) -> InputLayout:
        if (table := self.layout.table) is None:
            return self.layout
        return attrs.evolve(self.layout, table=table.keeping(self.coded, regular))


class Predictor(TableEstimator):
    """A trimmed kernel ridge for the target, and kernel MRCD for the rows themselves."""

    cutoff_ = FromModel[float]()
    ridge_ = FromModel[float]()

    def __init__(
        self,
        kernel: Any = "rbf",
        *,
        scaler: Any = "auto",
        cutoff: Any = "auto",
        support_fraction: float | str = "auto",
        screen: Any = True,
        initial_estimators: Any = DEFAULT_STARTS,
        refinement: Any = "qn",
        regularization: Any = "condition_number",
        reweighting: Any = "auto",
        calibration: Any = "auto",
        rank: int | str = "auto",
        random_state: Any = 0,
        n_jobs: int | None = -1,
        verbose: bool = False,
        missing: str = "impute",
        categories: Any = None,
        numbers: Any = None,
        cell_model: Any = "mixture",
    ) -> None:
        self.kernel = kernel
        self.scaler = scaler
        self.cutoff = cutoff
        self.support_fraction = support_fraction
        self.screen = screen
        self.initial_estimators = initial_estimators
        self.refinement = refinement
        self.regularization = regularization
        self.reweighting = reweighting
        self.calibration = calibration
        self.rank = rank
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.missing = missing
        self.categories = categories
        self.numbers = numbers
        self.cell_model = cell_model

    @property
    def kernel_(self) -> Any:
        check_is_fitted(self)
        return self.model_.basis.kernel.component

    def _components(self, X: Any) -> tuple[CheckedKernel, Steps, CheckedCutoff]:
        """The kernel, the steps of the search among the rows, and the user's cutoff."""
        kernel = self._table_kernel(X, self._build(CheckedKernel))
        gross = build(CheckedCutoff, ours(_PRESET.cutoff))
        steps = attrs.evolve(search_settings(self, _PRESET), cutoff=gross)
        return kernel, steps, self._build(CheckedCutoff)

    def _examples(
        self,
        X: Any,
        targets: Callable[[int], Vector | Indices],
        kernel: CheckedKernel,
        rng: np.random.Generator,
    ) -> Examples:
        """Read `X`, and then ask for the `targets` of that many rows."""
        with step("preparation"):
            settings = self._table_settings()
            layout, coded = InputLayout.of(X, kernel, self, images=True, settings=settings)
            self._require_rows(coded)
            y, order = targets(len(coded)), np.arange(len(coded))
            if layout.table and type(coded.raw) is np.ndarray and coded.raw.size <= _MOST_SORTED:
                cells = coded.take(slice(None))[:, layout.table.schema.used]
                order = Draws.by_ranks(np.column_stack([cells, y])).order_within(len(y))
                coded = attrs.evolve(coded, raw=coded.raw[order])
            source, blank, numbers = coded, np.zeros(len(coded), dtype=bool), None
            if layout.table is not None:
                table = PredictorTable.fit(layout.table, coded)
                source, guessed = table.completed(coded)
                layout, blank = attrs.evolve(layout, table=table), guessed[:, 0] > 0
                numbers = len(table.schema.numbers)
            scaler = build_scaler(chosen(self, _PRESET, "scaler"))
            # With this rank the kernel is fitted to a sample; the ridge has landmarks of its own.
            rank = TRIAL_ROWS // 2 if self.rank == "auto" else self.rank
            # Two levels of a category, left unscaled, differ as two numbers do on average.
            rows = TrainingRows.of(
                source, layout.numeric, kernel, scaler, rank, rng, numbers=numbers
            )
            return Examples(layout, coded, rows, y[order], blank, order.argsort())
