"""Writes that either replace a file whole or leave it as it was, alone or several together."""

import contextlib
import contextvars
import errno
import functools
import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple


class Terminated(SystemExit):
    """SIGTERM came while files were being written, and their drafts have been removed."""


class _Draft(NamedTuple):
    #: As the caller named it.
    name: str
    target: Path
    path: Path


class _Pending(NamedTuple):
    drafts: list[_Draft]
    #: Made for the drafts.
    folders: list[Path]


_pending: contextvars.ContextVar[_Pending | None] = contextvars.ContextVar("pending", default=None)


@contextlib.contextmanager
def together() -> Iterator[None]:
    """Hold back each `atomic_write` of the block, and at its end replace all the files or none."""
    if _pending.get() is not None:
        yield
        return
    pending = _Pending([], [])
    token = _pending.set(pending)
    with _unwinding_on_sigterm():
        try:
            yield
            _commit(pending.drafts)
        finally:
            _pending.reset(token)
            for draft in pending.drafts:
                _remove(draft.path)
            for folder in pending.folders:
                with contextlib.suppress(OSError):
                    folder.rmdir()


def make_folder(path: Path) -> None:
    """Within `together`, make a folder if there is none. It is removed again if it stays empty."""
    pending = _pending.get()
    assert pending is not None
    if not path.is_dir():
        path.mkdir()
        pending.folders.append(path)


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` if the block ends without an error."""
    name = os.fspath(path)
    if Path(path).exists() and not Path(path).is_file():  # A pipe or a device cannot be replaced.
        with _naming(name), open(path, "wb") as stream:
            yield stream
        return
    draft = _Draft(name, target := Path(path).resolve(), _beside(target, "part"))
    with together(), _naming(name, draft.path):
        mode = target.stat().st_mode & 0o600 if target.exists() else 0o666
        pending = _pending.get()
        assert pending is not None
        try:
            with open(draft.path, "xb", opener=functools.partial(os.open, mode=mode)) as file:
                with _with_cause(file):
                    yield file
                file.flush()
                os.fsync(file.fileno())
            pending.drafts.append(draft)
        except BaseException:
            _remove(draft.path)
            raise


def replace(target: Path, draft: Path) -> None:
    """Put `draft` in the place of `target`, open to nobody to whom that was closed."""
    with contextlib.suppress(FileNotFoundError):
        old = target.stat()
        mode = old.st_mode & 0o7777
        if draft.stat().st_gid != old.st_gid:
            try:
                os.chown(draft, -1, old.st_gid)
            except OSError:  # The draft's group then gets no more than everyone had.
                mode &= ~0o070 | (mode & 0o007) << 3
        draft.chmod(mode)
    draft.replace(target)


def _commit(drafts: list[_Draft]) -> None:
    """Each file but the last is kept under a second name, until all have been replaced."""
    undo: list[tuple[Path, Path | None]] = []
    try:
        for draft in drafts:
            with _naming(draft.name, draft.path, draft.target):
                if draft is not drafts[-1]:
                    undo.append((draft.target, _kept(draft.target)))
                replace(draft.target, draft.path)
    except BaseException:
        for target, kept in reversed(undo):
            with contextlib.suppress(OSError):
                if kept is None:
                    target.unlink()
                else:
                    kept.replace(target)
                    _remove(kept)  # Renaming does nothing while both names are of one file.
        raise
    for _, kept in undo:
        if kept is not None:
            _remove(kept)


def _kept(target: Path) -> Path | None:
    if not target.exists():
        return None
    kept = _beside(target, "old")
    try:
        os.link(target, kept)
    except OSError:  # Not every file system has links.
        shutil.copy2(target, kept)
    return kept


def _beside(target: Path, suffix: str) -> Path:
    # A name may have 255 bytes, and a character 4.
    return target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.{suffix}")


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()


@contextlib.contextmanager
def _naming(name: str, *own: Path) -> Iterator[None]:
    """Make an error name the user's file, rather than its draft or none."""
    try:
        yield
    except OSError as error:
        if error.errno in (None, errno.EPIPE) or error.filename not in (None, *map(str, own)):
            raise
        raise OSError(error.errno, error.strerror, name) from None


@contextlib.contextmanager
def _with_cause(file: BinaryIO) -> Iterator[None]:
    """NumPy says only that a write fell short. One more write finds out why."""
    try:
        yield
    except OSError as error:
        if error.errno is None and not file.closed:
            os.lseek(file.fileno(), 0, os.SEEK_END)
            for _ in range(2):
                os.write(file.fileno(), bytes(2**16))
        raise


@contextlib.contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """By default the signal ends Python at once, which would leave the drafts behind."""

    def unwind(number: int, _: Any) -> None:
        raise Terminated(128 + number)

    is_ours = threading.current_thread() is threading.main_thread()
    if not is_ours or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
