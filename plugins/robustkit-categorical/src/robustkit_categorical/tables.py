"""Reading tables of categories."""

from typing import Any

import numpy as np

from robustkit import Indices, Rows

#: The rarest values of a column may be outliers, up to this share of the rows together.
_RARE = 0.05


def as_table(X: Rows) -> Any:
    # Every program that uses robustkit imports its plugins, so a heavy import belongs in here.
    import pandas as pd

    table = pd.DataFrame(X)
    if not len(table.columns):
        raise ValueError("X has no columns; give a table with at least one")
    return table


def category_codes(*tables: Rows) -> list[Indices]:
    """Number the values of each column, through all the tables. Missing values get 0."""
    import pandas as pd

    cells = np.concatenate([as_table(table).to_numpy(object) for table in tables])
    return [pd.factorize(column)[0] + 1 for column in cells.T]


def support_for(categories: Rows) -> float:
    """A support fraction so high that at least half of each ordinary category stays in.

    Leaving out a whole category removes a dimension from the support, which lowers its
    determinant more than leaving out true outliers does. All of that category is then flagged.
    """
    smallest = 1.0
    for codes in category_codes(categories):
        counts = np.sort(np.bincount(codes))
        smallest = min(smallest, counts[counts.cumsum() > _RARE * len(codes)][0] / len(codes))
    return float(np.clip(1 - smallest / 2, 0.75, 1 - _RARE))
