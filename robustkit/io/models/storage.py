"""Saving and loading a fitted estimator."""

import io
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from robustkit.components.checked import CheckedKernel
from robustkit.components.settings import build
from robustkit.detection.estimator import Estimator
from robustkit.detection.model import Model
from robustkit.io.atomic import atomic_write
from robustkit.io.models.archive import Archive, write_archive
from robustkit.io.models.errors import Refusal, damaged
from robustkit.io.models.schema import FORMAT_VERSION
from robustkit.io.models.tree import Encoder, decode, split_estimator
from robustkit.io.models.upgrades import UPGRADES
from robustkit.mrcd.features.maps import KernelBasis
from robustkit.numerics.arrays import Matrix, Rows
from robustkit.numerics.sources import take
from robustkit.version import __version__

_FORMAT = "robustkit-model"
_ROWS = 3
#: Above the round-off between machines, also that of a kernel in single precision.
_TOLERANCE = 1e-4


def save(
    model: Any, path: str | os.PathLike[str], *, metadata: Mapping[str, Any] | None = None
) -> None:
    """Write a fitted estimator to a file that every later release can `load`.

    The file holds JSON and arrays, and no code. It replaces an earlier file only once it is whole.

    Parameters
    ----------
    model : estimator
        One of robustkit's, or a subclass of `Detector`. Such a subclass, and every component, must
        be registered, by a plugin or with `robustkit.register`.
    path : path-like
        Used as it is; no suffix is added.
    metadata : mapping, optional
        Plain values to keep in the file's ``model.json``, such as where the data came from.

    Raises
    ------
    ValueError
        If the model is not fitted, or could not be loaded again as it is.
    """
    try:
        document = _encode(model, dict(metadata or {}))
    except Refusal as refusal:
        raise ValueError(f"cannot save the model: {refusal}") from refusal.__cause__
    with atomic_write(path) as file:
        write_archive(file, document)


def load(path: str | os.PathLike[str]) -> Any:
    """Read an estimator that `save` wrote, in this release or an earlier one.

    No code in the file is run, and nothing that it names is imported.

    Parameters
    ----------
    path : path-like

    Returns
    -------
    estimator
        Fitted, with the parameters, attributes and results of the one that was saved.

    Raises
    ------
    ValueError
        If the file is not a model, is damaged, oversized or of a newer format, or needs a
        component that is not registered.
    MemoryError
        If the model is larger than the free memory.
    """
    return load_with_metadata(path)[0]


def load_with_metadata(path: str | os.PathLike[str]) -> tuple[Any, dict[str, Any]]:
    """`load`, and the metadata that `save` was given."""
    with open(path, "rb") as file:
        try:
            archive = Archive(file if file.seekable() else io.BytesIO(file.read()))
            return _decode(_upgraded(archive))
        except MemoryError:
            raise
        except Exception as error:  # zipfile, json and pandas each object in ways of their own.
            reason = error if isinstance(error, Refusal) else damaged(_summary(error))
            raise ValueError(f"cannot load {os.fspath(path)}: {reason}") from error


def _encode(model: Any, metadata: dict[str, Any]) -> dict[str, Any]:
    split_estimator(model)  # It refuses anything else by name.
    document = {"format": _FORMAT, "format_version": FORMAT_VERSION, "robustkit": __version__}
    has_own_form = model.model_.kernel.to_plain and hasattr(model, "kernel")
    encode = Encoder(build(CheckedKernel, model.kernel) if has_own_form else None)
    document |= encode({"metadata": metadata, "model": model})
    document["kernel_check"] = encode(kernel_values(model.model_))
    # The time to learn that a model will not load is while it still exists.
    decoded = decode(document, {})
    if not gives_values(decoded["model"].model_, decoded["kernel_check"]):
        raise Refusal(
            f"the kernel {model.model_.kernel.name!r} gives other values when it is built again; "
            "keep all that it depends on in attributes, named as its factory's parameters"
        )
    return document


def _decode(document: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    decoded = decode(document, {})
    model, metadata = decoded["model"], decoded["metadata"]
    if not isinstance(model, Estimator) or not isinstance(metadata, dict):
        raise damaged("it lacks its estimator or its metadata")
    if not gives_values(model.model_, decoded["kernel_check"]):
        raise Refusal(
            f"the kernel {model.model_.kernel.name!r:.200} gives other values than when the model "
            "was saved; install or register the version used then, or fit the model again"
        )
    return model, metadata


def _upgraded(archive: Archive) -> dict[str, Any]:
    document = archive.document()
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise Refusal("it is not a robustkit model; give a file written by robustkit.save")
    version = document["format_version"]
    if type(version) is not int or version < 1:
        raise damaged(f"its format version is {version!r}")
    if version > FORMAT_VERSION:
        raise Refusal(
            f"it has the newer format version {version}, from robustkit "
            f"{document.get('robustkit')!r:.40}, and this is {__version__}, which reads up to "
            f"version {FORMAT_VERSION}; upgrade robustkit"
        )
    document = archive.with_arrays(document)
    for step in range(version, FORMAT_VERSION):
        document = UPGRADES[step](document)
    return document


def _summary(error: Exception) -> str:
    return f"{error} is missing" if isinstance(error, KeyError) else str(error) or repr(error)


def kernel_values(model: Model) -> dict[str, Any] | None:
    """Some rows with their kernel matrix, or None where the model has no rows to offer.

    Code is not in the file, so nothing else would notice a plugin that changed under its name.
    """
    if model.training_diagonal is None and isinstance(model.basis, KernelBasis):
        rows = take(model.basis.landmarks, slice(_ROWS))
    elif model.training_diagonal is None and (inliers := getattr(model, "inliers", None)):
        rows = take(inliers.rows, slice(_ROWS))
    elif model.scaling is not None:
        rows = np.random.default_rng(0).uniform(size=(_ROWS, len(model.scaling.center)))
    else:
        return None
    return {"rows": rows, "values": _checked_values(model, rows)}


def _checked_values(model: Model, rows: Rows) -> Matrix:
    """A kernel with features may know its training objects by heart, so its part is asked."""
    parts: Any = getattr(model.kernel.component, "parts", ())
    is_by_heart = model.kernel.input_kind == "objects" and model.kernel.has_features and parts
    return (CheckedKernel.of(parts[0]) if is_by_heart else model.kernel)(rows, rows)


def gives_values(model: Model, check: dict[str, Any] | None) -> bool:
    """Whether the kernel gives the stored values; parts that do not fit together raise."""
    if model.training_diagonal is not None:
        rows, n = np.asarray(getattr(model.basis, "landmarks", None)), len(model.training_diagonal)
        if not (rows.ndim == 1 and rows.dtype.kind in "iu" and np.isin(rows, np.arange(n)).all()):
            raise damaged("its landmarks are not among its training rows")
    if check is None:
        return True
    rows, stored = check["rows"], check["values"]
    if model.scaling is not None and rows.shape[1:] != model.scaling.center.shape:
        raise damaged("its rows and its scaler differ in width")
    with np.errstate(all="ignore"):
        model.basis(rows)
        values = _checked_values(model, rows)
        return bool(np.abs(values - stored).max() <= _TOLERANCE * np.abs(stored).max())
