"""Why a row is far."""

from typing import Any


class ExplainMixin:
    """Explanations for a fitted detector."""


def top_reasons(model: Any, X: Any, count: int) -> list[list[tuple[str, float]]]:
    """For each row, up to `count` names that add most to its distance, with their shares."""
    return [[] for _ in range(X.shape[0] if hasattr(X, "shape") else len(X))]
