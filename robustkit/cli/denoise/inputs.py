"""The two inputs of ``denoise``: tables, arrays or image files, matched to each other."""

import contextlib
import functools
import math
import warnings
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from robustkit.denoising.denoiser_fit import require_room
from robustkit.findings import model_input
from robustkit.io import images
from robustkit.io.contents import source_name
from robustkit.io.outputs import STANDARD_STREAM
from robustkit.io.table_files import Features, ReadOptions, Table, match_features, select_features
from robustkit.io.table_files.selection import relabelled_features
from robustkit.numerics.arrays import Mask

#: Inputs whose sizes differ by this factor are unlikely to be in one unit.
_OTHER_UNIT = 30.0


@attrs.frozen(eq=False, slots=False)
class Samples:
    """Rows or images, with the table or the files that they came from."""

    path: Path
    values: NDArray[Any]
    table: Table | None = None
    features: Features | None = None
    pictures: images.Pictures | None = None

    def __len__(self) -> int:
        return len(self.values)

    @property
    def name(self) -> str:
        return source_name(self.path)

    @property
    def noun(self) -> str:
        return "row" if self.values.ndim == 2 else "image"

    @functools.cached_property
    def missing(self) -> Mask:
        """The cells, of flat rows, that are empty or infinite."""
        return ~np.isfinite(self.values).reshape(len(self), -1)

    @functools.cached_property
    def present(self) -> Mask:
        return np.asarray(~self.missing.all(axis=1))

    @functools.cached_property
    def usable(self) -> NDArray[Any]:
        """The rows that have any value, each of them flat, with NaN for what is missing."""
        rows = self.values.reshape(len(self), -1)
        return np.where(self.missing, np.nan, rows)[self.present] if self.missing.any() else rows

    def label(self, position: int) -> str:
        return str(position + 1) if self.pictures is None else self.pictures.paths[position].name


@attrs.frozen(eq=False)
class Outcome:
    """The fitted denoiser, and what it made of the samples."""

    model: Any
    cleaned: NDArray[np.float64]
    unexplained: Mask
    cellwise_outliers: int


def read_pair(
    train: Path,
    noisy: Path | None,
    request: model_input.Request,
    reading: ReadOptions,
    quiet: bool,
) -> tuple[Samples, Samples]:
    """Read both, so that their `usable` rows have the same columns."""
    if str(train) == str(noisy) == STANDARD_STREAM:
        raise ValueError("only one of TRAIN and NOISY can be standard input; save the other")
    with model_input.progress(quiet):
        examples = _read(train, request, reading, None)
        given = examples if noisy is None else _read(noisy, request, reading, examples)
    if examples.table is None and given.table is None and (request.columns or request.exclude):
        raise ValueError("--columns and --exclude are for tables; leave them out")
    examples, given = _alike(examples, given)
    _require_values(examples, 2)
    if given is not examples:
        _require_values(given, 1)
        _warn_of_units(examples, given)
    return examples, given


def read_noise(text: str, examples: Samples, reading: ReadOptions) -> Any:
    """The ``noise`` setting: a word, a number, or from a file the covariance of its blank runs.

    A file of one row holds standard deviations, and a symmetric one the covariance itself.
    """
    if text == "auto":
        return text
    if not Path(text).exists():
        with contextlib.suppress(ValueError):
            return float(text)
        raise ValueError(f"--noise is {text!r}; give auto, a standard deviation, or a file")
    request = model_input.Request(None, None, None, False)
    blanks = _alike(examples, _read(Path(text), request, reading, examples))[1]
    if blanks.missing.any():
        raise ValueError(f"--noise: {blanks.name} has missing values; leave out those rows")
    rows = blanks.usable.astype(np.float64)
    if len(rows) == 1:
        return rows[0]
    is_symmetric = len(rows) == rows.shape[1] and np.allclose(rows, rows.T)
    return rows if is_symmetric else np.atleast_2d(np.cov(rows, rowvar=False))


