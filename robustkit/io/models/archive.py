"""The container: a zip file that holds one JSON document and ``.npy`` arrays.

No size that the file states is believed before it is checked against the file's real size.
"""

import json
import math
import os
import zipfile
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from robustkit.io.models.errors import Refusal, damaged
from robustkit.numerics.memory import require_memory

_DOCUMENT = "model.json"
#: Booleans, numbers, times and fixed-width text: the kinds of array that hold no objects.
PLAIN_KINDS = "biufcmMSU"

#: We store members as they are. One who zips them again may compress them, within reason.
_MOST_EXPANSION = 100
_ALWAYS_ALLOWED_BYTES = 2**24
#: Python objects take up to this many times the room of their JSON.
_JSON_EXPANSION = 30


def write_archive(file: IO[bytes], document: Any) -> None:
    """Write a tree of JSON values, in which each array gives way to the name of its member."""
    arrays: dict[str, np.ndarray] = {}

    def named(array: np.ndarray) -> dict[str, str]:
        arrays[name := f"arrays/{len(arrays)}.npy"] = array
        return {"$type": "array", "file": name}

    # A ZipInfo has a fixed date, so that the same model gives the same bytes.
    with zipfile.ZipFile(file, "w") as archive:
        text = json.dumps(document, indent=1, allow_nan=False, default=named)
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), text)
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(name), "w", force_zip64=True) as member:
                npy.write_array(member, array, version=(1, 0), allow_pickle=False)


class Archive:
    """A model file that is open for reading."""

    def __init__(self, file: IO[bytes]) -> None:
        start, size = file.read(4), file.seek(0, os.SEEK_END)
        if start != b"PK\x03\x04":
            raise _foreign(start)
        try:
            self._zip = zipfile.ZipFile(file)
        except zipfile.BadZipFile:
            raise damaged("its table of contents is lost, as in a truncated file") from None
        self._unread = {member.filename: member for member in self._zip.infolist()}
        if _DOCUMENT not in self._unread:
            raise _foreign(start)
        self._check_sizes(size)

    def document(self) -> Any:
        with self._zip.open(member := self._take(_DOCUMENT)) as file:
            return json.loads(file.read(member.file_size))

    def with_arrays(self, node: Any) -> Any:
        """Return a part of the document with each array in the place of its name."""
        if isinstance(node, list):
            return [self.with_arrays(item) for item in node]
        if not isinstance(node, dict):
            return node
        if node.get("$type") == "array":
            return self._array(node["file"])
        return {key: self.with_arrays(item) for key, item in node.items()}

    def _array(self, name: str) -> np.ndarray:
        with self._zip.open(member := self._take(name)) as file:
            if npy.read_magic(file) != (1, 0):
                raise damaged(f"{name} is not in version 1.0 of the npy format")
            shape, _, dtype = npy.read_array_header_1_0(file)
            if dtype.kind not in PLAIN_KINDS or not dtype.itemsize:
                raise damaged(f"{name} holds {dtype} values, which are never loaded")
            if math.prod(shape) * dtype.itemsize != member.file_size - file.tell():
                raise damaged(f"{name} claims the shape {shape} in {member.file_size:,} bytes")
            file.seek(0)
            array = npy.read_array(file, allow_pickle=False)
        return array.astype(dtype.newbyteorder("="), copy=False)

    def _take(self, name: str) -> zipfile.ZipInfo:
        """Hand out each member once, so that no document can multiply the memory it takes."""
        if name not in self._unread:
            raise damaged(f"{name!r} is missing, or used twice")
        return self._unread.pop(name)

    def _check_sizes(self, size: int) -> None:
        for member in self._unread.values():
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise damaged(f"{member.filename!r} is compressed by an unknown method")
            if not 0 <= member.header_offset <= size - member.compress_size:
                raise damaged(f"{member.filename!r} lies outside the file")
        unpacked = sum(member.file_size for member in self._unread.values())
        if unpacked > max(_MOST_EXPANSION * size, _ALWAYS_ALLOWED_BYTES):
            raise Refusal(
                f"it is oversized: its {size:,} bytes claim to unpack to {unpacked:,}, "
                "which no saved model does; use the file as robustkit wrote it"
            )
        needed = unpacked + _JSON_EXPANSION * self._unread[_DOCUMENT].file_size
        require_memory(needed / 8, "the saved model", "load it on a larger machine")


def _foreign(start: bytes) -> Refusal:
    found = "it is empty" if not start else "it is not a robustkit model"
    if start.startswith(b"\x80"):
        found = "it looks like a pickle, which could run code and is never loaded"
    return Refusal(f"{found}; give a file written by robustkit.save or robustkit detect --save")
