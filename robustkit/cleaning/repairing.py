"""Undoing the data-entry errors that are beyond reasonable doubt."""

from collections.abc import Mapping, Sequence

from robustkit.cleaning import number_odds, word_odds
from robustkit.cleaning.fields import Field, Suspicion
from robustkit.cleaning.slips import CheckedRepair
from robustkit.cleaning.sums import Sums


def weighed(
    fields: Mapping[str, Field], repairs: Sequence[CheckedRepair], sums: Sums, enough: float
) -> list[Suspicion]:
    """All suspicions, the strongest first, with their odds to two digits."""
    columns = list(fields.values())
    found = [
        *word_odds.suspicions(columns, repairs),
        *number_odds.suspicions(columns, repairs, sums, enough),
    ]
    found = [item._replace(odds=float(f"{item.odds:.2g}")) for item in found]
    return sorted(found, key=lambda item: (-item.odds, item.column, item.row))


def accepted(
    found: Sequence[Suspicion], fields: Mapping[str, Field], enough: float
) -> list[Suspicion]:
    """A row gets one new number at a time, since one wrong cell makes its neighbours look odd."""
    chosen, changed_rows = [], set()
    for item in found:
        if item.odds < enough or not item.is_clear:
            continue
        field, both = fields[item.column], [item]
        if item.partner is not None:
            swapped = item._replace(column=item.partner, partner=item.column)
            slip = item.slip.replace(item.partner, item.column)
            both.append(swapped._replace(meant=float(field.values[item.row]), slip=slip))
        if any(fields[cell.column].locked[item.row] for cell in both):
            continue
        if field.is_numeric and item.meant is not None:
            if item.row in changed_rows:
                continue
            changed_rows.add(item.row)
        chosen += both
    taken: dict[tuple[int, str], Suspicion] = {}
    for item in chosen:
        taken.setdefault((item.row, item.column), item)
    return list(taken.values())
