"""A study: what to compare, and running it."""

import contextlib
import datetime
import hashlib
import numbers
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import attrs
import pandas as pd

from robustkit.studies import environment, store, studyfile, variants
from robustkit.studies.executors import executor, tracked
from robustkit.studies.fingerprint import fingerprint
from robustkit.studies.measures import higher_is_better, resolve_metrics
from robustkit.studies.publishing import publish
from robustkit.studies.results import record, tidy
from robustkit.studies.results.record import Results
from robustkit.studies.results.tables import Layout
from robustkit.studies.variants import Variant
from robustkit.studies.work import Batch, Outcome

DEFAULT_METRICS = ("auroc", "average_precision", "false_alarm_rate", "recall", "seconds")


@attrs.frozen
class _Cell:
    scenario: Variant
    method: Variant
    replication: int
    #: A digest of all that the outcome depends on, which its labels are no part of.
    key: str


class Study:
    """A comparison of methods on scenarios. In a replication, every method sees the same data.

    Parameters
    ----------
    scenarios, methods : list, or mapping from labels
        Each is a name, a spec, an object, or a dict such as
        ``{"use": "kmrcd", "grid": {"kernel": ["rbf", "linear"]}}``. Objects are functions that
        fit `Scenario` or `Method`, a `Dataset`, and estimators (see `as_method`). In a method's
        grid, ``"kernel": "*"`` tries every registered kernel, and likewise for the other kinds.
    metrics : list, or mapping from names
        Names, specs, and functions that fit `Metric`.
    replications : int, default 10
    seed : int, default 0
    name : str, default "study"
        An output folder belongs to one name.
    tables : list of dict, optional
        The tables to write; by default, one for each metric.
    baseline : str, optional
        The method from which comparisons measure their intervals; by default the first.

    Examples
    --------
    >>> from robustkit.studies import Study
    >>> study = Study(["toy_arcs(n=100)"], ["kmrcd", "lof"], ["auroc"], replications=2)
    >>> study.run(n_jobs=1).frame.shape
    (4, 6)
    """

    def __init__(
        self,
        scenarios: Any,
        methods: Any,
        metrics: Any = DEFAULT_METRICS,
        *,
        replications: int = 10,
        seed: int = 0,
        name: str = "study",
        tables: Sequence[Any] | None = None,
        baseline: str | None = None,
    ) -> None:
        if not (isinstance(name, str) and name):
            raise ValueError(f"name is {name!r}; give it as text")
        self._name = name
        self._replications = _whole("replications", replications, least=1)
        self._seed = _whole("seed", seed, least=0)
        self._metrics = resolve_metrics(metrics)
        self._methods = variants.expand("method", methods)
        self._scenarios = variants.expand("scenario", scenarios)
        self._pairs = _pairs(self._scenarios, self._methods)
        self._tables = self._layouts(list(self._metrics) if tables is None else tables)
        self._baseline = None if baseline is None else self._method_named(str(baseline))

    @classmethod
    def load(
        cls,
        source: str | os.PathLike[str],
        *,
        quick: bool = False,
        data: str | os.PathLike[str] | None = None,
        replications: int | None = None,
        methods: Sequence[str] | None = None,
        baseline: str | None = None,
    ) -> Self:
        """Read a study file, or take a shipped study by its name.

        Parameters
        ----------
        source : path or str
        quick : bool, default False
            Apply the file's ``[quick]`` table, and use two replications unless it says otherwise.
        data : path, optional
            Takes the place of the ``path`` of each scenario that has one.
        replications : int, optional
            Takes the place of the file's number.
        methods : list of str, optional
            The labels of the only methods to run.
        baseline : str, optional
            Takes the place of the file's.
        """
        path = studyfile.locate(source)
        try:
            settings = studyfile.read(path, quick, data)
            if methods is not None:
                labels = [methods] if isinstance(methods, str) else methods
                settings = studyfile.only(settings, labels)
            given: dict[str, Any] = {"replications": replications, "baseline": baseline}
            return cls(**settings | {key: v for key, v in given.items() if v is not None})
        except ValueError as error:
            raise ValueError(f"{source}: {error}") from error

    def run(
        self,
        output: str | os.PathLike[str] | None = None,
        *,
        n_jobs: int | None = -1,
        scheduler: Any = None,
        resume: bool = True,
        verbose: bool = False,
    ) -> Results:
        """Fit every method to every replication of every scenario.

        The results, times aside, do not depend on where, in what order, or in how many sittings
        the fits run. A fit that fails leaves a row with its error.

        Parameters
        ----------
        output : path, optional
            The folder for results, tables and plots. Each fit is stored there as it ends.
        n_jobs : int or None, default -1
            The number of processes, of one thread each; -1 is all cores.
        scheduler : str or distributed.Client, optional
            The Dask cluster on which to run instead.
        resume : bool, default True
            Keep the fits in `output` whose data, parameters, code and versions are unchanged.
        verbose : bool, default False
            Show progress on standard error.
        """
        folder = None if output is None else Path(output).expanduser()
        cells = self._cells()
        keys = {cell.key for cell in cells}
        with executor(n_jobs, scheduler) as workers, store.opened(folder, self._name) as kept:
            if not resume:
                kept.forget(keys)
            outcomes = kept.finished(keys)
            with contextlib.closing(workers.run(self._batches(cells, outcomes))) as running:
                for outcome in tracked(running, len(outcomes), len(keys)) if verbose else running:
                    kept.keep(outcome)
                    outcomes[outcome.key] = outcome
            found = self._results(cells, outcomes, workers.describe())
            if folder is not None:
                with kept.making_way(keys) as archive:
                    publish(found, folder)
                if archive and verbose:
                    print(f"the folder's earlier results are now in {archive}", file=sys.stderr)
        _warn_of_trouble(found)
        return found

    def __repr__(self) -> str:
        return (
            f"<Study {self._name!r}: {len(self._scenarios)} scenarios, {len(self._methods)} "
            f"methods, {self._replications} replications>"
        )

    def _layouts(self, tables: Any) -> list[Layout]:
        keys = ["scenario", *(f"scenario.{p}" for s in self._scenarios for p in s.parameters)]
        keys += ["method", *(f"method.{p}" for m in self._methods for p in m.parameters)]
        known = list(self._metrics), list(dict.fromkeys(keys)), [m.label for m in self._methods]
        items = tables if isinstance(tables, list | tuple) else [tables]
        return [Layout.read(item, *known) for item in items]

    def _method_named(self, text: str) -> str:
        return tidy.method_named(tidy.assemble(_keys("method", self._methods), [], [])[0], text)

    def _cells(self) -> list[_Cell]:
        shared = fingerprint(self._seed, self._metrics, environment.versions())
        own = {s: fingerprint(s.identity, s.component) for s in self._scenarios}
        own |= {m: fingerprint(m.component) for m in self._methods}
        return [
            _Cell(s, m, r, hashlib.sha256(f"{shared} {own[s]} {own[m]} {r}".encode()).hexdigest())
            for s, m in self._pairs
            for r in range(1, self._replications + 1)
        ]

    def _batches(self, cells: list[_Cell], finished: dict[str, Outcome]) -> list[Batch]:
        waiting: dict[tuple[Variant, int], dict[str, Any]] = {}
        # One fit serves cells that differ in their labels alone.
        for key, cell in {cell.key: cell for cell in cells}.items():
            if key not in finished:
                methods = waiting.setdefault((cell.scenario, cell.replication), {})
                methods[key] = cell.method.component
        registered = environment.own_components()
        return [
            Batch(s.component, f"{self._seed} {s.identity} {r}", methods, self._metrics, registered)
            for (s, r), methods in waiting.items()
        ]

    def _results(
        self, cells: list[_Cell], outcomes: dict[str, Outcome], execution: dict[str, Any]
    ) -> Results:
        keys = _keys("scenario", [c.scenario for c in cells])
        keys |= _keys("method", [c.method for c in cells])
        keys["replication"] = [c.replication for c in cells]
        ended = [attrs.asdict(outcomes[c.key]) for c in cells]
        frame, columns = tidy.assemble(keys, ended, list(self._metrics))
        metadata = {
            "format": record.FORMAT,
            "name": self._name,
            "finished": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
            "seed": self._seed,
            "replications": self._replications,
            "versions": environment.versions() | environment.other_versions(),
            "machine": environment.machine(),
            "execution": execution,
            "scenarios": _definitions(self._scenarios),
            "methods": _definitions(self._methods),
            "metrics": {
                name: {"higher_is_better": higher_is_better(metric)}
                for name, metric in self._metrics.items()
            },
            "baseline": self._baseline,
            "tables": [attrs.asdict(layout) for layout in self._tables],
            "columns": columns,
        }
        return Results(frame, metadata)


