"""Groups of flagged rows in words, such as "precip above 0"."""

from collections.abc import Iterator, Sequence

import attrs
import numpy as np

from robustkit.detection.detector_model import DetectorModel
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.sources import take
from robustkit.tables.context import ContextTable
from robustkit.tables.dates import date_text
from robustkit.tables.levels import Levels
from robustkit.tables.roles import DATES
from robustkit.wording import joined, quoted, shortened

#: A rule is said of a group if it fits at least the first share of its rows, and at most the
#: second of the inliers.
_OF_GROUP, _OF_REGULAR = 0.95, 0.05
_MOST_RULES, _MOST_COMPARED = 3, 50
_NAME_WIDTH, _TEXT_WIDTH = 40, 70
#: The types of a flagged row: it breaks a relation between columns, or is only far out.
INCONSISTENT, EXTREME = "inconsistent", "extreme"
MEANINGS = {
    INCONSISTENT: "values that contradict one another, so one is probably wrong",
    EXTREME: "rare, but not necessarily wrong",
}


@attrs.frozen(eq=False)
class RowGroup:
    """Flagged rows that are one finding; of extreme ones at least two. The numbers start at 1."""

    number: int
    rows: Indices
    description: str
    #: That of most of its rows.
    type: str


def row_groups(
    model: DetectorModel, rows: Indices, labels: Indices, broken: Mask, names: Sequence[str]
) -> list[RowGroup]:
    """The groups among flagged `rows`: the `broken` ones first, and then by their `labels`."""
    shown, found = [shortened(name, _NAME_WIDTH) for name in names], []
    sizes = np.bincount(labels[labels >= 0])
    for label in np.union1d(np.flatnonzero(sizes > 1), labels[broken & (labels >= 0)]).tolist():
        kind = INCONSISTENT if broken[labels == label].mean() > 0.5 else EXTREME
        found.append(
            RowGroup(label + 1, rows[labels == label], _described(model, label, shown), kind)
        )
    return sorted(found, key=lambda group: group.type == EXTREME)


def _relation(model: DetectorModel, blamed: int, names: list[str]) -> str:
    table = model.layout.table
    assert table is not None
    for duration in table.schema.durations:
        if blamed == len(names) + duration.end.column:
            start, end = (
                model.layout.names[side.column] for side in (duration.start, duration.end)
            )
            return " is before ".join(shortened(str(name), _NAME_WIDTH) for name in (end, start))
    ends = [duration.end.column for duration in table.schema.durations]
    partners = [names[j] for j in sorted(table.partners[blamed], key=ends.__contains__)] or [
        "the other columns"
    ]
    return f"{names[blamed]} does not agree with {joined(partners)}"


def _event(table: ContextTable, members: Matrix, names: list[str]) -> str:
    """Its start and end, its series, and how far its values are from those expected."""
    calendar, given = table.calendar, {column.column: column for column in table.schema.given}
    assert calendar is not None
    times = np.unique(members[:, calendar.axis])[[0, -1]]
    if calendar.axis in given and given[calendar.axis].kind == DATES:
        when = " to ".join(dict.fromkeys(map(date_text, times)))
    else:
        when = f"{names[calendar.axis]} " + " to ".join(dict.fromkeys(f"{t:.12g}" for t in times))
    for j in calendar.group[:1]:
        codes = np.unique(members[members[:, j] >= 0, j]).astype(np.intp)
        levels = [given[j].levels[k] for k in codes] if j in given and given[j].levels else []
        where = joined([shortened(level, _NAME_WIDTH) for level in levels])
        when += (
            f" in {where}" if 0 < len(levels) <= _MOST_RULES else f" in {len(codes)} of {names[j]}"
        )
    scores, ways = table.scores(members)
    at = np.nansum(np.abs(scores[:, table.judged]), axis=0).argmax()
    found, expected = members[:, table.judged[at]], ways[at](np.zeros(len(members)))
    peak = np.nan_to_num(np.abs(found - expected)).argmax()
    return (
        f"{when}: {names[table.judged[at]]} reaches {found[peak]:.6g}, against {expected[peak]:.4g}"
    )


