"""`clean`, for a table in memory."""

import functools
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from sklearn.base import clone

from robustkit.cleaning import bounds as ranges
from robustkit.cleaning import frame_cells, lists
from robustkit.cleaning.fields import GUESS, SURE, Entry
from robustkit.cleaning.intake import Intake
from robustkit.cleaning.procedure import Outcome, Policy, cleaned
from robustkit.cleaning.slips import Repair
from robustkit.detection.detector import Detector
from robustkit.detection.kmrcd import KMRCD
from robustkit.io.table_files import Table, in_memory
from robustkit.io.table_files.numbers import holds_numbers, read_numbers
from robustkit.io.table_files.oddities import FileCodeWarning
from robustkit.tables import frames
from robustkit.tables.notation import is_censored
from robustkit.tables.reading import positions_of


@attrs.frozen(eq=False, repr=False)
class Cleaned:
    """What `clean` returns. In both lists, ``row`` is a position, from 0.

    Attributes
    ----------
    table
        A copy of the table, of the same kind, with the changes made.
    changes : DataFrame
        A row for each changed cell: its ``row``, ``column``, ``old`` and ``new`` value, ``reason``
        and ``residual``, and for a repair the ``slip`` and its ``odds``. For a filled value,
        ``fill`` is ``"sure"`` or ``"guess"``.
    doubts : DataFrame
        The suspect values, which were left as they are, worst first. It has the columns up to
        ``odds``, with a suggestion as ``new``, and then the ``expected`` value and its range,
        ``low`` to ``high``.
    notes : list of str
        The missing and the censored values that were left alone on purpose.
    skipped : dict
        The reason for each column that the detector did not get.
    """

    table: Any
    changes: pd.DataFrame
    doubts: pd.DataFrame
    notes: list[str]
    skipped: dict[Hashable, str]

    def __repr__(self) -> str:
        repaired = int(self.changes["slip"].notna().sum())
        sure, guessed = ((self.changes["fill"] == mark).sum() for mark in (SURE, GUESS))
        counts = f"{len(self.changes):,} changes ({repaired:,} data-entry errors undone, "
        counts += f"{sure:,} sure fills, {guessed:,} guesses), {len(self.doubts):,} suspect values"
        return "\n".join([f"Cleaned: {counts}", *self.notes[:10]])


def clean(
    table: Any,
    *,
    keep: Any = (),
    bounds: Mapping[Any, tuple[float | None, float | None]] | str | None = None,
    only: str | None = None,
    fill: str = "all",
    threshold: float | None = None,
    odds: float = 30,
    repairs: Sequence[Repair | str] | Repair | str = "default",
    detector: Detector | None = None,
    columns: Any = None,
    exclude: Any = (),
    categories: Any = (),
    given: Any = (),
    apply: pd.DataFrame | None = None,
) -> Cleaned:
    """Undo the data-entry errors in a table, fill its missing values, and list suspect values.

    A value is changed only if a named error (a `Slip`) explains it far better than chance.
    Identifiers and dates are never changed. The result is a `Cleaned`.

    Parameters
    ----------
    table : DataFrame of pandas, polars or Arrow, or array of shape (n, p)
    keep : column name or list of them
        Columns in which nothing may change. They may still have suspect values.
    bounds : mapping of column name to (low, high), or str, optional
        Such as ``{"age": (0, 120), "mass": (0, None)}`` or ``"age=0..120"``. A value outside them
        is always in one of the two lists, and no new value is outside them.
    only : {"missing", "wrong"}, optional
        Only fill missing values, or only undo data-entry errors.
    fill : {"all", "sure", "none"}, default "all"
        Which missing values to fill. A fill is sure if an exact relation gives it, or if held-out
        cells show that its column is well predicted. Any other is a guess.
    threshold : float, optional
        Also overwrite, with the expected value, each cell whose residual is beyond this; 3 or more.
    odds : float, default 30
        How much likelier than a true value an error must be, to be undone.
    repairs : component or list of them, default "default"
        The kinds of error. In a list, ``"default"`` stands for all the built-in ones.
    detector : Detector, optional
        A copy of it is fitted, and gives the expected values. By default ``KMRCD()``.
    columns, exclude : column name or list of them, optional
        Use these columns alone, whatever they look like; or leave these out.
    categories : column name or list of them
        Columns of numbers to take as categories.
    given : column name or list of them
        Covariates for the detector, such as a group and a date. These columns stay as they are.
    apply : DataFrame, optional
        Some rows of the ``changes`` or ``doubts`` of an earlier call, perhaps with other ``new``
        values. Exactly these are made, and nothing is fitted.

    Raises
    ------
    ValueError
        Among other things, if an ``old`` value in `apply` is not that of the table.

    Examples
    --------
    >>> import numpy as np, pandas as pd, robustkit
    >>> rng = np.random.default_rng(0)
    >>> people = pd.DataFrame({"height": rng.normal(170, 8, 200), "age": rng.normal(40, 9, 200)})
    >>> people = people.round()
    >>> people.loc[3, "height"] = 1.82
    >>> result = robustkit.clean(people)
    >>> result.changes[["row", "column", "old", "new", "slip"]]
       row  column   old    new                 slip
    0    3  height  1.82  182.0  100 times too small
    """
    source = _Source.of(table)
    policy = Policy(only=only, fill=fill, threshold=threshold, odds=odds, repairs=repairs)
    kept = source.names(keep, "keep")
    if apply is not None:
        if only or threshold or bounds or fill != "all":
            raise ValueError(
                "apply makes just the listed changes; leave out only, fill, threshold and bounds"
            )
        return source.result(Outcome(list(source.edits(apply, kept))), {}, are_native=True)
    detector = KMRCD() if detector is None else detector
    roles, detector = source.roles_of(detector)
    declared = [*source.names(categories, "categories"), *source.declared, *roles["categories"]]
    # A code such as -999 needs no warning, as it will be in one of the two lists.
    with warnings.catch_warnings(action="ignore", category=FileCodeWarning):
        intake = Intake.of(
            source.table,
            source.names(columns, "columns"),
            source.names(exclude, "exclude"),
            declared,
            kept,
            source.bounds(bounds),
            roles["numbers"],
        )
    covariates = source.names(given, "given") or roles["given"]
    intake = intake.with_covariates(source.table, covariates, declared)
    outcome = cleaned(intake, detector, policy)
    return source.result(outcome, intake.skipped)


