"""Telling a file's format from its content, which is more often right than its name."""

import contextlib
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO

import attrs

from robustkit.io.contents import (
    NoRowsError,
    all_of,
    naming,
    open_contents,
    require_size,
    size_of,
    start_of,
)
from robustkit.io.decoding import Text
from robustkit.io.table_files import arrays, logs, texts
from robustkit.io.table_files.blocks import Blocks
from robustkit.io.table_files.delimited import read_delimited
from robustkit.io.table_files.names import resolve
from robustkit.io.table_files.table import ReadOptions, Table
from robustkit.io.table_files.workbook import read_workbook

_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    rb"%PDF-": "a PDF document",
    rb"SQLite format": "an SQLite database",
    rb"\x89HDF|MATLAB 5": "an HDF5 or MATLAB file",
    rb"\x89PNG|\xff\xd8\xff": "an image",
}
_FOREIGN_TEXT = {
    rb'\s*(?:\[\s*)?\{\s*"|\s*\[\s*\[': "JSON",
    rb"(?i)\s*<(?:\?xml|!doctype|html|table)": "HTML or XML",
    rb"@.*\r?\n[A-Za-z]+\r?\n\+": "FASTQ",
    rb"version https://git-lfs": "a Git LFS pointer to a file that was not fetched",
}


def read_table(path: str | os.PathLike[str], options: ReadOptions | None = None) -> Table:
    """Read delimited text, a workbook, Parquet, .npy or FASTA; ``-`` is standard input.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous, too large or without rows. The message names it.
    """
    with open_table(path, options or ReadOptions(), whole=True) as blocks:
        return blocks.sample


@contextlib.contextmanager
def open_table(
    path: str | os.PathLike[str], options: ReadOptions, *, whole: bool = False
) -> Iterator[Blocks]:
    """Like `read_table`, but delimited text and Parquet come in blocks, and may be of any size."""
    with contextlib.ExitStack() as stack:
        with naming(path) as source:
            file = stack.enter_context(open_contents(path, whole=whole))
            found = _parse(file, options, source, whole)
            blocks = found if isinstance(found, Blocks) else Blocks.of(lambda: [found])
            if not blocks.rows:
                raise NoRowsError("it has no data rows")
            codes = missing_codes(options.na_values or (), blocks.sample.names)
        yield blocks.map(
            lambda table: attrs.evolve(table, source=source, file=file, missing_codes=codes)
        )


def _parse(file: IO[bytes], options: ReadOptions, source: str, whole: bool) -> Table | Blocks:
    start = start_of(file)
    if start.startswith(b"PK\x03\x04"):
        return read_workbook(all_of(file), options, source)
    if options.sheet is not None:
        raise ValueError("it is not an .xlsx workbook, so it has no sheets; leave out --sheet")
    if re.match(rb"PAR1[\x00-\x08\x15-\x19]", start):
        return arrays.read_parquet(file, whole)
    if start.startswith(b"\x93NUMPY"):
        return arrays.read_npy(all_of(file))
    _refuse(start, _FOREIGN)
    text = Text.of(file, options.encoding, source)
    if not (start := text.start()):
        raise ValueError("it is empty")
    is_described = options.separator or options.header or options.expected or options.decimal
    as_lines = options.lines or (not is_described and logs.is_log(start, source))
    if as_lines or texts.is_fasta(start) or Path(source).suffix.lower() in texts.FASTA_SUFFIXES:
        require_size(size_of(file))
        if as_lines:
            return texts.read_lines(text.whole(), text.encoding, options)
        return texts.read_fasta(text.whole(), text.encoding)
    _refuse(start, _FOREIGN_TEXT)
    return read_delimited(text, options, whole)


def missing_codes(requests: Sequence[str], names: Sequence[str]) -> dict[str, list[str]]:
    """Read ``-999,n.m.``, which holds for all columns, and ``age=99``."""
    codes: dict[str, list[str]] = {}
    for request in requests:
        for part in filter(None, map(str.strip, request.split(","))):
            column, _, code = part.rpartition("=")
            for name in resolve([column], names, "--na-values") if column else names:
                codes.setdefault(name, []).append(code.strip())
    return codes


def _refuse(data: bytes, formats: dict[bytes, str]) -> None:
    for signature, name in formats.items():
        if re.match(signature, data[:4096]):
            raise ValueError(f"it is {name}; give CSV, .xlsx, Parquet, .npy or FASTA")
