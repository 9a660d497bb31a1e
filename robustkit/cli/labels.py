"""The column of labels in a file."""

import collections
import itertools
import re
import warnings
from typing import Any, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from robustkit.findings import model_input
from robustkit.findings.model_input import ModelInput, Request
from robustkit.io.table_files import Table
from robustkit.io.table_files.names import resolve
from robustkit.io.table_files.selection import LABELS
from robustkit.io.table_files.table import as_text
from robustkit.tables.notation import are_levels
from robustkit.tables.spellings import bare
from robustkit.wording import listed, quoted

#: A column with more distinct values than this, most of them on one row, holds no labels.
_FEW_CLASSES = 10
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,14}")


@attrs.frozen(eq=False)
class Labels:
    column: str
    #: For each row of the table, a text or, if all are such, a whole number; None for no label.
    values: NDArray[Any]

    @classmethod
    def read(cls, table: Table, request: str) -> Self:
        """Labels that differ only in case or spaces get their commonest spelling."""
        if len(found := resolve([request], table.names, "--label")) != 1:
            raise ValueError(f"--label takes one column, not {listed(found) or 'none'}")
        cells = [cell.strip() for cell in as_text(table[found[0]]).to_pylist()]
        groups = collections.defaultdict[Any, list[str]](list)
        distinct = [cell for cell, _ in collections.Counter(cells).most_common()]
        for cell in itertools.compress(distinct, are_levels(distinct)):
            groups[_key(cell)].append(cell)
        if merged := [group for group in groups.values() if len(group) > 1]:
            how = "; ".join(f"{listed(group[1:])} as {quoted(group[0])}" for group in merged[:5])
            more = f"; and {len(merged) - 5:,} more" if len(merged) > 5 else ""
            warnings.warn(f"labels that are spelt in several ways: read {how}{more}", stacklevel=2)
        whole = all(map(_WHOLE_NUMBER.fullmatch, groups))
        usual = {cell: int(key) if whole else g[0] for key, g in groups.items() for cell in g}
        labels = cls(found[0], np.array([usual.get(cell) for cell in cells], dtype=object))
        labels._require_classes(table.source)
        return labels

    def rows_to_fit(self, table: Table, request: Request, estimator: Any) -> ModelInput:
        """What the estimator can use of the other columns."""
        exclude = [*(request.exclude or ()), self.column]
        rows = model_input.rows_to_fit(table, attrs.evolve(request, exclude=exclude), estimator)
        if self.column in rows.used:
            raise ValueError(
                f"{quoted(self.column)} holds the labels; give --text-column with another column"
            )
        skipped = rows.features.skipped | {self.column: LABELS}
        return attrs.evolve(rows, features=attrs.evolve(rows.features, skipped=skipped))

    def _require_classes(self, source: str) -> None:
        counts = collections.Counter(value for value in self.values if value is not None)
        where = f"{source}: the column {quoted(self.column)}"
        if len(counts) < 2:
            held = f"only the label {listed(list(map(str, counts)))}" if counts else "no labels"
            raise ValueError(
                f"{where} holds {held}, and classify needs at least two classes; "
                "to find the unusual rows of one class, use robustkit detect"
            )
        if len(counts) > _FEW_CLASSES and 3 * len(counts) > counts.total():
            raise ValueError(
                f"{where} has {len(counts):,} different values in {counts.total():,} rows, which "
                "leaves too few rows for each class; give --label a column of classes"
            )


def _key(cell: str) -> Any:
    """A spreadsheet writes the class 1 as 1.0 too."""
    whole, point, zeros = cell.replace(",", ".").partition(".")
    is_whole = whole.removeprefix("-").isdigit() and point and zeros in ("0", "00")
    return bare(whole if is_whole else cell)
