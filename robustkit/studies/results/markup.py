"""Tables of text as Markdown and as LaTeX, in which a label stays text."""

import re
import textwrap
import unicodedata
from collections.abc import Iterator, Mapping

import attrs
from rich.cells import cell_len

BEST, NEAR = "best", "near"
#: In a table's `key`, this stands for the style of a cell that is `NEAR`.
NEAR_STYLE = "{style}"
_LONGEST_CELL = 200

#: An underscore inside a word starts no emphasis, so names stay readable as plain text.
_MARKDOWN = re.compile(r"[\\`*|>\[\]$~&#]|<(?! ?0\.)|(?<![^\W_])_|_(?![^\W_])")
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_SYMBOLS = {
    "±": "pm", "†": "dagger", "≤": "le", "≥": "ge", "≈": "approx", "≠": "ne", "≡": "equiv",
    "∞": "infty", "√": "surd", "∑": "sum", "∏": "prod", "∂": "partial", "∇": "nabla", "∈": "in",
    "∝": "propto", "≪": "ll", "≫": "gg", "⊗": "otimes", "⊕": "oplus", "⋅": "cdot",
    "\N{SCRIPT SMALL L}": "ell", "\N{TILDE OPERATOR}": "sim", "\N{INCREMENT}": "Delta",
    "\N{GREEK SMALL LETTER FINAL SIGMA}": "varsigma", "↔": "leftrightarrow",
}  # fmt: skip
#: pdfLaTeX has these only in the font encoding T1, which a document need not load.
_IN_T1 = "«»ÐÞðþĄąĐđĘęĮįŊŋŲų"
#: All but what it has in any document: most of Latin-1 and Latin Extended-A, and some punctuation.
_BEYOND_LATEX = re.compile(
    f"[{_IN_T1}ĦħĸĿŀŉŦŧ]|[^ -\u017e\u0218-\u021b\u2010-\u2016\u2018\u2019\u201c\u201d‡•…‰€™←↑→↓]"
)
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
        "\N{MINUS SIGN}": "$-$",
    }
    | {symbol: f"$\\{name}$" for symbol, name in _SYMBOLS.items()}
    | {
        unicodedata.lookup(
            f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name}".replace("mb", "m")
        ): f"$\\{name}$"
        for name in _GREEK.split()
    }
)
_BREAK = re.compile(r"(?<=[(=,_])")
_MINUS = re.compile(r"(?<![\w)-])-(?=\d)")
#: What a page of LaTeX's article class holds at \footnotesize: digits across, and lines down.
_PAGE_WIDTH, _PAGE_LINES = 80, 42
_BOLD = 1.16
#: In letters: the gap between columns, and the widths beyond which headings and stubs wrap.
_GAP, _HEADING, _STUB = 2, 14, 20


@attrs.frozen
class TextTable:
    """Cells of plain text. The first `stubs` columns say what a row is about."""

    title: str
    header: list[str]
    rows: list[list[str]]
    stubs: int
    note: str
    #: For LaTeX's ``\ref``.
    label: str = ""
    #: `BEST` or `NEAR` by row and column, and what they mean.
    marks: Mapping[tuple[int, int], str] = attrs.field(factory=dict)
    key: str = ""
    #: How many of the last rows sum up the others.
    footer: int = 0

    def caption(self, near: str) -> str:
        return f"{self.note} {self.key.replace(NEAR_STYLE, near)}".strip()


