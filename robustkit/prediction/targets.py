"""The labels or the targets of the training rows: checked, and coded as numbers."""

import collections
import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import assert_all_finite, column_or_1d

from robustkit.numerics.arrays import Indices, Vector
from robustkit.tables.spellings import bare
from robustkit.wording import listed

#: The labels of a smaller class cannot be checked against one another.
_FEW_ROWS = 5


def encode_labels(y: Any, n: int) -> tuple[NDArray[Any], Indices]:
    """Return the sorted classes, and the position of each row's label among them."""
    labels = _as_array(y, n)
    try:
        classes, codes = np.unique(labels, return_inverse=True)
    except TypeError:
        kinds = sorted({type(label).__name__ for label in labels})
        raise ValueError(
            f"Unknown label type: y mixes {' and '.join(kinds)}; make all labels texts, or numbers"
        ) from None
    if classes.dtype.kind == "f":
        assert_all_finite(classes, input_name="y")
    # Each twice, as scikit-learn warns where most of the labels that it sees are distinct.
    check_classification_targets(classes.repeat(2))
    if len(classes) < 2:
        raise ValueError(
            f"all rows have the label {classes.tolist()[0]!r}, and one class is too few to "
            "classify; to find the rows that are unlike it, use KMRCD"
        )
    if alike := _spelt_alike(classes.tolist()):
        warnings.warn(
            f"the labels {listed(alike)} differ only in case or spaces, and count as different "
            "classes; if they are one, spell them alike",
            stacklevel=6,
        )
    if small := classes[np.bincount(codes) < _FEW_ROWS].tolist():
        warnings.warn(
            f"fewer than {_FEW_ROWS} rows have the label {listed(small)}, which is too few to "
            "learn or check a class well; add rows, or correct the label if it is mistyped",
            stacklevel=6,
        )
    return classes, codes


def read_targets(y: Any, n: int) -> Vector:
    """Return the `n` targets of a regression as finite numbers."""
    held = _as_array(y, n, "regressor", "targets")
    try:
        if held.dtype.kind in "mM":
            raise TypeError
        targets = held.astype(np.float64)
    except (TypeError, ValueError):
        raise ValueError(
            f"y must hold numbers, and has values such as {str(held[0])[:40]!r}; convert them, or "
            "for labels use KMRCDClassifier"
        ) from None
    assert_all_finite(targets, input_name="y")
    return targets


def _spelt_alike(classes: list[Any]) -> list[str]:
    groups = collections.defaultdict(list)
    for label in classes:
        groups[bare(label) if isinstance(label, str) else label].append(label)
    return max(groups.values(), key=len) if len(groups) < len(classes) else []


def _as_array(y: Any, n: int, owner: str = "classifier", kind: str = "labels") -> NDArray[Any]:
    if y is None:
        raise ValueError(f"a {owner} requires y to be passed, but the target y is None")
    # NumPy would turn a NaN or a number among texts into a text.
    held = np.array(y, dtype=object) if isinstance(y, list | tuple) else np.asarray(y)
    labels = column_or_1d(held, warn=True)
    if len(labels) != n:
        raise ValueError(f"X has {n} rows but y has {len(labels)} {kind}; give one for each row")
    missing = pd.isna(labels) | np.ravel(np.ma.getmask(y))
    if labels.dtype.kind in "OU":
        missing |= [isinstance(label, str) and not label.strip() for label in labels]
    if missing.any():
        raise ValueError(
            f"{missing.sum()} of the {n} {kind} are missing (NaN, None or empty), the first in "
            f"row {missing.argmax()} (counting from 0); fit without those rows, and predict them"
        )
    if labels.dtype == object and not any(isinstance(label, str) for label in labels):
        return np.array(labels.tolist())
    return labels
