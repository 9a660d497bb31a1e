"""How a batch differs from the training rows."""

from typing import ClassVar

import attrs
from attrs.validators import gt, lt

from robustkit import Batch, BatchFinding
from robustkit_defaults.batch_checks.columns import Rules, column_change, is_constant
from robustkit_defaults.batch_checks.rows import duplicates, too_many_flags

#: The most tests that can make a finding of one column.
_TESTS = 3


@attrs.frozen
class Changes:
    """Changes in single columns, duplicates and too many flags, if they are both clear and large.

    Parameters
    ----------
    level : float, default 0.01
        At most this share of sound batches get any finding.
    size : float, default 0.075
        A change must move at least this share of the rows, however large the batch is.
    """

    #: A smaller batch is not judged.
    fewest_rows: ClassVar[int] = 5
    level: float = attrs.field(default=0.01, validator=[gt(0), lt(1)])
    size: float = attrs.field(default=0.075, validator=[gt(0), lt(1)])

    def __call__(self, training: Batch, batch: Batch) -> list[BatchFinding]:
        if batch.rows < self.fewest_rows:
            return []
        tests = _TESTS * len(batch.columns) + 2
        level, pairs = self.level / tests, zip(training.columns, batch.columns, strict=True)
        in_time = any(column.is_time for column in batch.columns)
        rules = Rules((training.counted, batch.counted), self.size, level, in_time)
        changes = {old: column_change(old, new, rules) for old, new in pairs}
        found = sorted(filter(None, changes.values()), key=lambda f: f.p_value)
        of_rows = [duplicates(training, batch, self.size)]
        # Each row that departs from a constant is flagged, which is no second finding.
        if not any(f and f.kind != "empty" and is_constant(old) for old, f in changes.items()):
            of_rows.append(too_many_flags(training, batch, self.size))
        found += filter(None, of_rows)
        return [attrs.evolve(f, p_value=f.p_value * tests) for f in found if f.p_value <= level]
