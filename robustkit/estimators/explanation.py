"""Why a row is far."""

import functools
from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np
from sklearn.utils.validation import check_is_fitted

from robustkit.engine.explain.contributions import linear_contributions, named_contributions
from robustkit.engine.explain.exchanges import Exchanges
from robustkit.engine.explain.references import NumericReferences, TableReferences
from robustkit.engine.features.embedding import KernelBasis
from robustkit.engine.scatter.model import ScatterModel
from robustkit.engine.sources import Source, row_count
from robustkit.estimators.reader import Reader
from robustkit.interfaces import Mask, Matrix, Rows, Vector
from robustkit.runtime import blocks, execution

if TYPE_CHECKING:
    import pandas as pd

#: A model keeps at most this many regular rows to compare others with.
_REFERENCE_ROWS = 500
#: A reason under this share of the first one is not worth a mention.
_NEGLIGIBLE = 0.1
#: Texts are ranked this many at a time, since each has a value for every k-gram of any of them.
_TEXTS_AT_ONCE = 64


class ExplainMixin:
    """Explanations for a fitted detector."""

    n_jobs: int | None
    verbose: bool
    support_: Mask
    outliers_: Mask
    cutoff_: float
    _reader: Reader
    _model: ScatterModel
    _references: Rows = None

    def explain(self, X: Any) -> "pd.DataFrame":
        """Split the squared distance of each row into one contribution per column.

        With a linear kernel the split is exact: column j gets ``c[j] * (precision_ @ c)[j]``, for
        ``c = x - location_``. A column that makes the others less surprising gets a negative value.
        The spectrum kernel is split alike, over its k-grams. With other kernels, the row trades
        values with a regular row near it, and each column gets a share in proportion to what its
        trade does to the distance.

        Parameters
        ----------
        X : array-like of shape (m, p), or other rows like those of the fit

        Returns
        -------
        DataFrame of shape (m, p)
            Each row sums to ``distance(X) ** 2``. The index is that of `X`, if it has one. The
            columns are those of the fit, "x0", "x1", ... if they had no names, or else k-grams.

        Raises
        ------
        ValueError
            If the kernel sees neither columns nor named features, as a precomputed one.

        Examples
        --------
        >>> import numpy as np
        >>> from robustkit import KMRCD
        >>> X = np.random.default_rng(0).normal(size=(100, 5))
        >>> X[0, 3] = 12
        >>> KMRCD().fit(X).explain(X[:1]).idxmax(axis=1).item()
        'x3'
        """
        import pandas as pd

        if obstacle := self._obstacle():
            raise ValueError(f"the kernel {self._reader.kernel.name!r} {obstacle}")
        with execution(self.n_jobs, self.verbose):
            source = self._reader.read(self, X)[1]  # type: ignore[arg-type]
            names: Sequence[Hashable]
            if self._has_named_features():
                values, features = named_contributions(self._model, source.take(slice(None)))
                names = features.names
            else:
                values, names = self._by_column(source), column_names(self)
        index = X.index if isinstance(X, pd.DataFrame | pd.Series) else None
        return pd.DataFrame(values, index=index, columns=pd.Index(names), copy=False)

    def _keep_references(self, source: Source) -> None:
        """Keep evenly spaced regular rows of the training data, if `explain` will need them."""
        self._references = None
        if self._reader.kernel.is_linear or self._has_named_features():
            return
        if source.raw.ndim == 2 and self._reader.kernel.input_kind != "text":
            regular = np.flatnonzero(self.support_ & ~self.outliers_)
            step = -(-len(regular) // _REFERENCE_ROWS)
            self._references = source.take(regular[::step]).copy() if step else None

    def _has_named_features(self) -> bool:
        return (
            self._reader.standardization is None
            and hasattr(self._reader.kernel.component, "named_features")
            and isinstance(self._model.basis, KernelBasis)
        )

    def _obstacle(self) -> str | None:
        """Why there is no explanation, or None if there is one."""
        check_is_fitted(self)
        if self._reader.training_diagonal is not None:
            return "hides the columns, so no distance can be explained; fit on the rows themselves"
        if self._reader.kernel.is_linear or self._has_named_features():
            return None
        if self._references is None:
            return (
                "has neither columns of regular rows nor named features to explain a distance by; "
                'for texts, kernel="spectrum" explains by k-grams'
            )
        return None

    def _by_column(self, source: Source) -> Matrix:
        if not len(source):
            return np.empty((0, source.raw.shape[1]))
        if self._reader.kernel.is_linear:
            split = functools.partial(linear_contributions, self._model)
            return source.apply(split, np.concatenate, width=len(self._model.basis))
        kind = TableReferences if self._reader.standardization is None else NumericReferences
        return Exchanges(self._model, kind(self._references), self.cutoff_**2).of_all(source)


def column_names(model: Any) -> list[Hashable]:
    """The labels of the columns that `model` was fitted on, or else scikit-learn's x0, x1, ..."""
    return model._column_labels or [f"x{j}" for j in range(model.n_features_in_)]


def explains_columns(model: Any) -> bool:
    """Whether ``model.explain`` works, and gives a value per column of the input."""
    return not model._obstacle() and not model._has_named_features()


@attrs.frozen
class Cause:
    """A column or named feature, its position, and its share of a row's positive contributions."""

    name: str
    column: int
    share: float


def top_reasons(model: Any, X: Any, count: int) -> list[list[tuple[str, float]]]:
    """The names and shares of the `ranked_causes`."""
    return [[(c.name, c.share) for c in row] for row in ranked_causes(model, X, count)]


def ranked_causes(model: Any, X: Any, count: int) -> list[list[Cause]]:
    """For each row, up to `count` causes that add most to its distance, largest first.

    A k-gram is quoted, and preceded by "no" or "few" if the text has less of it than usual. The
    lists are empty for a kernel that has no explanation.
    """
    if model._obstacle():
        return [[] for _ in range(row_count(X))]
    if model._has_named_features():
        return _ranked_features(model, X, count)
    table = model.explain(X)
    names = [str(name) for name in table.columns]
    return [_largest(row, count, names.__getitem__) for row in table.to_numpy()]


def _ranked_features(model: Any, X: Any, count: int) -> list[list[Cause]]:
    causes = []
    with execution(model.n_jobs):
        source = model._reader.read(model, X)[1]
        for block in blocks(len(source), _TEXTS_AT_ONCE):
            values, features = named_contributions(model._model, source.take(block))
            for i, row in enumerate(values):
                causes.append(_largest(row, count, functools.partial(features.describe, i)))
    return causes


def _largest(contributions: Vector, count: int, name: Callable[[int], str]) -> list[Cause]:
    positive = np.maximum(contributions, 0.0)
    notable = np.flatnonzero(positive > _NEGLIGIBLE * positive.max(initial=0.0))
    ranked = notable[np.argsort(-positive[notable], kind="stable")[:count]]
    return [Cause(name(j), j, float(positive[j] / positive.sum())) for j in ranked.tolist()]
