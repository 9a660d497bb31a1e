"""What a repair is: it names the data-entry errors that could have made cells, and undoes them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import attrs
import numpy as np
from numpy.typing import NDArray

from robustkit.components.checked import Checked
from robustkit.components.discovery import OURS
from robustkit.components.interfaces import ComponentError
from robustkit.components.registry import default_registry
from robustkit.components.settings import build
from robustkit.numerics.arrays import Vector


@attrs.frozen(eq=False)
class Suspects:
    """The cells of one column that a repair is asked about.

    Attributes
    ----------
    column : str
        The name of the column.
    values : ndarray of shape (m,)
        Among numbers, the odd ones, with NaN for a cell that holds text. Among categories, each
        distinct spelling.
    usual : ndarray of shape (n,)
        Among numbers, those that are not odd. Among categories, all cells that are not missing.
    texts : ndarray of str, shape (m,)
        What a cell holds in place of a number, such as ``165 cm``; otherwise empty.
    beside : mapping of str to ndarray of shape (m,)
        The odd numbers of other columns in the same rows, and NaN where there is none.
    """

    column: str
    values: NDArray[Any]
    usual: NDArray[Any]
    texts: NDArray[Any] = attrs.field(
        default=attrs.Factory(lambda self: np.full(len(self.values), "", object), takes_self=True)
    )
    beside: Mapping[str, Vector] = attrs.field(factory=dict)

    @property
    def is_numeric(self) -> bool:
        """Whether the column holds numbers, rather than categories."""
        return self.values.dtype.kind == "f"


@attrs.frozen(eq=False)
class Slip:
    """A data-entry error: one way in which `Suspects` could have gone wrong.

    Parameters
    ----------
    name : str
        It is shown in the list of changes. Cells of a column with one name support each other.
    meant : array-like of shape (m,), or None
        What undoing the error gives: NaN or None for a cell that it cannot have made. None in place
        of the array says that the cells stand for a missing value.
    prior : float or array-like of shape (m,), default 0.02
        For a number, how many such errors a column has on average. For a cell of text or a
        category, the odds of the error before the rest of the row is seen. Zero rules a cell out.
    stretch : float, optional
        The slope of `meant` against the value found. By default their ratio, as for any factor.
    partner : str, optional
        The column in ``beside`` with which the cells were swapped.
    """

    name: str
    meant: Any
    prior: Any = 0.02
    stretch: float | None = attrs.field(default=None, kw_only=True)
    partner: str | None = attrs.field(default=None, kw_only=True)


class Repair(Protocol):
    """A kind of data-entry error. It only proposes; `clean` weighs each proposal."""

    def __call__(self, suspects: Suspects, /) -> Iterable[Slip]:
        """Return or yield the errors that could have made any of these cells."""
        ...


@attrs.frozen
class CheckedRepair(Checked):
    """Each `Slip` that it gives has an array as its prior, zero wherever it proposes nothing."""

    kind = "repair"

    def __call__(self, suspects: Suspects) -> list[Slip]:  # type: ignore[override]
        answer = self._run(self.component, suspects)
        if not isinstance(answer, Iterable | None):
            raise self.broke(f"returned {type(answer).__name__}; it must return or yield Slips")
        slips = [self._checked(slip, suspects) for slip in self._run(list, answer or ())]
        return [slip for slip in slips if slip.prior.any()]

    def _checked(self, slip: Any, suspects: Suspects) -> Slip:
        if not isinstance(slip, Slip) or not isinstance(slip.name, str) or not slip.name:
            raise self.broke(f"gave {slip!r:.60}; it must give Slips, each with a name")
        shape = suspects.values.shape
        prior = slip.prior if np.ndim(slip.prior) else [slip.prior] * shape[0]
        prior = self._numbers(prior, shape, "the prior")
        if (prior < 0).any():
            raise self.broke("gave a negative prior")
        if slip.stretch is not None and not 0 < slip.stretch < np.inf:
            raise self.broke(f"gave the stretch {slip.stretch!r}; it must be positive")
        if slip.partner is not None and slip.partner not in suspects.beside:
            raise self.broke(f"named the partner {slip.partner!r}, which is not in `beside`")
        if slip.meant is None:
            return attrs.evolve(slip, prior=prior)
        meant, given = self._meant(slip.meant, suspects)
        is_proposed = given & (meant != suspects.values)
        return attrs.evolve(slip, meant=meant, prior=np.where(is_proposed, prior, 0))

    def _meant(self, meant: Any, suspects: Suspects) -> tuple[Any, Any]:
        try:
            values = np.array(meant, dtype=suspects.values.dtype)
        except (TypeError, ValueError):
            raise self.broke("meant something other than numbers in a column of numbers") from None
        if values.shape != suspects.values.shape:
            raise self.broke(
                f"meant values of shape {values.shape}; the shape must be {suspects.values.shape}"
            )
        if suspects.is_numeric:
            return values, np.isfinite(values)
        if not all(isinstance(value, str | None) for value in values):
            raise self.broke("meant something other than text or None in a column of categories")
        return values, values.astype(bool)


def build_repairs(setting: Any) -> list[CheckedRepair]:
    """Build one repair or several. The name ``default`` stands for all of our own."""
    several = isinstance(setting, Sequence) and not isinstance(setting, str)
    built = []
    for item in setting if several else [setting]:
        if isinstance(item, str) and item == "default":
            ours = [e for e in default_registry().entries("repair") if e.distribution == OURS]
            if not ours:
                raise ComponentError("the default repairs are not installed; name others, or none")
            built += [build(CheckedRepair, entry.qualified_name) for entry in ours]
        elif not (isinstance(item, str) and item == "none"):
            built.append(build(CheckedRepair, item))
    return built


def proposals(repairs: Iterable[CheckedRepair], suspects: Suspects) -> list[Slip]:
    for array in (suspects.values, suspects.usual, suspects.texts, *suspects.beside.values()):
        array.flags.writeable = False
    return [slip for repair in repairs for slip in repair(suspects)]
