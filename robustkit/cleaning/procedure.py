"""The steps of cleaning, which are repeated until they find nothing more to change."""

import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from robustkit.cleaning import filling, repairing
from robustkit.cleaning.doubts import doubts, reason_for
from robustkit.cleaning.fields import GUESS, SURE, Entry, Field, Suspicion
from robustkit.cleaning.held_out import well_predicted
from robustkit.cleaning.intake import Intake
from robustkit.cleaning.opinion import Opinion
from robustkit.cleaning.slips import CheckedRepair, build_repairs
from robustkit.cleaning.sums import Sums
from robustkit.numerics.arrays import Mask
from robustkit.wording import quoted

_MOST_ROUNDS = 20


def _one_of(*choices: str | None) -> Any:
    def check(_: Any, field: Any, value: Any) -> None:
        if value not in choices:
            raise ValueError(f"{field.name} is {value!r:.40}; give one of {choices}")

    return check


def _at_least(least: float) -> Any:
    def check(_: Any, field: Any, value: Any) -> None:
        if not (isinstance(value, numbers.Real) and float(value) >= least):
            raise ValueError(f"{field.name} is {value!r:.40}; give a number of {least} or more")

    return check


@attrs.frozen(kw_only=True)
class Policy:
    """The arguments of `clean` that say what may be changed."""

    only: str | None = attrs.field(validator=_one_of("missing", "wrong", None))
    fill: str = attrs.field(validator=_one_of("all", "sure", "none"))
    threshold: float | None = attrs.field(validator=attrs.validators.optional(_at_least(3)))
    odds: float = attrs.field(validator=_at_least(1))
    repairs: list[CheckedRepair] = attrs.field(converter=build_repairs)

    def __attrs_post_init__(self) -> None:
        if (self.only, self.fill) in (("missing", "none"), ("wrong", "sure")):
            raise ValueError(f'only "{self.only}" contradicts fill "{self.fill}"; leave one out')


@attrs.frozen(eq=False)
class Outcome:
    changes: list[Entry]
    doubts: list[Entry] = attrs.field(factory=list)
    #: What was left alone on purpose, a sentence each.
    notes: list[str] = attrs.field(factory=list)
    opinion: Opinion | None = None


def cleaned(intake: Intake, detector: Any, policy: Policy) -> Outcome:
    """Clean the fields in place."""
    run = _Run(intake, detector, policy)
    run.repair()
    opinion = run.fit_detector()
    if policy.threshold is not None and policy.only != "missing":
        run.overwrite(opinion, policy.threshold)
    if policy.only != "wrong" and policy.fill != "none":
        # A sure fill may show an error. A guess must never be the reason to change a given value.
        if run.fill_sure(opinion) and run.repair():
            opinion = run.fit_detector()
        run.fill_rest(opinion)
    found = doubts(intake.fields, run.suspicions, opinion, run.sums, run.changes)
    found = [entry for entry in found if entry.column not in intake.covariates]
    return Outcome(list(run.listed(opinion)), found, list(run.notes()), opinion)


