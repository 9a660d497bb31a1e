"""Groups of flagged rows in words, such as "precip above 0"."""

from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from robustkit.detection.detector_model import DetectorModel
from robustkit.numerics.arrays import Indices, Mask, Matrix, Vector
from robustkit.numerics.sources import take
from robustkit.tables.levels import Levels
from robustkit.wording import quoted, shortened

#: A rule is said of a group if it fits at least the first share of its rows, and at most the
#: second of the regular ones.
_OF_GROUP, _OF_REGULAR = 0.95, 0.05
_MOST_RULES, _MOST_COMPARED = 3, 50
_NAME_WIDTH, _TEXT_WIDTH = 30, 70


@attrs.frozen(eq=False)
class RowGroup:
    """Two or more flagged rows that are one finding. Groups are numbered from 1."""

    number: int
    rows: Indices
    description: str


def row_groups(
    model: DetectorModel, rows: Indices, labels: Indices, names: Sequence[Any] | None = None
) -> list[RowGroup]:
    """The groups among flagged `rows` with these `labels`, the largest first."""
    sizes = np.bincount(labels[labels >= 0])
    shared = sorted(np.flatnonzero(sizes > 1).tolist(), key=lambda label: -sizes[label])
    shown = [shortened(str(name), _NAME_WIDTH) for name in names or model.layout.names]
    return [RowGroup(k + 1, rows[labels == k], _described(model, k, shown)) for k in shared]


def _described(model: DetectorModel, label: int, names: list[str]) -> str:
    """From the examples that the model keeps, so a group reads the same in every file."""
    flagged, layout = model.flagged, model.layout
    assert flagged is not None
    members = take(
        flagged.examples, np.flatnonzero(model.groups.found.labels[flagged.picks] == label)
    )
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
    """What single columns say: the share of regular rows that fit too, a rank, and the words."""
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
    """The columns in which the members differ most from the regular rows that are nearest."""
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
