"""What every estimator shares: how a fit runs, where its results are, and its plain settings."""

import contextlib
import functools
import numbers
import operator
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any, Generic, Self, TypeAlias, TypeVar, overload

import attrs
import numpy as np
import pandas as pd
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from robustkit.components.checked import CheckedKernel
from robustkit.components.description import described
from robustkit.components.kinds import KINDS
from robustkit.components.presets import DEFAULT
from robustkit.components.registry import default_registry
from robustkit.components.settings import ComponentEstimator
from robustkit.mrcd.timing import step, timed
from robustkit.numerics.arrays import Mask
from robustkit.numerics.sources import Source
from robustkit.runtime import execution, fitting, inline
from robustkit.tables.cell_model import CheckedCellModel
from robustkit.tables.frames import as_pandas, row_names
from robustkit.tables.layout import InputLayout
from robustkit.tables.reading import TableSettings
from robustkit.tables.schema import Schema
from robustkit.wording import option

T = TypeVar("T")

#: What ``random_state`` takes, and what names columns: labels, or positions from 0.
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None
ColumnNames: TypeAlias = Iterable[Hashable] | Hashable | None

#: Up to so many rows are scored on the calling thread alone.
_FEW_ROWS = 16
#: In the order in which they run.
_STEPS = (
    "context",
    "scaler",
    "kernel",
    "screen",
    "initial_estimators",
    "refinement",
    "regularization",
    "reweighting",
    "distances",
    "calibration",
    "cutoff",
    "cell_model",
    "grouping",
    "preimage",
)


@attrs.frozen(eq=False)
class Input:
    """Training rows as their layout reads them, and the kernel that they are read for."""

    layout: InputLayout
    coded: Source
    kernel: CheckedKernel
    names: pd.Index | None


class FromModel(Generic[T]):
    # The fitted attribute ``name_``: ``model_.name``, or what lies at `path`. To assign to it
    # replaces the model by a changed copy; what the model computes is hidden until the next fit.

    def __init__(self, path: str | None = None) -> None:
        self.path = path

    def __set_name__(self, owner: type, name: str) -> None:
        self.name, self.field = name, self.path or name.removesuffix("_")

    @overload
    def __get__(self, estimator: None, owner: type) -> Self: ...
    @overload
    def __get__(self, estimator: object, owner: type) -> T: ...
    def __get__(self, estimator: Any, owner: type) -> Any:
        if estimator is None:
            return self
        if self.name in vars(estimator):
            return vars(estimator)[self.name]
        if "model_" not in vars(estimator):
            check_is_fitted(estimator)
        return operator.attrgetter(self.field)(estimator.model_)

    def __set__(self, estimator: Any, value: T) -> None:
        model = vars(estimator).get("model_")
        if model is not None and self.field in attrs.fields_dict(type(model)):
            estimator.model_ = model.replacing(self.field, value)
        else:
            vars(estimator)[self.name] = value


class Estimator(ComponentEstimator):
    """Settings, and after `fit` one frozen ``model_`` that holds all that was learned."""

    n_jobs: int | None = -1
    verbose: bool = False
    random_state: Any = 0
    model_: Any

    support_ = FromModel[Mask]()
    outliers_ = FromModel[Mask]()
    n_landmarks_ = FromModel[int | None]()
    timings_ = FromModel[dict[str, float]]()

    def __sklearn_is_fitted__(self) -> bool:
        return "model_" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        # There may be no kernel, or one for fit to refuse.
        with contextlib.suppress(ValueError, AttributeError):
            tags.input_tags.pairwise = self._build(CheckedKernel).input_kind == "precomputed"
        tags.input_tags.sparse = True
        return tags

    def describe(self) -> dict[str, str]:
        """Map each step that ran, in order, to its spec with the parameters resolved.

        Examples
        --------
        >>> import numpy as np
        >>> from robustkit import KMRCD
        >>> X = np.random.default_rng(0).normal(size=(100, 3))
        >>> KMRCD(novelty=True).fit(X).describe()["regularization"]
        'condition_number(kappa=10000)'
        """
        check_is_fitted(self)
        return dict(self.model_.steps or self._described())

    def _record(self, **ran: Any) -> None:
        self.model_ = attrs.evolve(self.model_, steps=self._described(**ran))

    def _described(self, **ran: Any) -> dict[str, str]:
        """The steps that `ran`, and for any others the components that the parameters name."""
        steps: dict[str, Any] = {}
        for name in _STEPS:
            if name in ran or not hasattr(self, name):
                steps[name] = ran.get(name)
            elif name == "kernel":
                steps[name] = self.model_.kernel
            else:
                steps[name] = self._resolved(name)
        return described(steps | ran)

    def _resolved(self, name: str) -> Any:
        setting, kind = self._setting(name), name.removesuffix("s")
        if kind not in KINDS or isinstance(setting, bool | np.bool_):
            return setting or None
        # Where an estimator has a rule of its own, "auto" is no component.
        items = setting if isinstance(setting, list | tuple) else [setting]
        resolve = functools.partial(default_registry().resolve, kind)
        return [item if item == "auto" else resolve(item) for item in items if item is not None]

    @contextlib.contextmanager
    def _fitting(self) -> Iterator[np.random.Generator]:
        """Run a fit, which sets ``model_``. One that fails leaves the estimator as it was."""
        before = self.__dict__
        assigned = [name for name in before if isinstance(getattr(type(self), name, 0), FromModel)]
        self.__dict__ = {name: value for name, value in before.items() if name not in assigned}
        try:
            with execution(self.n_jobs, self.verbose), fitting(), timed() as seconds:
                yield _generator(self.random_state)
            self.timings_ = seconds
            if not self.model_.steps:
                self._record()
        except BaseException:
            self.__dict__ = before
            raise

    def _running(self, X: Any = None) -> contextlib.AbstractContextManager[None]:
        """Run a method of the fitted estimator, perhaps on the rows `X`."""
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        is_few = isinstance(X, np.ndarray | pd.DataFrame) and X.ndim == 2 and len(X) <= _FEW_ROWS
        return inline() if is_few and not self.verbose else execution(self.n_jobs, self.verbose)


