"""The bytes of a user's file: from disk or standard input, unpacked, and within the size limit."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from robustkit.io.outputs import STANDARD_STREAM

MAX_BYTES = 10**9

#: What the standard library raises for a damaged, encrypted or exotic archive.
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
_COMPRESSIONS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


def source_name(path: str | os.PathLike[str]) -> str:
    """What messages call the file."""
    return "standard input" if os.fspath(path) == STANDARD_STREAM else os.fspath(path)


@contextlib.contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[str]:
    """Put the file's name before what is wrong with it."""
    try:
        yield source_name(path)
    except ValueError as error:
        raise ValueError(f"{source_name(path)}: {error}") from error


def read_contents(path: str | os.PathLike[str]) -> bytes:
    """Read a file whole. A compressed file, or an archive of one file, is unpacked."""
    if os.fspath(path) == STANDARD_STREAM:
        if sys.stdin is None or sys.stdin.isatty():
            raise ValueError("nothing is piped in; name a file, or pipe one into the command")
        return _unpacked(_bounded(sys.stdin.buffer))
    require_size(Path(path).stat().st_size)
    with open(path, "rb") as file:
        return _unpacked(_bounded(file))


class TooLargeError(ValueError):
    """A file is past a stated limit."""

    def __init__(
        self, found: str, remedy: str = "split it, or use robustkit.KMRCD in Python"
    ) -> None:
        super().__init__(f"{found}; {remedy}")


def require_size(size: int) -> None:
    if size > MAX_BYTES:
        raise TooLargeError(f"it holds more than the limit of {MAX_BYTES / 1e9:g} GB")


def _bounded(stream: Any) -> bytes:
    contents = io.BytesIO()
    while piece := stream.read(2**24):
        require_size(contents.tell() + len(piece))
        contents.write(piece)
    return contents.getvalue()


def _unpacked(data: bytes) -> bytes:
    try:
        for signature, opener in _COMPRESSIONS.items():
            if re.match(signature, data):
                with opener(io.BytesIO(data)) as stream:
                    return _bounded(stream)
        return _only_member(data) if data.startswith(b"PK\x03\x04") else data
    except TooLargeError:
        raise
    except (*_DAMAGE, zipfile.BadZipFile) as error:
        raise ValueError(f"it is damaged or cut short ({error}); save it again") from None


def _only_member(data: bytes) -> bytes:
    """The one file in a ZIP archive. A workbook, which has many, is left as it is."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [
            member
            for member in archive.infolist()
            if not member.filename.endswith("/") and not member.filename.startswith("__MACOSX")
        ]
        require_size(sum(member.file_size for member in members))
        if len(members) != 1:
            return data
        with archive.open(members[0]) as stream:
            return _bounded(stream)
