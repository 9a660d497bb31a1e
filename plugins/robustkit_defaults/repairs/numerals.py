"""Data-entry errors in writing a number down."""

import re
from collections.abc import Iterator

import attrs
import numpy as np
from attrs.validators import gt

from robustkit import Slip, Suspects

_CODE = re.compile(r"-?9{2,}(\.9+)?|-?9{2,}[78]|-(8{2,}|7{2,}|1|9|32768|2147483648)")
_OTHER_MARK = re.compile(r"\s*-?\d+[.,]{1,2}(\d{1,2}|\d{4,})\s*")
#: A bare 1 among thousands is mostly a placeholder, typed where a form demands a number.
_PLACEHOLDER = 0.02


@attrs.frozen
class DecimalPoint:
    """A decimal point that has moved or is the wrong mark, or zeros too many or too few."""

    prior: float = attrs.field(default=0.2, validator=gt(0))

    def __call__(self, suspects: Suspects) -> Iterator[Slip]:
        if not suspects.is_numeric:
            return
        is_bare = np.abs(suspects.values) == 1
        for power in range(1, 7):
            prior = self.prior if power <= 3 else self.prior / 20
            yield Slip(f"{10**power:,} times too large", suspects.values / 10**power, prior)
            priors = prior * np.where(is_bare & (power >= 3), _PLACEHOLDER, 1)
            yield Slip(f"{10**power:,} times too small", suspects.values * 10**power, priors)
        meant = [
            float(re.sub("[.,]+", ".", text)) if _OTHER_MARK.fullmatch(text) else np.nan
            for text in suspects.texts
        ]
        yield Slip("decimal mark", meant, 1e4 * self.prior)


@attrs.frozen
class Sign:
    """A minus sign too many or too few, in a column that keeps clear of zero."""

    prior: float = attrs.field(default=2.0, validator=gt(0))

    def __call__(self, suspects: Suspects) -> Iterator[Slip]:
        if not suspects.is_numeric or not (middle := np.median(suspects.usual)):
            return
        # A column that comes near zero, as profits do, may well cross it.
        clearance = np.clip(2 * (suspects.usual / middle).min(), 0.1, 1) ** 3
        is_stray = np.sign(suspects.values) == -np.sign(middle)
        yield Slip("sign", -suspects.values, self.prior * clearance * is_stray)


@attrs.frozen
class Swap:
    """Two numbers of a row that stand in each other's column."""

    prior: float = attrs.field(default=0.02, validator=gt(0))

    def __call__(self, suspects: Suspects) -> Iterator[Slip]:
        if not suspects.beside or len(np.unique(suspects.usual)) < 10:
            return
        low, high = np.quantile(suspects.usual, [0.01, 0.99])
        is_odd = (suspects.values < low) | (suspects.values > high)
        for name, values in suspects.beside.items():
            fits = (values >= suspects.usual.min()) & (values <= suspects.usual.max())
            prior = self.prior * (is_odd & fits)
            yield Slip(f"swapped with {name}", values, prior, partner=name)


@attrs.frozen
class MissingCode:
    """A code for a missing value, such as -999, 9999 or -1."""

    prior: float = attrs.field(default=0.01, validator=gt(0))

    def __call__(self, suspects: Suspects) -> Iterator[Slip]:
        if not suspects.is_numeric:
            return
        values, usual = suspects.values, suspects.usual
        is_code = np.array([bool(_CODE.fullmatch(f"{value:.10g}")) for value in values])
        is_code &= np.where(values < 0, values < usual.min(), values > usual.max())
        # The longer a code, the less likely a true value is to hit it; but prices often do.
        coincidence = np.abs(np.nan_to_num(values)).clip(10, 1e5) * np.where(values < 0, 5, 1)
        if (usual % 10 >= 9).mean() > 0.3:
            coincidence = np.where(values > 0, 1, coincidence)
        yield Slip("code for missing", None, self.prior * coincidence * is_code)


@attrs.frozen
class ImpossibleZero:
    """A zero that stands for a missing value, in a column that is never near zero."""

    prior: float = attrs.field(default=0.3, validator=gt(0))

    def __call__(self, suspects: Suspects) -> Iterator[Slip]:
        if not suspects.is_numeric or len(np.unique(suspects.usual)) < 10:
            return
        low, middle = np.quantile(np.abs(suspects.usual), [0.01, 0.5])
        is_zero = suspects.values == 0
        if low > 0.5 * middle and is_zero.sum() < 0.1 * len(suspects.usual):
            # The more deviations away zero is, the less it can be the end of the same scale.
            distance = np.clip(middle / (2 * (middle - low) or middle), 1, 4)
            yield Slip("zero for missing", None, self.prior * distance**2 * is_zero)
