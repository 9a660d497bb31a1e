"""The bytes of a user's file: from disk or standard input, unpacked, and within the size limit."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

from robustkit.io.outputs import STANDARD_STREAM

#: Of a file that is held in memory.
MAX_BYTES = 10**9

#: What the standard library raises for a damaged, encrypted or exotic archive.
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError)
_COMPRESSIONS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_PIECE = 2**22


class TooLargeError(ValueError):
    """A file is past a stated limit."""

    def __init__(
        self, found: str, remedy: str = "split it, or use robustkit.KMRCD in Python"
    ) -> None:
        super().__init__(f"{found}; {remedy}")


class NoRowsError(ValueError):
    """A table has no data rows."""


def require_size(size: int) -> None:
    if size > MAX_BYTES:
        raise TooLargeError(f"it holds more than the limit of {MAX_BYTES / 1e9:g} GB")


def source_name(path: str | os.PathLike[str]) -> str:
    """What messages call the file."""
    return "standard input" if os.fspath(path) == STANDARD_STREAM else os.fspath(path)


@contextlib.contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[str]:
    """Put the file's name before what is wrong with it."""
    try:
        yield source_name(path)
    except ValueError as error:
        kind = NoRowsError if isinstance(error, NoRowsError) else ValueError
        raise kind(f"{source_name(path)}: {error}") from error


@contextlib.contextmanager
def open_contents(path: str | os.PathLike[str], *, whole: bool = True) -> Iterator[IO[bytes]]:
    """Open a file so that it can be read more than once. A compressed one is unpacked.

    What is piped in or unpacked is kept in memory if it is to be read `whole`, within the limit,
    and otherwise in a temporary file.
    """
    with contextlib.ExitStack() as stack:

        def copied(pieces: Iterator[bytes]) -> IO[bytes]:
            copy = io.BytesIO() if whole else tempfile.SpooledTemporaryFile(_PIECE)  # noqa: SIM115
            stack.enter_context(copy)
            for piece in pieces:
                require_size(whole * (copy.tell() + len(piece)))
                copy.write(piece)
            return copy

        if os.fspath(path) != STANDARD_STREAM:
            file: IO[bytes] = stack.enter_context(open(path, "rb"))
            file = file if os.path.isfile(path) else copied(_pieces(file))
        elif sys.stdin is None or sys.stdin.isatty():
            raise ValueError("nothing is piped in; name a file, or pipe one into the command")
        else:
            file = copied(_pieces(sys.stdin.buffer))
        require_size(whole * size_of(file))
        with _reporting_damage():
            packed = _packed(file)
        yield file if packed is None else copied(_unpacked(stack.enter_context(packed)))


def size_of(file: IO[bytes]) -> int:
    return file.seek(0, os.SEEK_END)


def start_of(file: IO[bytes], size: int = 4096) -> bytes:
    file.seek(0)
    return file.read(size)


def all_of(file: IO[bytes]) -> bytes:
    require_size(size_of(file))
    return start_of(file, -1)


def _pieces(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: stream.read(_PIECE), b"")


def _unpacked(stream: IO[bytes]) -> Iterator[bytes]:
    with _reporting_damage():
        yield from _pieces(stream)


@contextlib.contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, zipfile.BadZipFile) as error:
        raise ValueError(f"it is damaged or cut short ({error}); save it again") from None


def _packed(file: IO[bytes]) -> IO[bytes] | None:
    """What a compressed file holds, or an archive of one file. A workbook has many."""
    start = start_of(file)
    file.seek(0)
    for signature, opener in _COMPRESSIONS.items():
        if re.match(signature, start):
            return opener(file)
    if not start.startswith(b"PK\x03\x04"):
        return None
    with zipfile.ZipFile(file) as archive:
        names = [name for name in archive.namelist() if not re.search("^__MACOSX|/$", name)]
        return archive.open(names[0]) if len(names) == 1 else None
