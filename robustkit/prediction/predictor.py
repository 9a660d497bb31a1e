"""What the classifier and the regressor share: their parameters, and how they read their rows."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray
from sklearn.utils.validation import check_is_fitted

from robustkit.components.checked import CheckedCutoff, CheckedKernel
from robustkit.components.interfaces import Calibration, Cutoff, Kernel, Reweighting, Scaler
from robustkit.components.presets import CLASS, DEFAULT_STARTS
from robustkit.components.settings import build, ours
from robustkit.detection.estimator import ColumnNames, FromModel, Seed, TableEstimator, require_rows
from robustkit.detection.plan import Settings
from robustkit.mrcd.algorithm import Steps
from robustkit.mrcd.search.csteps import mask_of
from robustkit.mrcd.stages import InitialEstimator, Refinement, Regularization, Screen
from robustkit.mrcd.timing import step
from robustkit.mrcd.training import TrainingRows
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.ordering import keys_of
from robustkit.numerics.sampling import Draws
from robustkit.numerics.sources import Source
from robustkit.prediction.ridge.trimming import TRIAL_ROWS
from robustkit.tables.cell_model import CellModel
from robustkit.tables.layout import InputLayout
from robustkit.tables.predictors import PredictorTable

#: Up to this many cells, the rows are copied in an order of their own.
_MOST_SORTED = 2**22
#: Rows are copies if this share of the distinct ones have inputs of their own, and if those are at
#: least the second share of all rows, and the third many.
_ONE_TARGET, _DISTINCT, _FEWEST_DISTINCT = 0.9, 0.1, 20


@attrs.frozen(eq=False)
class Examples:
    """Training rows and their targets, in the order in which the engine gets them."""

    layout: InputLayout
    coded: Source
    #: The same as the user gave them, with their copies.
    given: Source
    rows: TrainingRows
    y: NDArray[Any]
    #: The rows of which nothing is known but the target.
    empty: Mask
    #: Where each of the user's rows has gone.
    places: Indices

    @property
    def taught(self) -> Mask:
        """Marks one of each set of copies among the given rows."""
        return mask_of(np.unique(self.places, return_index=True)[1], len(self.places))

    def restored(self, **fields: NDArray[Any]) -> dict[str, NDArray[Any]]:
        """Put values of the rows in the user's order again."""
        return {name: values[self.places] for name, values in fields.items()}

    def layout_keeping(self, inliers: Mask) -> InputLayout:
        if (table := self.layout.table) is None:
            return self.layout
        return attrs.evolve(self.layout, table=table.keeping(self.coded, inliers))


class Predictor(TableEstimator):
    """A trimmed kernel ridge for the target, and kernel MRCD for the rows themselves."""

    cutoff_ = FromModel[float]()
    ridge_ = FromModel[float]()

    def __init__(
        self,
        kernel: Kernel | str = "rbf",
        *,
        scaler: Scaler | str | None = "auto",
        cutoff: Cutoff | str = "auto",
        support_fraction: float | str = "auto",
        screen: Screen | str | bool | None = True,
        initial_estimators: Sequence[InitialEstimator | str]
        | InitialEstimator
        | str = DEFAULT_STARTS,
        refinement: Refinement | str = "qn",
        regularization: Regularization | str = "condition_number",
        reweighting: Reweighting | str | None = "auto",
        calibration: Calibration | str = "auto",
        rank: int | str = "auto",
        random_state: Seed = 0,
        n_jobs: int | None = -1,
        verbose: bool = False,
        missing: str = "impute",
        categories: ColumnNames = None,
        numbers: ColumnNames = None,
        cell_model: CellModel | str | None = "mixture",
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
        gross = build(CheckedCutoff, ours(CLASS.cutoff))
        steps = attrs.evolve(Settings.of(self, CLASS).steps(kernel), cutoff=gross)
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
            require_rows(len(coded), type(self).__name__)
            y = targets(len(coded))
            order = places = np.arange(len(coded))
            given = coded
            if layout.table and type(coded.raw) is np.ndarray and coded.raw.size <= _MOST_SORTED:
                cells = coded.take(slice(None))[:, layout.table.schema.used]
                order, places = _teaching_order(cells, y)
                coded = attrs.evolve(coded, raw=coded.raw[order])
            source, empty, numbers = coded, np.zeros(len(coded), dtype=bool), None
            if layout.table is not None:
                table = PredictorTable.fit(layout.table, coded)
                source, guessed = table.completed(coded)
                layout = attrs.evolve(layout, table=table)
                empty = guessed[:, 0] > 0
                numbers = len(table.schema.numbers)
            # With this rank the kernel is fitted to a sample; the ridge has landmarks of its own.
            rank = TRIAL_ROWS // 2 if self.rank == "auto" else self.rank
            # Two levels of a category, left unscaled, differ as two numbers do on average.
            plan = attrs.evolve(Settings.of(self, CLASS).preparation(kernel), rank=rank)
            rows = TrainingRows.of(source, layout.numeric, plan, rng, numbers)
            return Examples(layout, coded, given, rows, y[order], empty, places)


def _teaching_order(X: Matrix, y: NDArray[Any]) -> tuple[Indices, Indices]:
    """The rows to learn from, in an order of their own, and the place of each row among them.

    A copy would vouch for its row when that is left out, so only one is kept. Where equal inputs
    have different targets, or most rows are equal, they repeat by nature and all count.
    """
    rows = np.column_stack([X, y])
    _, first, copy_of = np.unique(keys_of(rows), return_index=True, return_inverse=True)
    are_natural = len(np.unique(keys_of(X))) < _ONE_TARGET * len(first)
    if are_natural or len(first) < max(_DISTINCT * len(rows), _FEWEST_DISTINCT):
        first = copy_of = np.arange(len(rows))
    order = Draws.by_ranks(rows[first]).order_within(len(first))
    return first[order], order.argsort()[copy_of]
