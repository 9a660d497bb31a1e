"""Files of texts: one a line, or FASTA."""

import re

from robustkit.io.table_files.table import Dialect, ReadOptions, Table, text_column

#: Not `str.splitlines`, which also breaks at form feeds and the like, as no editor does.
_LINE_END = re.compile(r"\r\n?|\n")
_FASTA_START = re.compile(
    rb"\s*(?:;[^\r\n]*[\r\n]\s*)*>[^\r\n]*[\r\n]\s*(?:>|[A-Za-z*. -]+(?:[\r\n]|\Z))"
)
FASTA_SUFFIXES = {".fa", ".fas", ".fasta", ".faa", ".ffn", ".fna"}


def read_lines(data: bytes, encoding: str, options: ReadOptions) -> Table:
    """One row a line. Empty lines are kept, so that row numbers are line numbers."""
    lines = _LINE_END.split(data.decode().rstrip())
    start = (options.skip_rows or 0) + (1 if options.header else 0)
    end = -options.skip_footer if options.skip_footer else None
    column = text_column(lines[start:end])
    return Table([column], ["text"], Dialect(format="lines", encoding=encoding))


def is_fasta(data: bytes) -> bool:
    return bool(_FASTA_START.match(data[:100_000]))


def read_fasta(data: bytes, encoding: str) -> Table:
    """One row a record, with its name line and its sequence."""
    names: list[str] = []
    pieces: list[list[str]] = []
    for number, line in enumerate(map(str.strip, _LINE_END.split(data.decode())), 1):
        if line.startswith(">"):
            names.append(line[1:].strip())
            pieces.append([])
        elif line and not line.startswith(";"):
            if not names:
                raise ValueError(f"line {number} comes before any '>' line, so it is not FASTA")
            pieces[-1] += line.split()
    columns = [text_column(names), text_column(list(map("".join, pieces)))]
    return Table(columns, ["name", "sequence"], Dialect(format="FASTA", encoding=encoding))
