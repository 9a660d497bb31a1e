"""A measurement in another unit than that of its column."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import attrs
import numpy as np
from attrs.validators import gt

from robustkit import Slip, Suspects, Vector


class _Quantity(NamedTuple):
    #: Matches the name of a column that may well hold it.
    names: str
    #: Each unit as a factor and an offset to the first.
    units: dict[str, tuple[float, float]]
    #: The units that get mixed up, where the two differ by more than a power of ten.
    pairs: str
    #: In the first unit, the medians at which a column with another name could hold it.
    span: tuple[float, float]

    def could_be(self, median: float, unit: str) -> bool:
        factor, offset = self.units[unit]
        return self.span[0] <= median * factor + offset <= self.span[1]


def _factors(**units: float) -> dict[str, tuple[float, float]]:
    return {name: (factor, 0) for name, factor in units.items()}


_QUANTITIES = (
    _Quantity(
        r"height|stature|length|width|depth|girth|waist|diam|(\b|rep)ht\b|\b(cm|in|inch|inches)\b",
        _factors(cm=1, mm=0.1, m=100, inches=2.54, feet=30.48),
        "cm/inches feet/inches feet/cm m/inches",
        (1, 250),
    ),
    _Quantity(
        r"elev|altitude|depth|\b(ft|feet|m)\b", _factors(m=1, feet=0.3048), "feet/m", (1, 1000)
    ),
    _Quantity(r"rain|precip|\bmm\b", _factors(mm=1, inches=25.4), "inches/mm", (1, 300)),
    _Quantity(
        r"dist|speed|mile|\b(km|mph|kmh)\b", _factors(km=1, miles=1.609344), "km/miles", (1, 300)
    ),
    _Quantity(
        r"weight|mass|wt\b|\b(kg|lbs?|g|oz)\b",
        _factors(kg=1, g=1e-3, mg=1e-6, lb=0.45359237, oz=0.028349523125),
        "kg/lb g/oz",
        (0.01, 200),
    ),
    _Quantity(
        r"volume|fuel", _factors(litres=1, ml=1e-3, gallons=3.785411784), "litres/gallons", (1, 200)
    ),
    _Quantity(
        r"temp|celsius|fahrenheit|\bdeg",
        {"°C": (1, 0), "°F": (5 / 9, -160 / 9), "K": (1, -273.15)},
        "°C/°F °C/K",
        (-40, 60),
    ),
)
_SPELLINGS = {
    "inches": r"in|inch|\"|''|”",
    "feet": r"ft|foot|'|’",  # noqa: RUF001
    "lb": "lbs|pounds?",
    "kg": "kgs|kilos?",
    "miles": "mi",
    "litres": "l|liters?",
    "°C": "c",
    "°F": "f",
}
_NUMBER = r"\s*(-?\d+(?:\.\d+)?)\s*"
_FEET_AND_INCHES = re.compile(
    rf"\s*([3-7])\s*(?:feet|{_SPELLINGS['feet']})(?: and)?\s*(\d\d?(?:\.\d+)?)\s*"
    rf"(?:inches|{_SPELLINGS['inches']})?\s*"
)
#: Matches the name of a column that holds money, a count or a score, and so has no such unit.
_NO_MEASURE = r"\b(price|cost|salary|wage|income|pay|fee|fare|tax|sales|count|score|age|year)s?\b"
#: An error is so much less likely in a column whose name does not suggest the quantity.
_UNNAMED = 0.05
#: The odds that a unit which is written in a cell is meant.
_WRITTEN = 1e4


@attrs.frozen
class Unit:
    """Inches among centimetres, pounds among kilograms, °F among °C, and the like."""

    prior: float = attrs.field(default=0.05, validator=gt(0))

    def __call__(self, suspects: Suspects) -> Iterator[Slip]:
        if not suspects.is_numeric:
            return
        name = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W\d_]+", " ", suspects.column).lower()
        named = [bool(re.search(quantity.names, name)) for quantity in _QUANTITIES]
        median = float(np.median(suspects.usual))
        is_open = not any(named) and not re.search(_NO_MEASURE, name)
        for quantity, is_named in zip(_QUANTITIES, named, strict=True):
            prior = self.prior * (1 if is_named else _UNNAMED)
            for pair in quantity.pairs.split():
                for found, usual in itertools.permutations(pair.split("/")):
                    if is_named or (is_open and quantity.could_be(median, usual)):
                        yield _converted(quantity, suspects.values, found, usual, prior)
            for found in quantity.units if any(suspects.texts) else ():
                written = np.array([_amount(text, found) for text in suspects.texts])
                for usual in quantity.units if np.isfinite(written).any() else ():
                    yield _converted(quantity, written, found, usual, _WRITTEN)
        if re.search("height|stature|ht\\b", name) or ((is_open or named[0]) and 60 < median < 75):
            meant = list(map(_feet_point_inches, suspects.values))
            yield Slip("feet.inches among inches", meant, self.prior / 2, stretch=10)


def _converted(quantity: _Quantity, values: Vector, found: str, usual: str, prior: float) -> Slip:
    (factor, offset), (own_factor, own_offset) = quantity.units[found], quantity.units[usual]
    meant = (values * factor + offset - own_offset) / own_factor
    name = f"{found} among {usual}" if found != usual else "unit written out"
    return Slip(name, meant, prior, stretch=factor / own_factor)


def _amount(text: str, unit: str) -> float:
    """The number in a text such as ``165cm``, if it has this unit."""
    if unit == "feet" and (both := _FEET_AND_INCHES.fullmatch(text)):
        return int(both[1]) + float(both[2]) / 12 if float(both[2]) < 12 else np.nan
    spelling = f"{unit}|{_SPELLINGS.get(unit, unit)}"
    match = re.fullmatch(rf"{_NUMBER}(?:{spelling})\.?\s*", text[:50], re.IGNORECASE)
    return float(match[1]) if match else np.nan


def _feet_point_inches(value: float) -> float:
    """5.11 may be five feet eleven, and not 5.11 feet."""
    match = re.fullmatch(r"([4-7])(?:\.(\d|11))?", f"{value:.10g}")
    return 12 * int(match[1]) + int(match[2] or 0) if match else np.nan
