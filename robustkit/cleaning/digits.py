"""How the numbers of a column are written: their last digits, and the grid that they lie on."""

import decimal
import functools

import attrs
import numpy as np

from robustkit.numerics.arrays import Indices, Mask, Vector

#: A number with more significant digits than this was computed rather than typed.
_MOST_DIGITS = 10
_ON_GRID, _SAMPLE = 0.95, 2000
#: The chance of a last digit in a place where the column has none.
_UNSEEN = 0.003
#: Two neighbouring values that occur so often together have nothing between them.
_CROWDED = 6


def _exponents(values: Vector) -> Indices:
    return np.floor(np.log10(np.abs(np.where(values == 0, 1, values))) + 1e-12).astype(np.intp)


def significant(values: Vector) -> Indices:
    """The number of significant digits of each value; one more than `_MOST_DIGITS` at most."""
    lead = np.abs(values) / 10.0 ** _exponents(values).clip(-300, 300)
    scaled = lead[:, None] * 10.0 ** np.arange(_MOST_DIGITS)
    return 1 + (np.abs(scaled - scaled.round()) > 1e-14 * scaled).sum(axis=1)


def places(values: Vector) -> Indices:
    """The power of ten of each value's last significant digit."""
    return _exponents(values) + 1 - significant(values)


def is_shifted(found: Vector, meant: Vector) -> Mask:
    """Whether two numbers have the same digits."""
    with np.errstate(all="ignore"):
        power = np.log10(np.abs(meant / found))
        return np.abs(power - power.round()) < 1e-12


def shifted(found: float, meant: float) -> float:
    """`meant` with just the digits of `found`, free of the round-off of binary arithmetic."""
    power = round(np.log10(abs(meant / found)))
    exact = float(decimal.Decimal(repr(float(found))).scaleb(power))
    return tidy(float(np.copysign(exact, meant)))


def tidy(value: float) -> float:
    short = float(f"{value:.{_MOST_DIGITS}g}")
    return short if abs(short - value) <= 1e-14 * abs(value) else float(value)


@attrs.frozen(eq=False, slots=False)
class Grid:
    """The values that a column has."""

    distinct: Vector
    counts: Indices

    @classmethod
    def of(cls, values: Vector) -> "Grid":
        return cls(*np.unique(values[np.isfinite(values)], return_counts=True))

    @functools.cached_property
    def _sample(self) -> tuple[Vector, Indices, Indices, Vector]:
        """Some of the values, with their places, their digits and their shares."""
        at = np.flatnonzero(self.distinct)[:: 1 + len(self.distinct) // _SAMPLE]
        values, digits = self.distinct[at], significant(self.distinct[at])
        shares = self.counts[at] / max(self.counts[at].sum(), 1)
        return values, _exponents(values) + 1 - digits, digits, shares

    @functools.cached_property
    def place(self) -> int | None:
        """Of the last digit that nearly all values need; None if they have all a float's."""
        _, place, digits, shares = self._sample
        if not len(place):
            return 0
        if shares[digits > _MOST_DIGITS].sum() > 1 - _ON_GRID:
            return None if (self.distinct % 1).any() else 0
        order = np.argsort(-place, kind="stable")
        return int(place[order][np.searchsorted(shares[order].cumsum(), _ON_GRID)])

    @functools.cached_property
    def step(self) -> float:
        """Such as 1, 0.01 or 25; zero if there is no grid."""
        if self.place is None:
            return 0.0
        values, _, _, shares = self._sample
        units = values / 10.0**self.place
        on_grid = (
            k
            for k in (25, 5, 2)
            if shares[abs(units / k - (units / k).round()) < 1e-6].sum() >= _ON_GRID
        )
        return 10.0**self.place * (next(on_grid, 1) if len(values) >= 8 else 1)

    def rounded(self, value: float) -> float:
        """With the column's decimals."""
        if self.place is None:
            return float(f"{value:.6g}")
        return round(float(value), max(-self.place, 0)) + 0.0

    def conformed(self, values: Vector) -> Vector:
        """The nearest values that the column could hold."""
        values = values.clip(self.distinct[0], self.distinct[-1])
        above = np.searchsorted(self.distinct, values).clip(max=len(self.distinct) - 1)
        below = (above - 1).clip(0)
        low, high = self.distinct[below], self.distinct[above]
        nearest = np.where(values - low < high - values, low, high)
        free = (values / self.step).round() * self.step if self.step else values
        free = np.array(list(map(self.rounded, free))).clip(low, high)
        return np.where(self.counts[below] + self.counts[above] >= _CROWDED, nearest, free)

    @functools.cached_property
    def _counts_digits(self) -> bool:
        _, place, digits, shares = self._sample
        by_place, by_digits = (shares @ np.log(_share_of(x, x, shares)) for x in (place, digits))
        return bool(by_digits > by_place + 0.05)

    def chance_of_digits(self, values: Vector) -> Vector:
        """That a number of this size ends where each of these does.

        A column has either so many decimals or so many significant digits, whichever fits better.
        """
        _, place, digits, shares = self._sample
        if not len(place):
            return np.ones(len(values))
        own = significant(values)
        by_digits = _share_of(own, digits, shares)
        if shares[digits > _MOST_DIGITS].sum() > 0.5:
            return by_digits + _UNSEEN
        by_place = _share_of(places(values), place, shares)
        if self._counts_digits:
            return 0.1 * by_place + 0.9 * by_digits + _UNSEEN
        # Halves and quarters turn up among whole numbers, as other fractions do not.
        is_natural = (places(values) >= place.min()) | (4 * values / 10.0 ** place.min() % 1 == 0)
        return 0.9 * by_place + 0.1 * np.maximum(by_digits, 0.3 * (own <= 2)) * is_natural + _UNSEEN

    def familiarity(self, values: Vector) -> Vector:
        """One for a value that the column has, and else the chance that a cell has a new one."""
        at = np.searchsorted(self.distinct, values - 1e-9 * np.abs(values))
        seen = np.isclose(self.distinct[at.clip(max=len(self.distinct) - 1)], values, 1e-9, 0)
        return np.where(seen, 1, min(1, 0.02 + 2 * (self.counts == 1).sum() / self.counts.sum()))


def _share_of(wanted: Indices, found: Indices, shares: Vector) -> Vector:
    low = min(wanted.min(initial=0), found.min())
    return np.bincount(found - low, shares, wanted.max(initial=0) - low + 1)[wanted - low]
