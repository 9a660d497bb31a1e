"""How a fitted estimator reads rows: the way that its training rows were read."""

from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from robustkit.engine.checked import CheckedKernel, CheckedScaler
from robustkit.engine.plan import Plan
from robustkit.engine.sources import Source
from robustkit.engine.standardization import Standardization
from robustkit.estimators import inputs, precomputed
from robustkit.interfaces import Rows, Vector


@attrs.frozen(eq=False)
class Reader:
    """A fitted kernel, with what must happen to rows before it sees them."""

    kernel: CheckedKernel
    #: For rows of numbers.
    standardization: Standardization | None = None
    #: For a precomputed kernel.
    training_diagonal: Vector | None = None

    def read(
        self, estimator: BaseEstimator, X: Any, diagonal: ArrayLike | None = None
    ) -> tuple[CheckedKernel, Source]:
        """Return the kernel to use on `X`, and its rows."""
        if self.training_diagonal is not None:
            matrix = inputs.read_numbers(estimator, X, self.kernel.name, reset=False)
            return precomputed.scoring_lookup(self.kernel, matrix, diagonal, self.training_diagonal)
        if diagonal is not None:
            raise ValueError('diagonal is only for kernel="precomputed"')
        if self.standardization is None:
            return self.kernel, inputs.read_objects(estimator, X, reset=False)
        source = inputs.read_numbers(estimator, X, self.kernel.name, reset=False)
        return self.kernel, source.prepared_by(self.standardization)


@attrs.frozen(eq=False)
class TrainingData:
    """Training rows that are ready for the kernel, and the reader that readies others alike."""

    source: Source
    #: The rows that are embedded exactly: all of them, or a sample on the landmark path.
    sample: Rows
    plan: Plan
    #: The kernel to train with. For a precomputed one it holds the matrix; the reader's does not.
    kernel: CheckedKernel
    reader: Reader

    @classmethod
    def read(
        cls,
        estimator: BaseEstimator,
        X: Any,
        kernel: CheckedKernel,
        scaler: CheckedScaler | None,
        rank: Any,
        rng: np.random.Generator,
    ) -> Self:
        """Check and standardize `X`, and fit the kernel to it."""
        numeric = inputs.holds_numbers(X, kernel)
        if numeric:
            source = inputs.read_numbers(estimator, X, kernel.name, reset=True)
        else:
            source = inputs.read_objects(estimator, X, reset=True)
        inputs.require_rows(source, estimator)
        if kernel.input_kind == "precomputed":
            lookup, source, diagonal = precomputed.training_lookup(kernel, source)
            plan = Plan.of(rank, len(source), None, explicit=False)
            sample = source.take(plan.starting_rows(rng))
            return cls(source, sample, plan, lookup, Reader(kernel, training_diagonal=diagonal))
        plan = Plan.of(
            rank, len(source), source.raw.shape[1] if numeric else None, kernel.has_features
        )
        standardization = None
        if numeric:
            standardization = Standardization.fit(source.take(plan.scaling_rows(rng)), scaler)
            source = source.prepared_by(standardization)
        sample = source.take(plan.starting_rows(rng))
        kernel = kernel.fit(sample)
        return cls(source, sample, plan, kernel, Reader(kernel, standardization))

    @property
    def is_numeric(self) -> bool:
        return self.reader.standardization is not None
