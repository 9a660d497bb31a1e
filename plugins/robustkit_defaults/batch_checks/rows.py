"""Changes in whole rows."""

import numpy as np

from robustkit import Batch, BatchFinding, Vector
from robustkit_defaults.batch_checks.shares import against, doubled, rise

#: A count that happened to be low could have been so much higher.
_SLACK = 5


def too_many_flags(training: Batch, batch: Batch, size: float) -> BatchFinding | None:
    """New rows are flagged more often than those of the fit, so the share must also double."""
    before, after = training.flagged / training.rows, batch.flagged / batch.rows
    if after < max(before + size, doubled(before)):
        return None
    words = against(after, before, "of the rows are flagged")
    return BatchFinding(None, "flags", after, rise(before, training.rows, after, batch.rows), words)


def duplicates(training: Batch, batch: Batch, size: float) -> BatchFinding | None:
    """Rows repeat by chance, and the more the larger the batch is.

    The share of rows that occur once is log-convex in their number, so it cannot fall faster than
    along its tangent at the training rows, whose slope is known from their pairs.
    """
    n, m, (once, twice) = training.counted, batch.counted, training.copies[1:3]
    if not _are_copied(batch.copies):
        twice += _SLACK + 3 * np.sqrt(twice)
    before = 1 - once / n * np.exp(-max(m - n, 0) * 2 * twice / (n * max(once, 1)))
    after = max(1 - batch.copies[1] / m, 0.0)
    if after < before + size:
        return None
    words = against(after, 1 - once / n, "of the rows have a duplicate")
    # Copies come in twos, and so count as half.
    p_value = rise(before, (n + 1) // 2, after, (m + 1) // 2)
    return BatchFinding(None, "duplicates", float(after), p_value, words)


def _are_copied(copies: Vector) -> bool:
    """Whether one multiplicity is too common for independent rows, where k! f(k) is log-convex."""
    f, k = copies[1:-1], np.arange(2, len(copies) - 2)
    return bool((k * f[1:-1] ** 2 > 4 * (k + 1) * (f[:-2] + _SLACK) * (f[2:] + _SLACK)).any())
