"""Why a row is far."""


class ExplainMixin:
    """Explanations for a fitted detector."""
