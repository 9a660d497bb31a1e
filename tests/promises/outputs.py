"""The JSON keys and the columns that each release added to what a command writes."""

import io

import numpy as np
import pandas as pd

from tests.promises.releases import FIRST, SECOND, THIRD, promised

_READING = {
    FIRST: "rows columns cutoff outliers unscored skipped notes warnings"
    " model.method model.kernel model.rows model.support model.landmarks",
    SECOND: "categories",
}
_FLAGS = {
    FIRST: "model.start_rows worst.row worst.distance worst.reasons.name worst.reasons.share",
    SECOND: "worst.p_value",
    THIRD: "worst.group groups.group groups.description groups.rows accepted"
    " cells.row cells.column cells.found cells.expected cells.residual",
}
_BATCH = {THIRD: "batch.column batch.kind batch.size batch.p_value batch.description"}
_CLASSES = {
    SECOND: "classes predicted worst.row worst.distance worst.p_value worst.predicted"
    " worst.probability"
}
_LABELS = {
    SECOND: "label accuracy confusion mislabeled doubtful unlabelled worst.label"
    " worst.label_quality"
}

CHANGES = promised({SECOND: "row column old new reason residual", THIRD: "slip odds"})
DOUBTS = promised({THIRD: "row column old new reason residual slip odds expected low high"})

#: "sort" is `score` with a classifier. A dot leads into an object, or into each one of a list.
KEYS = {
    "detect": promised(_READING) + promised(_FLAGS),
    "score": promised(_READING) + promised(_FLAGS) + promised(_BATCH),
    "classify": promised(_READING) + promised(_CLASSES) + promised(_LABELS),
    "sort": promised(_READING) + promised(_CLASSES) + promised(_BATCH),
    "clean": promised(_READING)
    + promised({SECOND: "model.start_rows", THIRD: "groups accepted cells"})
    + [f"changes.{field}" for field in CHANGES]
    + [f"doubts.{field}" for field in DOUBTS],
}

_FLAG_COLUMNS = promised({FIRST: "distance outlier", SECOND: "p_value", THIRD: "reason group"})
_CLASS_COLUMNS = ["distance", "outlier", "p_value", "predicted", "probability"]
#: What follows the input's columns in --output. A later release may add more after these.
COLUMNS = {
    "detect": _FLAG_COLUMNS,
    "score": _FLAG_COLUMNS,
    "classify": [*_CLASS_COLUMNS, "label_quality", "mislabeled"],
    "sort": _CLASS_COLUMNS,
    "clean": [],
    "denoise": [],
}


def missing_keys(document, keys):
    return [key for key in keys if not _has(document, key.split("."))]


def _has(value, path):
    if not path or value is None:
        return True
    if isinstance(value, list):
        return all(_has(item, path) for item in value)
    return path[0] in value and _has(value[path[0]], path[1:])


def read(name, printed="", header=0, separator=","):
    """The table that --output NAME wrote, read as another program would."""
    readers = {
        "-": lambda _: pd.read_csv(io.StringIO(printed), sep=separator, header=header),
        "csv": lambda path: pd.read_csv(path, header=header),
        "tsv": lambda path: pd.read_csv(path, sep="\t", header=header),
        "txt": lambda path: pd.read_csv(path, sep=None, engine="python"),
        "xlsx": lambda path: pd.read_excel(path, header=header),
        "parquet": pd.read_parquet,
        "npy": lambda path: pd.DataFrame(np.load(path)),
    }
    return readers[name.rpartition(".")[2]](name)