def _read(
    path: Path, request: model_input.Request, reading: ReadOptions, like: Samples | None
) -> Samples:
    if path.is_dir() or images.is_picture_name(path):
        pictures = images.read_pictures(path, require_room if like is None else None)
        return Samples(path, pictures.pixels, pictures=pictures)
    if path.suffix.lower() == ".npy":
        array = images.read_array(path)
        if array.ndim > 2 or (array.ndim == 2 and not (request.columns or request.exclude)):
            return Samples(path, array)
    if like is None or like.table is None or like.features is None:
        table = model_input.read(path, reading, quiet=True)
        features = select_features(table, request.columns, request.exclude)
    else:
        names = like.features.names if like.table.has_header else []
        table = model_input.read(path, attrs.evolve(reading, expected=names), quiet=True)
        features = _matched(table, like.table, like.features)
    return Samples(path, features.frame.to_numpy(dtype=np.float64), table, features)


def _matched(table: Table, trained: Table, used: Features) -> Features:
    """By name if both tables have names, and otherwise by position."""
    if table.has_header and trained.has_header:
        return match_features(table, used.names)
    if len(table.columns) == len(trained.columns):
        names = [table.names[trained.positions[name]] for name in used.sources]
    else:
        whole = len(table.columns) == len(used.names)
        names = table.names if whole else select_features(table).sources
    if len(names) != len(used.names):
        raise ValueError(
            f"{table.source} has {len(table.columns)} columns and {trained.source} has "
            f"{len(trained.columns)}; give both a header, or the same columns in the same order"
        )
    return relabelled_features(table, dict(zip(names, used.names, strict=True)))


def _alike(examples: Samples, given: Samples) -> tuple[Samples, Samples]:
    if examples.pictures is not None and given.pictures is not None:
        if examples.values.dtype != given.values.dtype:
            raise ValueError(
                f"{examples.name} has {8 * examples.values.itemsize} bits a sample and "
                f"{given.name} has {8 * given.values.itemsize}; convert one of them"
            )
        if examples.pictures.has_colour != given.pictures.has_colour:
            examples, given = _in_colour(examples), _in_colour(given)
    shapes = [tuple(size for size in s.values.shape[1:] if size > 1) for s in (examples, given)]
    flat = 2 in (examples.values.ndim, given.values.ndim)
    if shapes[0] != shapes[1] and not (flat and math.prod(shapes[0]) == math.prod(shapes[1])):
        raise ValueError(
            f"{examples.name} has {_layout(examples)}, but {given.name} has {_layout(given)}; "
            "they must be alike"
        )
    return examples, given


def _in_colour(samples: Samples) -> Samples:
    assert samples.pictures is not None
    pictures = samples.pictures.in_colour()
    return Samples(samples.path, pictures.pixels, pictures=pictures)


def _layout(samples: Samples) -> str:
    shape = samples.values.shape[1:]
    return f"{shape[0]} columns to use" if len(shape) == 1 else f"images of shape {shape}"


def _require_values(samples: Samples, minimum: int) -> None:
    n, empty, noun = len(samples), np.flatnonzero(~samples.present), samples.noun
    if n < minimum:
        raise ValueError(
            f"{samples.name} has one {noun}, and denoise learns from many {noun}s of one kind; "
            f"give those as TRAIN, and {samples.name} after them as NOISY"
        )
    if not len(empty):
        return
    found = f"{samples.name}: every value is missing in {len(empty):,} of {n:,} {noun}s"
    if n - len(empty) < minimum:
        raise ValueError(f"{found}; check the file, and which columns are used")
    warnings.warn(f"{found} (first: {noun} {empty[0] + 1}); they are passed over", stacklevel=3)


def _warn_of_units(examples: Samples, given: Samples) -> None:
    """Pixels from 0 to 255 against pixels from 0 to 1 would give a blur, and no error."""
    sizes = [
        float(np.median(np.nanmax(np.abs(rows[:: max(len(rows) // 200, 1)], dtype=float), axis=1)))
        for rows in (examples.usable, given.usable)
    ]
    if max(sizes) > _OTHER_UNIT * min(sizes) > 0:
        warnings.warn(
            f"values typically reach {sizes[0]:.3g} in {examples.name} and {sizes[1]:.3g} in "
            f"{given.name}; check that both are in the same units",
            stacklevel=3,
        )