def slug(text: str) -> str:
    """A part of a file's name or of a label."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", text)[:40].strip("-")


def markdown(table: TextTable) -> str:
    lines = [f"## {_markdown(table.title)}", ""]
    if table.header:
        cells = [[_markdown(_clipped(cell)) for cell in row] for row in (table.header, *table.rows)]
        for (i, j), mark in table.marks.items():
            stars = "**" if mark == BEST else "*"
            cells[i + 1][j] = f"{stars}{cells[i + 1][j]}{stars}"
        widths = [max(3, *map(cell_len, column)) for column in zip(*cells, strict=True)]
        rule = ["-" * (w - 1) + ("-" if i < table.stubs else ":") for i, w in enumerate(widths)]
        cells.insert(1, rule)
        for row in cells:
            padded = (_padded(cell, widths[i], i >= table.stubs) for i, cell in enumerate(row))
            lines.append(f"| {' | '.join(padded)} |")
        lines.append("")
    return "\n".join([*lines, _markdown(table.caption("Italic")), ""])


def latex(table: TextTable) -> str:
    """A float, or several if it outgrows a page. It needs the package booktabs."""
    title, label = _latex(table.title.rstrip(".")), table.label or f"tab:{slug(table.title)}"
    top = rf"\caption[{{{title}}}]{{{title}. {_latex(table.caption('Underlined'))}}}"
    top += "\n" + rf"\label{{{label}}}"
    floats = []
    for panels in _pages(_with_short_specs(table)):
        body = "\n\n\\medskip\n".join(panels)
        style = r"\footnotesize\setlength{\tabcolsep}{4pt}"
        lines = [r"\begin{table}[htbp]", r"\centering", top, r"\smallskip", style, body]
        floats.append("\n".join([*lines, r"\end{table}", ""]))
        top = rf"Table~\ref{{{label}}}, continued.\par"
    # LaTeX can hold back only so many floats.
    return "\n".join(floats) + ("\\clearpage\n" if len(floats) > 1 else "")


def _with_short_specs(table: TextTable) -> TextTable:
    """Shorten the specs among the labels, unless two labels would then read the same."""
    labels = {*table.header, *(cell for row in table.rows for cell in row[: table.stubs])}
    short = {label: _short_spec(label) for label in labels}
    if len(set(short.values())) < len(labels):
        return table
    rows = [[short.get(cell, cell) for cell in row] for row in table.rows]
    return attrs.evolve(table, header=[short[cell] for cell in table.header], rows=rows)


def _short_spec(label: str) -> str:
    """``pyod(detector='KNN', standardize=True)`` becomes ``pyod(KNN, standardize)``."""
    if len(label) <= _STUB or not re.fullmatch(r"[\w:.-]+\(\w+=.*\)", label):
        return label
    label = re.sub(r"^([^(]+\()\w+='([A-Z][\w.]*)'", r"\1\2", label)
    return re.sub(r"=True\b", "", re.sub(r"='([^']+)'", r"=\1", label))


def _pages(table: TextTable) -> list[list[str]]:
    """Cut the table into panels that fit a page, and stack as many on each page as fit."""
    pages: list[list[str]] = [[]]
    room = _PAGE_LINES
    for columns in _column_runs(table) if table.header else ():
        head = 2 + max(len(_heading(table, j)) for j in columns)
        for rows, height in _row_runs(table, _PAGE_LINES - head):
            if head + height > room and pages[-1]:
                pages.append([])
                room = _PAGE_LINES
            pages[-1].append(_tabular(table, rows, columns))
            room -= head + height
    return pages


def _column_runs(table: TextTable) -> list[list[int]]:
    """The columns of each panel, of which the stubs are in all."""
    stubs = list(range(table.stubs))
    free = _PAGE_WIDTH - sum(_width(table, j) + _GAP for j in stubs)
    runs, room = [[*stubs]], free
    for j in range(table.stubs, len(table.header)):
        if (width := _width(table, j) + _GAP) > room and runs[-1] != stubs:
            runs.append([*stubs])
            room = free
        runs[-1].append(j)
        room -= width
    return runs


def _row_runs(table: TextTable, most: int) -> Iterator[tuple[range, int]]:
    """The rows of each panel, and the lines that they take."""
    start = used = 0
    for i, row in enumerate(table.rows):
        lines = max([1, *(len(_wrapped(cell, _STUB)) for cell in row[: table.stubs])])
        if used + lines > most and used and i < len(table.rows) - table.footer:
            yield range(start, i), used
            start, used = i, 0
        used += lines
    yield range(start, len(table.rows)), used


def _tabular(table: TextTable, rows: range, columns: list[int]) -> str:
    sides = "".join("l" if j < table.stubs else "r" for j in columns)
    header = (_stacked(_heading(table, j), side) for j, side in zip(columns, sides, strict=True))
    lines = [rf"\begin{{tabular}}{{{sides}}}", r"\toprule", " & ".join(header) + r" \\"]
    for i in rows:
        if i in (rows.start, len(table.rows) - table.footer):
            lines.append(r"\midrule")
        lines.append(" & ".join(_latex_cell(table, i, j) for j in columns) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}"])


def _latex_cell(table: TextTable, i: int, j: int) -> str:
    if j < table.stubs:
        return _stacked(_wrapped(table.rows[i][j], _STUB), "l", "t")
    text = _MINUS.sub("$-$", _latex(table.rows[i][j]))
    command = {BEST: "textbf", NEAR: "underline"}.get(table.marks.get((i, j), ""))
    return rf"\{command}{{{text}}}" if command else text


def _stacked(lines: list[str], side: str, anchor: str = "b") -> str:
    text = r" \\ ".join(map(_latex, lines))
    start = rf"\begin{{tabular}}[{anchor}]{{@{{}}{side}@{{}}}}"
    return start + text + r"\end{tabular}" if len(lines) > 1 else text


def _width(table: TextTable, j: int) -> float:
    cells = [
        _extent(line) * (_BOLD if table.marks.get((i, j)) == BEST else 1)
        for i, row in enumerate(table.rows)
        for line in _wrapped(row[j], _STUB)
    ]
    return max([0, *cells, *map(_extent, _heading(table, j))])


def _extent(text: str) -> float:
    """About how many digits' width the text takes in Computer Modern."""
    wide = sum(c.isupper() or c in "mw<>=+-±%&" for c in text)
    return len(text) + 0.55 * wide - 0.35 * sum(c in " .,:'()filjt" for c in text)


