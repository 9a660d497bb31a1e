"""Labelled data sets in files."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from robustkit.io.table_files import ReadOptions, Table, read_table, select_features
from robustkit.io.table_files.names import folded, match_names
from robustkit.io.table_files.selection import EXCLUDED
from robustkit.numerics.arrays import Mask, Rows
from robustkit.studies.records import Dataset
from robustkit.tables.notation import is_missing, read_number
from robustkit.wording import listed, quoted

_LABEL_NAMES = ("outlier", "is_outlier", "anomaly", "is_anomaly", "label", "y", "class", "target")
_READING: tuple[str, ...] = ("columns", "exclude", "encoding", "separator", "decimal", "header")
_READING += ("skip_rows", "skip_footer", "sheet", "na_values")
_WORDS = dict.fromkeys(("true", "yes", "outlier", "anomaly"), 1.0)
_WORDS |= dict.fromkeys(("false", "no", "inlier", "normal"), 0.0)


def read_dataset(
    path: str | os.PathLike[str],
    *,
    labels: str | None = None,
    outlier: str | float | None = None,
    text: str | None = None,
    novelty: bool = False,
    **reading: Any,
) -> Dataset:
    """Read a table with a column of labels, or an .npz file with the arrays ``X`` and ``y``.

    Parameters
    ----------
    path : path
    labels : str, optional
        The column, or array, of labels. By default the one called outlier, anomaly, label, y,
        class or target.
    outlier : str or float, optional
        The label of an outlier. It may be left out for 1/0, true/false and yes/no.
    text : str, optional
        A column of texts, to take as the rows. By default they are the columns of measurements.
    novelty : bool, default False
        If an .npz file has the arrays ``train`` (inliers), ``test`` and ``test_y``, take the
        test rows, and give the others as ``train``.
    **reading
        For a table: ``columns``, ``exclude``, ``encoding``, ``separator``, ``decimal``,
        ``header``, ``skip_rows``, ``skip_footer``, ``sheet`` and ``na_values``, as for
        ``robustkit detect``.
    """
    if unknown := sorted(reading.keys() - set(_READING)):
        raise ValueError(f"{unknown[0]!r} is no way of reading; there are: {', '.join(_READING)}")
    given: dict[str, Any] = {}
    if Path(path).suffix.lower() == ".npz":
        X, cells, given = _read_arrays(path, labels or "y", novelty)
    else:
        chosen = {key: _as_list(reading.pop(key, ())) for key in ("columns", "exclude")}
        codes = _as_list(reading.pop("na_values", ()))
        table = read_table(path, ReadOptions(**reading, na_values=codes))
        name = _column(table, labels) if labels else _label_column(table)
        X, cells = _rows(table, name, text, **chosen), table.text(name).to_pylist()
    return Dataset(X, _outliers(cells, outlier, os.fspath(path)), given=given)


def _read_arrays(
    path: str | os.PathLike[str], labels: str, novelty: bool
) -> tuple[Rows, list[str], dict[str, Rows]]:
    with open(path, "rb") as file:
        try:
            with np.load(file, allow_pickle=False) as archive:
                names, split = archive.files, ("test", f"test_{labels}", "train")
                wanted = split if novelty and set(split) <= set(names) else ("X", labels)
                arrays = [archive[name] for name in wanted if name in names]
        except MemoryError:
            raise
        except Exception:  # Zip, zlib and the header's parser each fail in their own way.
            raise ValueError(
                f"{path} is damaged, or holds Python objects; save it with numpy.savez(X=X, y=y)"
            ) from None
    if len(arrays) < 2:
        raise ValueError(f"{path} needs the arrays 'X' and {labels!r}; it has {listed(names)}")
    X, y, *train = arrays
    given = {"train": _matrix(path, "train", train[0], None)} if train else {}
    return _matrix(path, wanted[0], X, y.size), y.ravel().astype(str).tolist(), given


def _matrix(path: str | os.PathLike[str], name: str, X: Any, labels: int | None) -> Rows:
    if X.ndim != 2 or X.dtype.kind not in "biuf" or not X.size or labels not in (None, len(X)):
        raise ValueError(
            f"{path} has {name} of shape {X.shape} and type {X.dtype}, and {labels or 0} labels; "
            f"give a matrix of numbers{'' if labels is None else ' and one label per row'}"
        )
    if len(odd := np.argwhere(~np.isfinite(X))):
        row, column = odd[0]
        raise ValueError(f"{path}: {name}[{row}, {column}] is {X[row, column]}; drop the row")
    return X.astype(float)


def _column(table: Table, name: str) -> str:
    if found := match_names([name], table.names)[0]:
        return found
    raise ValueError(f"{table.source} has no column {name!r}; it has {listed(table.names)}")


def _label_column(table: Table) -> str:
    found = list(filter(None, match_names(_LABEL_NAMES, table.names)))
    # A "y" beside an "outlier" is a coordinate. Between names of like standing, do not guess.
    explicit = [name for name in found if folded(name).endswith(("outlier", "anomaly"))]
    found = explicit or [name for name in found if folded(name) != "y"] or found
    if len(found) != 1:
        raise ValueError(
            f"{table.source}: which of {listed(found or table.names)} holds the labels? "
            'Name it, as in labels = "outlier"'
        )
    return found[0]


def _rows(table: Table, labels: str, text: str | None, columns: Any, exclude: Any) -> Rows:
    if text is not None:
        return np.array(table.text(_column(table, text)).to_pylist(), dtype=object)
    features = select_features(table, columns, [labels, *exclude])
    if not columns and (skipped := [n for n, why in features.skipped.items() if why != EXCLUDED]):
        warnings.warn(
            f"{table.source}: skipped {listed(skipped)}, as no measurements", stacklevel=3
        )
    X = features.frame.to_numpy(dtype=float)
    if len(missing := np.argwhere(np.isnan(X))):
        row, column = missing[0]
        raise ValueError(
            f"{table.source}: row {row + 1}, column {quoted(features.names[column])} "
            "has no number; fill it in or drop the row"
        )
    return X


def _outliers(cells: list[str], outlier: str | float | None, source: str) -> Mask:
    meanings = {cell: _meaning(cell) for cell in dict.fromkeys(cells)}
    wanted = 1.0 if outlier is None else _meaning(str(outlier))
    for cell, meaning in meanings.items():
        if is_missing(cell) and cell.strip().lower() not in ("none", "-") and meaning != wanted:
            raise ValueError(f"{source}: row {cells.index(cell) + 1} has no label; fill it in")
    found = set(meanings.values())
    # Among -1 and 1, scikit-learn's outlier is -1 and other libraries' is 1.
    is_clear = found <= {0.0, 1.0} if outlier is None else wanted in found
    if not is_clear:
        raise ValueError(
            f"{source} has the labels {listed(sorted(meanings))}; say which of them marks an "
            f"outlier, as in outlier = {quoted(min(meanings, key=cells.count))}"
        )
    outliers = np.array([meanings[cell] == wanted for cell in cells])
    if outliers.all():
        raise ValueError(f"{source}: every row is labelled an outlier; check labels and outlier")
    return outliers


def _meaning(cell: str) -> str | float | None:
    if number := read_number(cell):
        return number.comma if number.point is None else number.point
    return _WORDS.get(folded(cell), folded(cell))


def _as_list(names: Any) -> list[str]:
    return list(map(str, [names] if np.isscalar(names) else names))
