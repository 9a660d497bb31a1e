"""Kernels on texts and sequences."""

from collections.abc import Callable
from typing import Any

from robustkit import hookimpl
from robustkit_defaults.strings.log_lines import LogLines
from robustkit_defaults.strings.mismatch import Mismatch
from robustkit_defaults.strings.spectrum import Spectrum
from robustkit_defaults.strings.subsequence import Subsequence

__all__ = ["LogLines", "Mismatch", "Spectrum", "Subsequence"]


@hookimpl
def robustkit_kernels() -> dict[str, Callable[..., Any]]:
    return {
        "spectrum": Spectrum,
        "mismatch": Mismatch,
        "subsequence": Subsequence,
        "log_lines": LogLines,
    }