def _heading(table: TextTable, j: int) -> list[str]:
    longest_word = max(map(len, _BREAK.sub(" ", table.header[j]).split(" ")))
    return _wrapped(table.header[j], min(max(_HEADING, longest_word + 1), _STUB))


def _wrapped(text: str, width: int) -> list[str]:
    """A word that must break, such as a spec, does so at its punctuation if it can."""
    words = _one_line(_clipped(text)).split()
    parted = (_BREAK.sub("\0 ", word) if len(word) > width else word for word in words)
    lines = textwrap.wrap(" ".join(parted), width)
    return [re.sub("\0 ?", "", line) for line in lines]


def _clipped(text: str) -> str:
    return text if len(text) <= _LONGEST_CELL else text[: _LONGEST_CELL - 1] + "…"


def _padded(cell: str, width: int, right: bool) -> str:
    padding = " " * (width - cell_len(cell))
    return padding + cell if right else cell + padding


def _markdown(text: str) -> str:
    return _MARKDOWN.sub(r"\\\g<0>", _one_line(text))


def _latex(text: str) -> str:
    composed = unicodedata.normalize("NFC", _one_line(text))
    return _BEYOND_LATEX.sub(_for_any_engine, composed.translate(_LATEX))


def _for_any_engine(match: re.Match[str]) -> str:
    """XeLaTeX and LuaLaTeX get the character, and pdfLaTeX an equivalent or else its code point."""
    character = match[0]
    if character in _IN_T1:
        stand_in = rf"\fontencoding{{T1}}\selectfont {character}"
    else:
        stand_in = unicodedata.normalize("NFKC", character).translate(_LATEX)
        if _BEYOND_LATEX.search(stand_in):
            stand_in = f"[U+{ord(character):04X}]"
    return rf"{{\ifdefined\Umathchar {character}\else {stand_in}\fi}}"


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
