"""Tables as people save them: reading them, finding their numbers, and writing them back."""

from robustkit.io.tables.reading import open_table, read_table
from robustkit.io.tables.selection import Features, match_features, select_features
from robustkit.io.tables.table import ReadOptions, Table
from robustkit.io.tables.writing import write_table

__all__ = [
    "Features",
    "ReadOptions",
    "Table",
    "match_features",
    "open_table",
    "read_table",
    "select_features",
    "write_table",
]
