"""The small data sets on which components are checked."""

from typing import Any

import numpy as np

from robustkit.engine.checked import CheckedKernel
from robustkit.engine.space import FeatureSpace
from robustkit.estimators.layout import InputLayout
from robustkit.interfaces import Mask, Matrix, Rows

_WORDS = ("the", "cat", "sat", "on", "a", "mat", "and", "ran", "to", "that", "rat")
_ODD_TEXTS = ("", "a", "", "caf\u00e9 au lait", "\u4f60\u597d\u4e16\u754c \U0001f600", "aaaaaaaa")


def numbers(n: int = 40, p: int = 3) -> Matrix:
    return np.random.default_rng(0).normal(size=(n, p))


def contaminated() -> tuple[Matrix, Mask]:
    """Gaussian rows, of which every tenth lies far out in a direction of its own."""
    X, outliers = numbers(120, 4), np.arange(120) % 10 == 3
    X[outliers] *= 25 / np.linalg.norm(X[outliers], axis=1, keepdims=True)
    return X, outliers


def rows_for(kernel: CheckedKernel, X: Any = None) -> Rows:
    """Read `X` as an estimator would, or make up rows of the kind that the kernel takes."""
    if X is None:
        X = {"text": _texts, "table": _table}.get(kernel.input_kind or "", _with_a_twin)()
    source = InputLayout.of(X, kernel)[1]
    if len(source) < 8:
        raise ValueError(f"X has {len(source)} rows; the check needs at least 8")
    return source.take(slice(None))


def spaces() -> dict[str, FeatureSpace]:
    """Feature spaces of the shapes that occur in fits, by description."""
    tied = numbers()
    tied[:32] = tied[0]
    coordinates = {
        "40 rows of 3 coordinates": numbers(),
        "20 rows of 30 coordinates": numbers(20, 30),
        "40 rows of one coordinate": numbers(40, 1),
        "40 rows of which 32 coincide": tied,
        "3 rows": numbers(3, 2),
    }
    return {description: FeatureSpace(Z) for description, Z in coordinates.items()}


def _with_a_twin() -> Matrix:
    X = numbers()
    X[2] = X[0]
    return X


def _texts() -> list[str]:
    rng = np.random.default_rng(0)
    return [" ".join(rng.choice(_WORDS, rng.integers(2, 9))) for _ in range(24)] + [*_ODD_TEXTS]


def _table() -> Rows:
    import pandas as pd

    rng = np.random.default_rng(0)
    colors = [*rng.choice(["red", "green", "blue"], 39), "mauve"]
    frame = pd.DataFrame(numbers(40, 2), columns=["x", "y"])
    return frame.assign(color=colors, size=rng.choice(["small", "large"], 40))