@attrs.frozen(eq=False)
class _Source:
    """The caller's table, as it was given, as a frame, and as a file would hold it."""

    given: Any
    frame: pd.DataFrame
    table: Table

    @classmethod
    def of(cls, given: Any) -> "_Source":
        frame = frames.as_pandas(given)
        if isinstance(frame, str | bytes) or not (np.ndim(frame) or isinstance(frame, Mapping)):
            raise ValueError(f"the table is {frame!r:.60}; give a DataFrame or an array")
        frame = pd.DataFrame(frame)
        if not frame.size:
            raise ValueError(
                f"the table has {len(frame)} rows of {frame.shape[1]} columns, so nothing to clean"
            )
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise ValueError(f"the table has several columns named {twice!r:.60}; rename one")
        return cls(given, frame, in_memory.as_table(frame))

    @property
    def labels(self) -> dict[str, Hashable]:
        return dict(zip(self.table.names, self.frame.columns, strict=True))

    @property
    def declared(self) -> list[str]:
        """The categoricals of numbers. One of words is judged as any column of them is."""
        dtypes = zip(self.table.names, self.frame.dtypes, strict=True)
        return [
            n
            for n, t in dtypes
            if isinstance(t, pd.CategoricalDtype) and t.categories.dtype.kind in "iuf"
        ]

    def names(self, labels: Any, option: str) -> list[str]:
        """The table's names for one label or position of the frame, or several."""
        is_one = isinstance(labels, str) or not isinstance(labels, Iterable | None)
        is_one |= isinstance(labels, tuple) and labels in self.labels.values()
        labels = [labels] if is_one else list(() if labels is None else labels)
        names = self.table.names
        return [names[j] for j in positions_of(option, labels, self.frame)]

    def roles_of(self, detector: Any) -> tuple[dict[str, list[str]], Any]:
        """The columns to which a detector gives a role, and the detector without those settings.

        Their positions are those of this frame, of which the detector will see only a part.
        """
        settings = {
            role: getattr(detector, role, None) for role in ("categories", "numbers", "given")
        }
        if isinstance(settings["numbers"], str) and settings["numbers"] == "all":
            settings["numbers"] = None
        roles = {role: self.names(setting, role) for role, setting in settings.items()}
        if named := [role for role in roles if roles[role]]:
            detector = clone(detector).set_params(**dict.fromkeys(named))
        return roles, detector

    def bounds(self, given: Any) -> Mapping[str, ranges.Range]:
        if isinstance(given, str):
            return ranges.by_column(ranges.parse_bounds([given]), self.table.names, "bounds")
        if not isinstance(given, Mapping | None):
            raise ValueError(
                f'bounds is {given!r:.60}; give a mapping, such as {{"age": (0, 120)}}'
            )
        pairs = zip(self.names(list(given or ()), "bounds"), (given or {}).values(), strict=True)
        return {name: ranges.checked_range(name, ends) for name, ends in pairs}

    def edits(self, changes: Any, keep: Sequence[str]) -> Iterable[Entry]:
        """A new value keeps its type here, whereas a file needs it spelled as its column is."""
        changes = pd.DataFrame(frames.as_pandas(changes)).rename(columns=str)
        needed = changes[lists.needed_columns(list(changes.columns))]
        known = {label: name for name, label in self.labels.items()}
        lines = [
            (row, known.get(label, label), in_memory.as_text(old), new)
            for row, label, old, new in needed.astype(object).to_numpy().tolist()
        ]
        numbers = functools.cache(functools.partial(read_numbers, self.table))
        for edit in lists.edits(lines, self.table.positions, len(self.frame), 0, keep):
            found = in_memory.as_text(self.frame.iat[edit.row, self.table.positions[edit.column]])
            lists.require_match(edit, found, 0)
            new = edit.new
            if in_memory.as_text(new) in (found, edit.old):
                continue
            if isinstance(new, str) and holds_numbers(self.table[edit.column]):
                value = lists.new_number(edit, numbers(edit.column), ".", 0)
                new = new if is_censored(new) else value
            yield Entry(edit.row, edit.column, new, lists.LISTED)

    def result(
        self, outcome: Outcome, skipped: Mapping[str, str], are_native: bool = False
    ) -> Cleaned:
        changes = lists.in_table_order(outcome.changes, self.table.names)
        changes = changes if are_native else self._native(changes)
        frame = self.frame.copy()
        changed = {self.table.positions[n]: own for n, own in lists.by_column(changes).items()}
        for j, entries in changed.items():
            rows, values = [e.row for e in entries], [e.new for e in entries]
            frame.isetitem(j, frames.with_cells(frame.iloc[:, j], rows, values))
        labels = self.labels
        return Cleaned(
            self._in_kind(frame, list(changed)),
            self._listed(changes, lists.CHANGE_FIELDS),
            self._listed(self._native(outcome.doubts), lists.DOUBT_FIELDS),
            outcome.notes,
            {labels[name]: reason for name, reason in skipped.items()},
        )

    def _native(self, entries: Sequence[Entry]) -> list[Entry]:
        """The entries, with their values in the types of their columns."""
        found = {}
        for name, own in lists.by_column(entries).items():
            has_text = any(isinstance(e.new, str) or isinstance(e.expected, str) for e in own)
            texts = self.table.text(name).to_pylist() if has_text else []
            native = frame_cells.converter(self.frame.iloc[:, self.table.positions[name]], texts)
            for e in own:
                found[e.cell] = e._replace(new=native(e.new), expected=native(e.expected))
        return [found[entry.cell] for entry in entries]

    def _listed(self, entries: Sequence[Entry], fields: Sequence[str]) -> pd.DataFrame:
        labels, positions = self.labels, self.table.positions
        records = [
            e._asdict()
            | {"column": labels[e.column], "old": self.frame.iat[e.row, positions[e.column]]}
            for e in entries
        ]
        floats = {name: float for name in ("residual", "odds", "low", "high") if name in fields}
        return pd.DataFrame(records, columns=list(fields), dtype=object).astype(
            {"row": int} | floats
        )

    def _in_kind(self, frame: pd.DataFrame, changed: list[int]) -> Any:
        if isinstance(self.given, pd.Series):
            return pd.Series(frame.iloc[:, 0].array, frame.index, name=self.given.name)
        if isinstance(self.given, np.ndarray | list) and not np.asarray(self.given).dtype.names:
            if any(not isinstance(t, np.dtype) and t.kind in "iub" for t in frame.dtypes):
                frame = frame.astype(float)  # NumPy has no integers that can be missing.
            return frame.to_numpy(copy=True).reshape(np.shape(self.given))
        return frames.like(self.given, frame, frame.columns[changed])