class _Run:
    def __init__(self, intake: Intake, detector: Any, policy: Policy) -> None:
        self.intake, self.detector, self.policy = intake, detector, policy
        self.fields: Sequence[Field] = list(intake.fields.values())
        self.first = {field.name: field.values.copy() for field in self.fields}
        self.changes: dict[tuple[int, str], Entry] = {}
        self.suspicions: list[Suspicion] = []
        self.causes: dict[str, tuple[int, str]] = {}
        self.sums = Sums(self.fields)
        #: The cells that were filled in, which the detector must not learn from.
        self.filled: list[Entry] = []
        #: How many cells stay missing because only a guess could fill them.
        self.withheld = 0

    def repair(self) -> bool:
        """Undo data-entry errors until none is clear, and say whether there was one."""
        fields, policy = self.intake.fields, self.policy
        for done in range(_MOST_ROUNDS):
            self.sums = Sums(self.fields)
            self.suspicions = repairing.weighed(fields, policy.repairs, self.sums, policy.odds)
            accepted = repairing.accepted(self.suspicions, fields, policy.odds)
            if not accepted or policy.only == "missing":
                return done > 0
            for row, name, meant, slip, odds, *_ in accepted:
                self._put(Entry(row, name, meant, self._reason(name, row, meant), None, slip, odds))
        return True

    def fit_detector(self) -> Opinion:
        fields = {name: self.intake.fields[name] for name in self.intake.used}
        fields = {name: attrs.evolve(f, values=f.values.copy()) for name, f in fields.items()}
        for entry in self.filled:
            fields[entry.column].put(entry.row, None)
        return Opinion.of(self.detector, list(fields.values()), self.first, self.intake.covariates)

    def overwrite(self, opinion: Opinion, threshold: float) -> None:
        """Put the expected value in each cell that is farther off, or is no number."""
        entries = []
        for name, residuals in opinion.residuals.items():
            field, chosen = self.intake.fields[name], np.abs(residuals) > threshold
            chosen[list(field.unread)] = True
            rows = np.flatnonzero(chosen & ~field.locked)
            rows = rows[~self.sums.hold(field, rows)] if len(rows) else rows
            values = filling.suggested(field, rows, opinion.expected[name][rows], self.sums)
            for row, value in zip(rows.tolist(), values.tolist(), strict=True):
                if pd.notna(value) and (row, name) not in self.changes:
                    entries.append(Entry(row, name, value, self._reason(name, row, value)))
        for entry in entries:
            self._put(entry)

    def fill_sure(self, opinion: Opinion) -> bool:
        fillable = filling.fillable(self.fields)[0]
        for _ in range(2):  # One filled cell may settle another.
            self._fill(fillable, SURE)
        left = {name: x & self.intake.fields[name].missing for name, x in fillable.items()}
        self._fill(well_predicted(self.intake.fields, left, opinion), SURE, opinion)
        return bool(self.filled)

    def fill_rest(self, opinion: Opinion) -> None:
        """A filled cell can make others fillable, and a second clean must find none."""
        for _ in range(_MOST_ROUNDS):
            (fillable, self.causes), count = filling.fillable(self.fields), len(self.filled)
            if self.policy.fill == "all":
                self._fill(fillable, GUESS, opinion)
            else:
                fields = self.intake.fields
                self.withheld = sum(
                    (x & fields[name].missing).sum() for name, x in fillable.items()
                )
            if len(self.filled) == count:
                break

    def _fill(self, cells: Mapping[str, Mask], mark: str, opinion: Opinion | None = None) -> None:
        for entry in filling.fill(self.fields, cells, self.sums, opinion):
            self._put(entry._replace(fill=mark))
            self.filled.append(entry)

    def _reason(self, name: str, row: int, new: Any) -> str:
        field = self.intake.fields[name]
        if not field.is_numeric:
            return reason_for(field, row, 0)
        reference = np.nanmedian(field.values) if new is None else new
        return reason_for(field, row, field.values[row] - reference)

    def _put(self, entry: Entry) -> None:
        """A cell that changes twice keeps its first reason."""
        self.intake.fields[entry.column].put(entry.row, entry.new)
        earlier = self.changes.get(entry.cell, entry)
        self.changes[entry.cell] = earlier._replace(new=entry.new, fill=entry.fill)

    def listed(self, opinion: Opinion) -> Iterator[Entry]:
        for (row, name), entry in self.changes.items():
            residual = opinion.first_residuals[name][row] if name in opinion.residuals else np.nan
            if entry.new is None or entry.new != self.first[name][row]:
                yield entry._replace(residual=None if np.isnan(residual) else float(residual))

    def notes(self) -> Iterator[str]:
        if self.withheld:
            yield f"only a guess could fill {self.withheld:,} of the missing values, so they stay"
        for name, (count, why) in self.causes.items():
            yield f"{quoted(name)} stays missing in {count:,} rows, as it is where {why}"
        for field in self.fields:
            if count := len(field.censored):
                values = f"{count:,} censored value{'s' if count > 1 else ''}"
                example = quoted(min(field.unread[row].strip() for row in field.censored))
                yield f"{quoted(field.name)} has {values}, such as {example}, left as written"
