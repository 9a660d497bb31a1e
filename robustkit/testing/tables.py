"""The check of a cell model."""

from typing import Any

import numpy as np

from robustkit.components.settings import build
from robustkit.tables.cell_model import THRESHOLD, Cells, CheckedCellModel
from robustkit.testing.common import case, dependable, numbers, require, same

#: The columns of numbers and of categories.
_TABLES = {"numbers": (3, 0), "one number": (1, 0), "both kinds": (3, 2), "categories": (0, 2)}


def check_cell_model(cell_model: Any, *, pickling: bool = True) -> None:
    """Check a cell model on tables with missing values and categories.

    It must judge a row alike alone and among others, flag a cellwise outlier, and few cells of
    Gaussian rows.

    Parameters
    ----------
    cell_model : component
    pickling : bool, default True
    """
    checked = build(CheckedCellModel, cell_model)
    for description, (u, q) in _TABLES.items():
        with case(f"200 rows of {description}"):
            cells, first = _table(u, q), checked.fit(_table(u, q))
            first.completed(cells)
            fitted = first.refit(cells, np.arange(200) > 0)
            require(same(cells, _table(u, q)), checked, "changed the rows that it learned from")
            answer = dependable(fitted, cells, pickling=pickling)
            alone = same([part[5:6] for part in answer], fitted(cells.take(slice(5, 6))), 1e-6)
            require(alone, checked, "judged a row otherwise alone than among others")
            flagged = np.abs(answer[1]) > THRESHOLD
            require(not u or flagged[0, 0], checked, "did not flag a number 50 deviations out")
            require(flagged.mean() < 0.05, checked, f"flagged {flagged.mean():.0%} of sound cells")


def _table(u: int, q: int) -> Cells:
    rng, sizes = np.random.default_rng(1), np.array([3, 0][:q], dtype=np.intp)
    X = np.where(rng.random((200, u)) < 0.05, np.nan, numbers(200, u))
    X[0, :1], X[1] = 50, np.nan
    return Cells(X, rng.integers(-1, sizes, (200, q)), sizes)
