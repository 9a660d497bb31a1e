"""What every estimator shares: how a fit runs, and what input it declares."""

import contextlib
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.utils import Tags

from robustkit.estimators.components import ComponentEstimator
from robustkit.estimators.settings import generator
from robustkit.runtime import execution, stage


class Estimator(ComponentEstimator):
    """An estimator with threads, progress, a seed and timed stages."""

    n_jobs: int | None
    verbose: bool
    random_state: Any

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        kernel = getattr(self, "kernel", None)
        kind = kernel if isinstance(kernel, str) else getattr(kernel, "input_kind", None)
        tags.input_tags.pairwise = kind == "precomputed"
        tags.input_tags.sparse = True
        return tags

    @contextlib.contextmanager
    def _fitting(self) -> Iterator[np.random.Generator]:
        """Run a fit. One that fails leaves the estimator as it was."""
        before = dict(vars(self))
        self.timings_: dict[str, float] = {}
        try:
            with execution(self.n_jobs, self.verbose):
                yield generator(self.random_state)
        except BaseException:
            self.__dict__ = before
            raise

    @contextlib.contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        began = time.perf_counter()
        with stage(name.replace("_", " ").capitalize()):
            yield
        self.timings_[name] = self.timings_.get(name, 0.0) + time.perf_counter() - began
