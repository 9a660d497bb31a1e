"""Where the header and the data begin, judged from the first rows of a file."""

import itertools
import re
from collections.abc import Sequence

import attrs

from robustkit.io.tables.body import Body, Row, is_decoration
from robustkit.io.tables.cells import is_word
from robustkit.io.tables.names import folded
from robustkit.io.tables.table import ReadOptions


@attrs.frozen
class Layout:
    """Positions count the filled rows at the top of a file."""

    #: The position of the header, or of the first data row if there is none.
    top: int
    first_data: int
    header: Row | None
    width: int
    #: Whether the header was told from data only by the order of its numbers.
    has_numeric_header: bool = False


def find_layout(head: Sequence[Row], gaps: Sequence[int], options: ReadOptions) -> Layout:
    """Tell titles, header and units from the data.

    `head` has at least one row, and none is empty. `gaps` are the rows below an empty line.
    """
    body = Body.of(head)
    top, named = _find_top(head, gaps, body, options)
    if not (named if options.header is None else options.header):
        return Layout(top, top, None, max(body.width, len(head[top])))
    header = body.aligned(_uncommented(head[top], body.width))
    below = head[top + 1 : top + 3]
    first_data = top + 1 + len(list(itertools.takewhile(body.is_subheading, below)))
    guessed = options.header is None and body.is_data(head[top])
    return Layout(top, first_data, header, len(header), guessed)


def _find_top(
    head: Sequence[Row], gaps: Sequence[int], body: Body, options: ReadOptions
) -> tuple[int, bool]:
    """The position of the table's first row, and whether that looks like a header."""
    reach = len(head) if options.skip_rows is None else 1
    if expected := set(map(folded, options.expected)):
        for position, row in enumerate(head[:reach]):
            if len(row) >= len(expected) and expected <= set(map(folded, row)):
                return position, True
    if not body.numeric:
        return max(range(reach), key=lambda at: (body.filled(head[at]), -at)), True
    start = next((at for at in range(reach) if body.is_data(head[at])), reach)
    for at in gaps:  # Lines such as "Samples,47" look like the data of a narrow table.
        if start < at < min(reach, len(head) // 2) and body.is_new_header(head[at], head[:at]):
            return at, True
    if candidates := [at for at in range(start) if body.could_be_header(head[at])]:
        return max(candidates, key=lambda at: (*body.merit(head[at]), at)), True
    while start and not any(map(is_word, head[start - 1])) and not is_decoration(head[start - 1]):
        start -= 1  # A data row that is mostly missing.
    start = min(start, reach - 1)
    return start, body.labels_columns(head[start], head[start + 1 :])


def _uncommented(header: Row, width: int) -> Row:
    """NumPy's ``savetxt`` writes the header as a comment."""
    if header[0] == "#" and len(header) == width + 1:
        return header[1:]
    return [re.sub(r"^# +(?!of )(?=\S)", "", header[0]), *header[1:]]
