"""Classification tasks, with wrong labels, cellwise outliers and an unknown class."""

from typing import Any

import attrs
import numpy as np
from attrs.validators import ge, in_, lt
from numpy.random import Generator

from robustkit.studies import Dataset

_LOADED = ("iris", "wine", "breast_cancer", "digits")
_TEST_SHARE = 0.4
#: A cellwise outlier is off by this many times the mean standard deviation of the columns.
_WILD = 100


@attrs.frozen
class Classes:
    """One of scikit-learn's data sets, split into training and test rows; for classifiers.

    A share `wrong` of the training labels become another class; these rows count as the outliers.
    A share `wild` of the training rows get a cellwise outlier. Only the test has class `unknown`.
    """

    data: str = attrs.field(default="iris", validator=in_((*_LOADED, "moons", "circles")))
    wrong: float = attrs.field(default=0.0, validator=[ge(0), lt(1)])
    wild: float = attrs.field(default=0.0, validator=[ge(0), lt(1)])
    unknown: int | None = None

    def __call__(self, rng: Generator) -> Dataset:
        from sklearn.model_selection import train_test_split

        seed = int(rng.integers(2**31))
        X, y = self._rows(seed)
        if self.unknown is not None and (self.unknown not in y or y.max() < 2):
            raise ValueError(f"unknown is {self.unknown!r}; give one of at least three classes")
        X, X_test, y, y_test = train_test_split(
            X, y, test_size=_TEST_SHARE, stratify=y, random_state=seed
        )
        X, y = X[y != self.unknown], y[y != self.unknown]
        classes, codes = np.unique(y, return_inverse=True)
        wrong = rng.permutation(len(y)) < round(self.wrong * len(y))
        y = classes[(codes + wrong * rng.integers(1, len(classes), len(y))) % len(classes)]
        wild = rng.permutation(len(y))[: round(self.wild * len(y))]
        X[wild, rng.integers(X.shape[1], size=len(wild))] += _WILD * X.std(axis=0).mean()
        return Dataset(X, wrong, given={"y": y, "X_test": X_test}, truth={"y_test": y_test})

    def _rows(self, seed: int) -> Any:
        from sklearn import datasets

        if self.data == "moons":
            return datasets.make_moons(600, noise=0.15, random_state=seed)
        if self.data == "circles":
            return datasets.make_circles(600, noise=0.08, factor=0.6, random_state=seed)
        return getattr(datasets, f"load_{self.data}")(return_X_y=True)