class TableEstimator(Estimator):
    """An estimator whose rows may have missing cells and categories."""

    missing: str = "impute"
    categories: Any = None
    numbers: Any = None
    cell_model: Any = DEFAULT.cell_model
    given: Any = None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.missing == "impute" and not tags.input_tags.pairwise
        return tags

    def _input(self, X: Any, kernel: CheckedKernel, durations: bool = False) -> Input:
        """Check the training rows, and settle the role of each column."""
        kernel, settings = self._table_kernel(X, kernel), self._table_settings()
        settings = attrs.evolve(settings, durations=durations)
        with step("preparation"):
            layout, coded = InputLayout.of(X, kernel, self, images=True, settings=settings)
        require_rows(len(coded), type(self).__name__)
        return Input(layout, coded, kernel, row_names(X))

    def _described(self, **ran: Any) -> dict[str, str]:
        """Complete, unrelated numbers need no cell model until their cells are checked."""
        table = self.model_.layout.table
        idle = {} if table and (table.cells or table.relations) else {"cell_model": None}
        return super()._described(**idle | ran)

    def _table_kernel(self, X: Any, kernel: CheckedKernel) -> CheckedKernel:
        """A kernel of numbers that names its columns is given just those, as any numbers are."""
        X, names = as_pandas(X), kernel.needed_columns
        if not (names and kernel.by_position and isinstance(X, pd.DataFrame)):
            return kernel
        used = [(name, dtype) for name, dtype in X.dtypes.items() if name in names]
        if len(used) != len(names) or any(dtype.kind not in "biuf" for _, dtype in used):
            return kernel
        placed = kernel.by_position(names := [name for name, _ in used])
        return kernel if placed is None else attrs.evolve(kernel, component=placed, reads=names)

    @property
    def skipped_columns_(self) -> dict[Hashable, str]:
        """The columns of a table that were left out, each with the reason."""
        labels, schema = self._columns()
        return {labels[j]: reason for j, reason in schema.skipped} if schema else {}

    @property
    def categories_(self) -> dict[Hashable, list[Any]]:
        """The columns that were taken as categories, each with its levels, commonest first."""
        labels, schema = self._columns()
        return {labels[c.column]: list(c.values) for c in schema.categories} if schema else {}

    def _table_settings(self) -> TableSettings:
        cell_model = None if self.cell_model is None else self._build(CheckedCellModel)
        seed = int(_generator(self.random_state).integers(2**31))
        return TableSettings(
            self.missing, self.categories, self.numbers, cell_model, seed, given=self.given
        )

    def _columns(self) -> tuple[Sequence[Hashable], Schema | None]:
        check_is_fitted(self)
        layout = self.model_.layout
        return layout.labels or range(layout.width or 0), layout.schema


def require_rows(count: int, who: str) -> None:
    if count < 2:
        raise ValueError(f"{who} needs at least 2 rows, and X has {count} (n_samples={count})")


def _generator(random_state: Any) -> np.random.Generator:
    """Read a ``random_state`` setting."""
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**31, size=4))
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise ValueError(f"random_state is {random_state!r}; give a seed of 0 or more") from None


def checked_fraction(fraction: Any, *names: str) -> float:
    """Read a numeric ``support_fraction``; `names` are the other values that the caller takes."""
    if isinstance(fraction, bool) or not (
        isinstance(fraction, numbers.Real) and 0.5 <= float(fraction) <= 1
    ):
        others = "".join(f", or {name}" for name in names)
        name = option("support_fraction")
        raise ValueError(f"{name} is {fraction!r}; give a number from 0.5 to 1{others}")
    return float(fraction)


def wants_leave_one_out(distances: Any, *others: str) -> bool:
    """Read a ``distances`` setting; `others` are further names for leave-one-out distances."""
    if distances not in ("leave_one_out", "in_sample", *others):
        more = "".join(f', or "{name}"' for name in others)
        name = option("distances")
        raise ValueError(f'{name} is {distances!r}; give "leave_one_out" or "in_sample"{more}')
    return distances != "in_sample"


def checked_switch(name: str, value: Any) -> bool:
    """Read a setting that is on or off."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} is {value!r}; give True or False")
    return bool(value)


def checked_level(level: Any) -> float:
    """Read the ``level`` of a cutoff."""
    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise ValueError(f"level is {level!r}; give a number between 0 and 1, such as 0.99")
    return float(level)
