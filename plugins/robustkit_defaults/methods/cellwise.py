"""Methods that judge cells or fill them in, for studies.

Each hands the metrics some of ``residuals``, ``flagged_cells`` and ``imputed``, shaped like X.
"""

import copy
from typing import Any

import attrs
import numpy as np
from attrs.validators import in_
from numpy.random import Generator

import robustkit
from robustkit import Matrix
from robustkit.studies import Detection, Method
from robustkit_defaults.methods import ours


def kmrcd_cells(**parameters: Any) -> Method:
    """check_cells and impute, after a fit of robustkit.KMRCD with these parameters."""
    return _Cells(ours.checked(robustkit.KMRCD, parameters))


@attrs.frozen
class _Cells:
    estimator: Any

    def __call__(self, X: Matrix, rng: Generator) -> Detection:
        model = copy.deepcopy(self.estimator)
        if model.random_state is None:
            model.set_params(random_state=rng)
        model.fit(X)
        cells = model.check_cells(X)
        extras = {"residuals": cells.residuals, "flagged_cells": cells.flagged}
        extras["imputed"] = model.impute(X)
        return Detection(model.distances_, flagged=model.outliers_, extras=extras)


@attrs.frozen
class DDC:
    """Detecting deviating cells (Rousseeuw and Van den Bossche 2018); needs the package robpy."""

    def __call__(self, X: Matrix, rng: Generator) -> Detection:
        import pandas as pd

        try:
            from robpy import outliers
        except ImportError:
            raise ValueError("it needs RobPy; run pip install robpy") from None
        fitted = outliers.DDC().fit(frame := pd.DataFrame(X))
        residuals = np.asarray(fitted.standardized_residuals_)
        extras = {"residuals": residuals, "flagged_cells": np.asarray(fitted.cellwise_outliers_)}
        extras["imputed"] = np.asarray(fitted.impute(frame, impute_outliers=False))
        return Detection(np.square(np.nan_to_num(residuals)).sum(axis=1), extras=extras)


@attrs.frozen
class Imputer:
    """scikit-learn's KNNImputer ("knn") or IterativeImputer ("iterative").

    It judges no row, so a row's score is merely its distance from the medians of the columns.
    """

    kind: str = attrs.field(default="knn", validator=in_(("knn", "iterative")))

    def __call__(self, X: Matrix, rng: Generator) -> Detection:
        imputed = self._imputer().fit_transform(X)
        scores = np.linalg.norm(imputed - np.median(imputed, axis=0), axis=1)
        return Detection(scores, extras={"imputed": imputed})

    def _imputer(self) -> Any:
        from sklearn.experimental import enable_iterative_imputer  # noqa: F401
        from sklearn.impute import IterativeImputer, KNNImputer

        kind = KNNImputer if self.kind == "knn" else IterativeImputer
        return kind(keep_empty_features=True)
