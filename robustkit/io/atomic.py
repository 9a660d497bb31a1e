"""Writes that either replace a file whole or leave it as it was."""

import contextlib
import functools
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Yield a binary file that takes the place of `path` if the block ends without an error."""
    if Path(path).exists() and not Path(path).is_file():  # A pipe or a device cannot be replaced.
        with open(path, "wb") as stream:
            yield stream
        return
    target = Path(path).resolve()
    # A name may have 255 bytes, and a character 4.
    draft = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.part")
    try:
        mode = target.stat().st_mode & 0o600 if target.exists() else 0o666
        with open(draft, "xb", opener=functools.partial(os.open, mode=mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        replace(target, draft)
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(draft)):
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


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
