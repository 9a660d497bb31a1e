"""Telling a file's format from its content, which is more often right than its name."""

import os
import re
from pathlib import Path

import attrs

from robustkit.io.contents import naming, read_contents
from robustkit.io.decoding import to_utf8
from robustkit.io.tables import arrays, texts
from robustkit.io.tables.delimited import read_delimited
from robustkit.io.tables.table import ReadOptions, Table
from robustkit.io.tables.workbook import read_workbook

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
    with naming(path) as source:
        table = _parse(read_contents(path), options or ReadOptions(), source)
        if not len(table):
            raise ValueError("it has no data rows")
    return attrs.evolve(table, source=source)


def _parse(data: bytes, options: ReadOptions, source: str) -> Table:
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, options, source)
    if options.sheet is not None:
        raise ValueError("it is not an .xlsx workbook, so it has no sheets; leave out --sheet")
    if re.match(rb"PAR1[\x00-\x08\x15-\x19]", data):
        return arrays.read_parquet(data)
    if data.startswith(b"\x93NUMPY"):
        return arrays.read_npy(data)
    _refuse(data, _FOREIGN)
    data, encoding = to_utf8(data, options.encoding, source)
    data = data.removesuffix(b"\x1a")  # DOS marks the end of a file so.
    if not data or data.isspace():
        raise ValueError("it is empty")
    if options.lines:
        return texts.read_lines(data, encoding, options)
    if texts.is_fasta(data) or Path(source).suffix.lower() in texts.FASTA_SUFFIXES:
        return texts.read_fasta(data, encoding)
    _refuse(data, _FOREIGN_TEXT)
    return read_delimited(data, encoding, options)


def _refuse(data: bytes, formats: dict[bytes, str]) -> None:
    for signature, name in formats.items():
        if re.match(signature, data[:4096]):
            raise ValueError(f"it is {name}; give CSV, .xlsx, Parquet, .npy or FASTA")
