"""Saving and loading a fitted estimator."""

import io
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from robustkit.io.atomic import atomic_write
from robustkit.io.models.archive import Archive, write_archive
from robustkit.io.models.errors import Refusal, damaged
from robustkit.io.models.schema import ESTIMATORS, FORMAT_VERSION, UPGRADES
from robustkit.io.models.tree import Decoder, Encoder
from robustkit.io.models.witness import agrees_with, witness_of
from robustkit.version import __version__

_FORMAT = "robustkit-model"
_ESTIMATORS = tuple(record.kind for record in ESTIMATORS)


def save(
    model: Any, path: str | os.PathLike[str], *, metadata: Mapping[str, Any] | None = None
) -> None:
    """Write a fitted estimator to a file that every later release can `load`.

    The file holds JSON and arrays, and no code. It replaces an earlier file only once it is whole.

    Parameters
    ----------
    model : KMRCD, MRCD, MCD, RobustKernelPCA or KernelPCADenoiser
        Its components must be registered, by a plugin or with `robustkit.register`.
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
        document, arrays = _encode(model, dict(metadata or {}))
    except Refusal as refusal:
        raise ValueError(f"cannot save the model: {refusal}") from refusal.__cause__
    with atomic_write(path) as file:
        write_archive(file, document, arrays)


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
            return _decode(_upgraded(archive.document()), archive.array)
        except MemoryError:
            raise
        except Exception as error:  # zipfile, json and pandas each object in ways of their own.
            reason = error if isinstance(error, Refusal) else damaged(_summary(error))
            raise ValueError(f"cannot load {os.fspath(path)}: {reason}") from error


def _encode(model: Any, metadata: dict[str, Any]) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    if type(model) not in _ESTIMATORS:
        known = ", ".join(kind.__name__ for kind in _ESTIMATORS)
        raise Refusal(f"it is a {type(model).__name__}, and only these can be saved: {known}")
    check_is_fitted(model)
    encoder = Encoder()
    document = {"format": _FORMAT, "format_version": FORMAT_VERSION, "robustkit": __version__}
    document |= encoder({"metadata": metadata, "model": model, "witness": witness_of(model)})
    # The time to learn that a model will not load is while it still exists.
    decoded = Decoder(encoder.arrays.__getitem__)(document)
    if not agrees_with(decoded["witness"], decoded["model"]):
        raise Refusal(
            f"the kernel {model._reader.kernel.name!r} gives other values when it is built again; "
            "keep all that it depends on in attributes, named as its factory's parameters"
        )
    return document, encoder.arrays


def _decode(document: Any, array: Callable[[str], np.ndarray]) -> tuple[Any, dict[str, Any]]:
    decoded = Decoder(array)(document)
    model, metadata = decoded["model"], decoded["metadata"]
    if type(model) not in _ESTIMATORS or not isinstance(metadata, dict):
        raise damaged("it lacks its estimator or its metadata")
    if not agrees_with(decoded["witness"], model):
        raise Refusal(
            f"the kernel {model._reader.kernel.name!r:.200} gives other values than when the model "
            "was saved; install or register the version used then, or fit the model again"
        )
    return model, metadata


def _upgraded(document: Any) -> dict[str, Any]:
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
    for step in range(version, FORMAT_VERSION):
        document = UPGRADES[step](document)
    return document


def _summary(error: Exception) -> str:
    return f"{error} is missing" if isinstance(error, KeyError) else str(error) or repr(error)