def _described(model: DetectorModel, label: int, names: list[str]) -> str:
    """From the examples that the model keeps, so a group reads the same in every file."""
    flagged, layout = model.flagged, model.layout
    assert flagged is not None
    if label in model.groups.blamed:
        return _relation(model, model.groups.blamed[label], names)
    members = take(
        flagged.examples, np.flatnonzero(model.groups.found.labels[flagged.picks] == label)
    )
    if flagged.events is not None and isinstance(layout.table, ContextTable):
        return _event(layout.table, members, names) if len(members) else "consecutive rows"
    if model.kernel.input_kind == "text":
        some = take(members, slice(None, None, 1 + len(members) // _MOST_COMPARED))
        central = model.groups.likeness.between(some, some).sum(axis=1).round(6).argmin()
        return f"like {_excerpt(str(np.asarray(some, dtype=object).flat[central]))!r}"
    if layout.schema is None or layout.image_shape is not None or not len(flagged.regular):
        return "alike"
    rules = sorted(_rules(model, members, flagged.regular, names))[:_MOST_RULES]
    return ", ".join(text for *_, text in rules) or _mix(model, members, flagged.regular, names)


def _excerpt(text: str) -> str:
    """Mostly the end: a line of a log starts with a time, and ends with what happened."""
    return text if len(text) <= _TEXT_WIDTH else f"{text[:10]}...{text[13 - _TEXT_WIDTH :]}"


def _rules(
    model: DetectorModel, members: Matrix, regular: Matrix, names: list[str]
) -> Iterator[tuple[float, float, str]]:
    """What single columns say: the share of inliers that fit too, a rank, and the words."""
    schema = model.layout.schema
    assert schema is not None
    for levels in schema.categories:
        code = np.median(found := members[:, levels.column])
        usual = regular[:, levels.column] == code
        if _parts(found == code, usual):
            yield usual.mean(), -np.inf, f"{names[levels.column]} is {_level(levels, int(code))}"
    for j in schema.numbers:
        found, usual = (x[~np.isnan(x)] for x in (members[:, j], regular[:, j]))
        if 2 * len(found) > len(members) and len(usual):
            yield from _bounds(found, usual, names[j])


def _parts(of_group: Mask, of_regular: Mask) -> bool:
    return bool(of_group.mean() >= _OF_GROUP and of_regular.mean() <= _OF_REGULAR)


def _bounds(found: Vector, usual: Vector, name: str) -> Iterator[tuple[float, float, str]]:
    sign, word = (1, "above") if np.median(found) > np.median(usual) else (-1, "below")
    found, usual = np.sort(sign * found), sign * usual
    least = found[int((1 - _OF_GROUP) * len(found))]
    if _parts(found >= least, usual >= least):
        below = usual[usual < least].max()
        bound = sign * _round_between(below, found[found > below][0]) + 0
        rank = -(np.median(found) - np.median(usual)) / (np.ptp(usual) or 1e-100)
        words = f"is {sign * least:.6g}" if found[0] == found[-1] else f"{word} {bound:.12g}"
        yield (usual >= least).mean(), rank, f"{name} {words}"


def _round_between(low: float, high: float) -> float:
    """A short number from `low` to just under `high`, and as near to that as it can be."""
    coarsest = int(np.log10(max(abs(low), abs(high))) // 1)
    for power in range(coarsest, coarsest - 12, -1):
        if low <= (bound := round((np.ceil(high / 10.0**power - 1e-9) - 1) * 10.0**power, -power)):
            return float(bound)
    return low


def _level(levels: Levels, code: int) -> str:
    return quoted(str(levels.values[code]), _NAME_WIDTH) if code >= 0 else "new"


def _mix(model: DetectorModel, members: Matrix, regular: Matrix, names: list[str]) -> str:
    """The columns in which the members differ most from the inliers that are nearest."""
    table, likeness = model.layout.table, model.groups.likeness
    assert table is not None
    points, known = likeness.placed(members), likeness.placed(regular)
    gaps = points - known[likeness.between(points, known).argmin(axis=1)]
    squares, seen = np.square(gaps.mean(axis=0)), len(table.seen)
    sizes = np.zeros(len(names))
    sizes[table.seen] = squares[:seen]
    if categories := [levels.column for levels in table.schema.categories]:
        sizes[categories] += squares[seen:].reshape(len(categories), -1).sum(axis=1)
    largest = np.argsort(-sizes, kind="stable")[:_MOST_RULES]
    odd = [names[j] for j in largest if sizes[j] >= sizes.max() / 5]
    return f"unusual {'mix of ' * (len(odd) > 1)}{', '.join(odd)}"
