"""The check of a `ContextModel`, which gives the effects of covariates."""

from typing import Any

import numpy as np

from robustkit.components.settings import build
from robustkit.tables.cell_model import THRESHOLD
from robustkit.tables.context_model import CheckedContext, Given
from robustkit.testing.common import case, require, same


def check_context(context: Any) -> None:
    """Check a model of covariates on groups, numbers and dates.

    It must judge a row alike alone and among others, have an inverse transform from scores to
    values, flag a gross outlier and few others, and take rows whose covariates are missing or new.

    Parameters
    ----------
    context : component
    """
    checked = build(CheckedContext, context)
    values = np.column_stack(np.divmod(np.arange(120.0), 30))
    y = np.random.default_rng(1).normal(size=120)
    y[5] = 50
    for kind in "categories", "numbers", "dates":
        with case(f"120 rows with groups and {kind}"):
            given = Given(values, ("categories", kind))
            fitted = checked.fit(given, y)
            scores, inverse = fitted(given, y)
            require(same(inverse(scores), y, 1e-6), checked, "does not lead from scores to values")
            alone = fitted(given.take(slice(7, 8)), y[7:8])[0]
            require(same(alone, scores[7:8], 1e-6), checked, "judged a row otherwise alone")
            flagged = np.abs(scores) > THRESHOLD
            require(flagged[5], checked, "did not flag a value 50 deviations out")
            require(flagged.mean() < 0.05, checked, f"flagged {flagged.mean():.0%} of the values")
            unknown = Given(np.array([[-1, np.nan]]), given.kinds)
            _, inverse = fitted(unknown, np.full(1, np.nan))
            inverse(np.zeros(1))
