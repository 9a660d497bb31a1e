"""Trimmed kernel ridge regression, which serves labels and numeric targets alike."""
