"""Tables as people save them: reading them, finding their numbers, and writing them back."""

from robustkit.io.table_files.reading import open_table, read_table
from robustkit.io.table_files.selection import Features, match_features, select_features
from robustkit.io.table_files.table import ReadOptions, Table
from robustkit.io.table_files.writing import write_table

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
