"""The commands and their options, as found at collection, and the files that they read."""

import functools

import pandas as pd
import typer

import robustkit
from robustkit.cli import app
from tests.cli.running import run
from tests.laws import data
from tests.laws.choices import fit

COMMANDS = typer.main.get_command(app).commands

#: Any other command must have its arguments in `command_line`.
WITHOUT_A_TABLE = ("plugins", "study")
TABLE_COMMANDS = [name for name in COMMANDS if name not in WITHOUT_A_TABLE]

FORMATS = ("csv", "tsv", "xlsx", "parquet")
#: "de.csv" is what a spreadsheet saves where the decimal mark is a comma.
INPUT_FORMATS = ("csv", "de.csv", "xlsx", "parquet")


def options(command):
    return {p.opts[0]: p for p in COMMANDS[command].params if p.param_type_name == "option"}


def write(frame, path):
    if path.name.endswith("de.csv"):
        frame.to_csv(path, index=False, sep=";", decimal=",")
    elif path.suffix == ".xlsx":
        frame.to_excel(path, index=False)
    elif path.suffix == ".parquet":
        frame.to_parquet(path, index=False)
    else:
        frame.to_csv(path, index=False, sep="\t" if path.suffix == ".tsv" else ",")
    return path


def read(path):
    """A written table, with numbers as numbers and all else as text in lower case."""
    if path.suffix == ".xlsx":
        frame = pd.read_excel(path, dtype=str)
    elif path.suffix == ".parquet":
        frame = pd.read_parquet(path)
    else:
        header = path.read_text(encoding="utf-8-sig").partition("\n")[0]
        frame = pd.read_csv(path, sep=max(",;\t", key=header.count), dtype=str)
    return frame.apply(_plain)


def _plain(column):
    text = column.astype("string").fillna("").str.lower()
    numbers = pd.to_numeric(text.str.replace(",", "."), errors="coerce").astype(float)
    return numbers if (numbers.notna() | (text == "")).all() else text


def export():
    """A small table with an identifier, a category, a missing value and a gross error."""
    frame = data.table("categories", n=45).X
    frame.insert(0, "id", [f"K{number:03}" for number in range(len(frame))])
    frame.loc[4, "b"] = None
    frame.loc[7, "c"] = 61.375
    return frame


@functools.cache
def _model_of_export():
    return fit("KMRCD", export().drop(columns="id"))


def command_line(command, file):
    """The shortest line that runs a command on a file like `export`."""
    if command == "score":
        robustkit.save(_model_of_export(), file.with_name("model.rkm"))
    arguments = {
        "detect": [file],
        "classify": [file, "--label", "site"],
        "score": [file.with_name("model.rkm"), file],
        "clean": [file, "--output", file.with_name("cleaned.csv")],
        "denoise": [file, "--components", 2],
    }
    return [command, *arguments[command], "--jobs", 1]


def succeed(*arguments):
    result = run(*arguments)
    assert result.code == 0, result.err
    return result