def _whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ValueError(f"{name} is {value!r}; give a whole number of {least} or more")
    return int(value)


def _pairs(scenarios: list[Variant], methods: list[Variant]) -> list[tuple[Variant, Variant]]:
    labels = list(dict.fromkeys(scenario.label for scenario in scenarios))
    for method in methods:
        if unknown := [label for label in method.on if label not in labels]:
            raise ValueError(
                f"the method {method.label!r} is to run on {unknown[0]!r}, "
                f"but the scenarios are: {', '.join(labels)}"
            )
    return [(s, m) for s in scenarios for m in methods if not m.on or s.label in m.on]


def _keys(kind: str, variants: Sequence[Variant]) -> dict[str, list[Any]]:
    parameters = dict.fromkeys(name for variant in variants for name in variant.parameters)
    return {kind: [variant.label for variant in variants]} | {
        f"{kind}.{name}": [variant.parameters.get(name) for variant in variants]
        for name in parameters
    }


def _definitions(variants: list[Variant]) -> list[dict[str, Any]]:
    return [{"label": v.label, "grid": v.parameters, "is": v.identity} for v in variants]


def _warn_of_trouble(found: Results) -> None:
    frame, skipped = found.frame, tidy.inapplicable(found.frame)
    kinds: list[tuple[str, str, pd.Series]] = [
        ("error", "failed", frame["error"].notna()),
        ("warning", "warned", frame["warning"].notna() & ~skipped),
        ("warning", "have no value", skipped),
    ]
    for column, verb, rows in kinds:
        if len(troubled := frame[rows]):
            first = troubled.iloc[0]
            warnings.warn(
                f"{len(troubled)} of {len(found.frame)} fits {verb} (see the column {column!r}), "
                f"first {first['method']} on {first['scenario']}: {first[column]}",
                stacklevel=3,
            )
