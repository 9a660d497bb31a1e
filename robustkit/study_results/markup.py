"""Tables in Markdown and LaTeX, in which a label stays text."""

import re

from rich.cells import cell_len

from robustkit.study_results.tables import TextTable

#: An underscore inside a word starts no emphasis, so names stay readable as plain text.
_MARKDOWN = re.compile(r"[\\`*|<>\[\]$~&#]|(?<![^\W_])_|_(?![^\W_])")
_LATEX = str.maketrans(
    {character: "\\" + character for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # At the start of a row, these two would be taken for part of \\.
        "*": "{*}",
        "±": r"$\pm$",
        "†": r"$\dagger$",
    }
)


def markdown(table: TextTable) -> str:
    lines = [f"## {_markdown(table.title)}", ""]
    if table.header:
        cells = [list(map(_markdown, row)) for row in (table.header, *table.rows)]
        widths = [max(3, *map(cell_len, column)) for column in zip(*cells, strict=True)]
        rule = ["-" * (w - 1) + "-:"[i >= table.stubs] for i, w in enumerate(widths)]
        cells.insert(1, rule)
        for row in cells:
            padded = (_padded(cell, widths[i], i >= table.stubs) for i, cell in enumerate(row))
            lines.append(f"| {' | '.join(padded)} |")
        lines.append("")
    return "\n".join([*lines, _markdown(table.note), ""])


def latex(table: TextTable) -> str:
    """A floating table; it needs the package booktabs."""
    lines = [r"\begin{table}", r"\centering"]
    lines.append(rf"\caption{{{_latex(table.title.rstrip('.'))}. {_latex(table.note)}}}")
    if table.header:
        alignment = "l" * table.stubs + "r" * (len(table.header) - table.stubs)
        header, *rows = (" & ".join(map(_latex, r)) + r" \\" for r in (table.header, *table.rows))
        lines += [rf"\begin{{tabular}}{{{alignment}}}", r"\toprule", header, r"\midrule", *rows]
        lines += [r"\bottomrule", r"\end{tabular}"]
    return "\n".join([*lines, r"\end{table}", ""])


def _padded(cell: str, width: int, right: bool) -> str:
    padding = " " * (width - cell_len(cell))
    return padding + cell if right else cell + padding


def _markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", _one_line(text))


def _latex(text: str) -> str:
    return _one_line(text).translate(_LATEX)


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
