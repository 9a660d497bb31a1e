"""Options that several commands share, alone or in groups."""

import enum
import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import attrs
import typer


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a parameter whose type is an attrs class stand for one option for each of its fields."""
    own = inspect.signature(command, eval_str=True).parameters.values()
    groups = {p.name: p.annotation for p in own if attrs.has(p.annotation)}
    flat = [
        field.replace(kind=field.KEYWORD_ONLY)
        for p in own
        for field in (
            inspect.signature(p.annotation).parameters.values() if p.name in groups else [p]
        )
    ]

    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field: given.pop(field) for field in attrs.fields_dict(group)})
        command(**given)

    run.__name__, run.__doc__ = command.__name__, command.__doc__
    run.__annotations__ = {p.name: p.annotation for p in flat}
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    return run


def option(help: str, *names: str, metavar: str = "", **settings: Any) -> Any:
    """Without a `metavar` it is a switch, beside which Typer would write ``<bool>``."""
    return typer.Option(*names, help=help, metavar=metavar, **settings)


everyday = partial(option, rich_help_panel="Everyday options")
choosing = partial(option, rich_help_panel="What to use")
results = partial(option, rich_help_panel="Results")
fitting = partial(option, rich_help_panel="Method (robustkit plugins lists the components)")
reading = partial(option, rich_help_panel="Reading (guessed unless given)")


class MissingRule(enum.StrEnum):
    impute = "impute"
    skip = "skip"


Missing = Annotated[
    MissingRule | None,
    choosing(
        "A row that lacks a value: impute judges the rest of it, skip leaves it out.",
        metavar="RULE",
    ),
]
File = Annotated[
    Path,
    typer.Argument(
        help="CSV, TSV, .xlsx, Parquet, .npy, FASTA or a folder of images; - is standard input.",
        metavar="FILE",
        readable=False,
    ),
]
Given = Annotated[
    list[str] | None,
    everyday("Covariates, such as a group and a date, to judge the others by.", metavar="NAMES"),
]

Columns = Annotated[
    list[str] | None,
    everyday("Use these columns: names, positions or patterns, with commas.", metavar="NAMES"),
]
Exclude = Annotated[list[str] | None, everyday("Leave these columns out.", metavar="NAMES")]
Categories = Annotated[
    list[str] | None,
    everyday("Take these columns as categories too; none takes no column so.", metavar="NAMES"),
]
TextColumn = Annotated[str | None, everyday("Compare the texts in this column.", metavar="NAME")]
Lines = Annotated[bool, choosing("Take each line as one text.", "--lines")]

Json = Annotated[bool, everyday("Print one JSON object.", "--json")]
Quiet = Annotated[bool, results("Show no progress.", "--quiet", "-q")]


def _checked_level(level: float | None) -> float | None:
    if level is not None and not 0.5 <= level < 1:
        raise typer.BadParameter(
            f"{level:g} is not from 0.5 to under 1; it is the share of inliers that pass, "
            "so 0.99 flags p-values up to 0.01"
        )
    return level


Level = Annotated[
    float | None,
    everyday(
        "Share of inliers that pass: 0.999 flags p-values up to 0.001.",
        metavar="SHARE",
        callback=_checked_level,
    ),
]
Save = Annotated[Path | None, everyday("Save the model, for robustkit score.", metavar="MODEL")]
AcceptGroup = Annotated[
    list[str] | None,
    everyday("Let these groups of extreme rows, and their like, pass.", metavar="N"),
]


def group_numbers(given: list[str] | None) -> list[int]:
    texts = ",".join(given).split(",") if given else []
    if not all(text.strip().isdecimal() and len(text) < 19 for text in texts):
        raise ValueError(f"--accept-group is {','.join(texts)!r}; give numbers, such as 1 or 1,3")
    return list(map(int, texts))


Kernel = Annotated[
    str | None,
    fitting(
        'Such as linear or "polynomial(degree=2)". Default: rbf; for texts spectrum.',
        metavar="SPEC",
    ),
]
Scaler = Annotated[str | None, fitting("Such as auto, mcd, qn, mad or none.", metavar="SPEC")]
Rank = Annotated[str | None, fitting("auto, exact or a number of landmarks.", metavar="N")]
Seed = Annotated[int, fitting("Seed of the random choices.", "--seed", metavar="N", min=0)]
Jobs = Annotated[int, fitting("Threads; -1 is all cores.", "--jobs", metavar="N")]


@attrs.frozen
class Outputs:
    output: Annotated[
        Path | None,
        everyday(
            "Write the input with the results beside it (.csv, .tsv, .xlsx, .parquet or -).",
            "--output",
            "-o",
            metavar="FILE",
        ),
    ] = None
    report: Annotated[Path | None, everyday("Write a report with plots.", metavar="HTML")] = None
    json: Json = False
    top: Annotated[int, everyday("List this many flagged rows.", metavar="N", min=0)] = 20
    fail_on_outliers: Annotated[
        bool, results("Exit with 1 if a row is flagged.", "--fail-on-outliers")
    ] = False


@attrs.frozen
class Reading:
    """The fields are those of `robustkit.io.table_files.ReadOptions`."""

    encoding: Annotated[str | None, reading("Such as utf-8 or cp1252.", metavar="NAME")] = None
    separator: Annotated[str | None, reading("One character, tab or space.", metavar="CHAR")] = None
    decimal: Annotated[str | None, reading("The decimal mark: . or ,", metavar="CHAR")] = None
    header: Annotated[
        bool | None,
        reading("Whether the first row holds names.", "--header/--no-header", show_default=False),
    ] = None
    skip_rows: Annotated[int | None, reading("Lines above the table.", metavar="N", min=0)] = None
    skip_footer: Annotated[
        int | None, reading("Filled rows below the data.", metavar="N", min=0)
    ] = None
    sheet: Annotated[
        str | None, reading("A workbook's sheet, by name or position.", metavar="NAME")
    ] = None
    na_values: Annotated[
        list[str] | None,
        reading("Codes for a missing value, such as -999,n.m. or age=99.", metavar="CODES"),
    ] = None
