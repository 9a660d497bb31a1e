"""What a reader needs to repeat the fit, and to judge it."""

from typing import Any

import numpy as np

from robustkit.version import __version__


def settings(model: Any) -> dict[str, str]:
    """The parameters of the estimator, under their names in Python."""
    return {name: _text(value) for name, value in model.get_params(deep=False).items()}


def fit_facts(model: Any) -> dict[str, str]:
    """What the fit chose and reached."""
    n, h = len(model.support_), int(model.support_.sum())
    facts = {
        "Estimator": f"{type(model).__name__}; report by robustkit {__version__}",
        "Training rows": f"{n:,}",
        "Support": f"{h:,} rows ({h / n:.0%})",
        "Objective": f"{model.objective_:.6g}",
    }
    if hasattr(model, "kernel_"):
        facts["Fitted kernel"] = _text(model.kernel_)
    if getattr(model, "rho_", None):
        facts["Regularization (rho)"] = f"{model.rho_:.4g}"
    if getattr(model, "n_landmarks_", None):
        facts["Landmarks"] = f"{model.n_landmarks_:,}"
    return facts


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_text, value))
    if np.ndim(value) > 1:
        return f"a matrix of shape {np.shape(value)}"
    return getattr(value, "__name__", None) or str(value)
