"""The flags of ``clean`` that say what to change, and where the results go."""

import enum
from pathlib import Path
from typing import Annotated

import attrs

from robustkit.cli import options
from robustkit.cli.options import results


class Changeable(enum.StrEnum):
    missing = "missing"
    wrong = "wrong"


class Fillable(enum.StrEnum):
    all = "all"
    sure = "sure"
    none = "none"


def _changing(help: str, metavar: str, **settings: object) -> object:
    return options.option(help, metavar=metavar, rich_help_panel="What to change", **settings)


@attrs.frozen
class ChangeFlags:
    keep: Annotated[list[str] | None, _changing("Change nothing in these columns.", "NAMES")] = None
    bounds: Annotated[
        list[str] | None, _changing('Report any value outside these: "age=0..120".', "SPEC")
    ] = None
    only: Annotated[
        Changeable | None,
        _changing("missing only fills missing values; wrong fills none.", "WHICH"),
    ] = None
    fill: Annotated[
        Fillable, _changing("Fill all missing values, the sure ones, or none.", "all|sure|none")
    ] = Fillable.all
    odds: Annotated[
        float, _changing("Undo an error that is N times as likely as a true value.", "N", min=1)
    ] = 30
    repairs: Annotated[
        list[str] | None, _changing("The kinds of data-entry error: default,NAME or none.", "SPECS")
    ] = None
    threshold: Annotated[
        float | None,
        _changing("Also overwrite each cell whose residual is beyond this.", "Z", min=3),
    ] = None
    apply: Annotated[
        Path | None,
        _changing("Make just the changes in this list, once you have edited it.", "FILE"),
    ] = None


@attrs.frozen
class CleanOutputs:
    output: Annotated[
        Path,
        results(
            "The cleaned table (.csv, .tsv, .xlsx, .parquet or -).",
            "--output",
            "-o",
            metavar="FILE",
        ),
    ]
    changes: Annotated[
        Path | None,
        results("Write the changes as a table, rather than print them.", metavar="FILE"),
    ] = None
    doubts: Annotated[
        Path | None, results("Write the suspect values, to edit and --apply.", metavar="FILE")
    ] = None
    report: Annotated[
        Path | None, results("Write a page of changes and suspect values.", metavar="HTML")
    ] = None
    json: options.Json = False

    @property
    def paths(self) -> dict[str, Path | None]:
        return {
            f"--{name}": getattr(self, name) for name in ("output", "changes", "doubts", "report")
        }
