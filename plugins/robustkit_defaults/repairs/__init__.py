"""The default repairs: the data-entry errors that `robustkit.clean` can undo."""

from collections.abc import Callable
from typing import Any

from robustkit_defaults.repairs import numerals, spellings, units

REPAIRS: dict[str, Callable[..., Any]] = {
    "decimal_point": numerals.DecimalPoint,
    "unit": units.Unit,
    "sign": numerals.Sign,
    "swap": numerals.Swap,
    "missing_code": numerals.MissingCode,
    "impossible_zero": numerals.ImpossibleZero,
    "misspelling": spellings.Misspelling,
    "case_and_spaces": spellings.CaseAndSpaces,
}
