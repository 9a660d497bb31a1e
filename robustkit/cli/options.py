"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _in_panel(panel: str) -> Any:
    def option(help: str, *names: str, metavar: str = "", **settings: Any) -> Any:
        """Without a `metavar` it is a switch, beside which Typer would write ``<bool>``."""
        return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel, **settings)

    return option


choosing = _in_panel("What to use")
results = _in_panel("Results")
fitting = _in_panel("Method (robustkit plugins lists the components)")
reading = _in_panel("Reading (guessed unless given)")

File = Annotated[
    Path,
    typer.Argument(
        help="CSV, TSV, .xlsx, Parquet, .npy or FASTA; - is standard input.",
        metavar="FILE",
        readable=False,
    ),
]

Columns = Annotated[
    list[str] | None,
    choosing("Use these columns: names, positions or patterns, with commas.", metavar="NAMES"),
]
Exclude = Annotated[list[str] | None, choosing("Leave these columns out.", metavar="NAMES")]
TextColumn = Annotated[str | None, choosing("Compare the texts in this column.", metavar="NAME")]
Lines = Annotated[bool, choosing("Take each line as one text.", "--lines")]

Output = Annotated[
    Path | None,
    results(
        "Write the input with distance and outlier columns (.csv, .tsv, .xlsx, .parquet or -).",
        "--output",
        "-o",
        metavar="FILE",
    ),
]
Report = Annotated[Path | None, results("Write a report with plots.", metavar="HTML")]
Json = Annotated[bool, results("Print one JSON object.", "--json")]
Top = Annotated[int, results("List this many flagged rows at most.", metavar="N", min=0)]
FailOnOutliers = Annotated[bool, results("Exit with 1 if a row is flagged.", "--fail-on-outliers")]
Quiet = Annotated[bool, results("Show no progress.", "--quiet", "-q")]

Seed = Annotated[int, fitting("Seed of the random choices.", metavar="N", min=0)]
Jobs = Annotated[int, fitting("Threads; -1 is all cores.", metavar="N")]

Encoding = Annotated[str | None, reading("Such as utf-8 or cp1252.", metavar="NAME")]
Separator = Annotated[str | None, reading("One character, tab or space.", metavar="CHAR")]
Decimal = Annotated[str | None, reading("The decimal mark: . or ,", metavar="CHAR")]
Header = Annotated[
    bool | None,
    reading("Whether the first row holds names.", "--header/--no-header", show_default=False),
]
SkipRows = Annotated[int | None, reading("Lines above the table.", metavar="N", min=0)]
SkipFooter = Annotated[int | None, reading("Filled rows below the data.", metavar="N", min=0)]
Sheet = Annotated[str | None, reading("A workbook's sheet, by name or position.", metavar="NAME")]
