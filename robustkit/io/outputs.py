"""The check, before any work, that results can be written and will destroy no input."""

import os
import stat
from collections.abc import Iterable, Mapping
from pathlib import Path

#: The name that stands for standard input or standard output.
STANDARD_STREAM = "-"


def check_outputs(outputs: Mapping[str, Path | None], inputs: Iterable[Path]) -> None:
    """Refuse an output that is an input or another output, or that cannot be written.

    Parameters
    ----------
    outputs : mapping
        The path, or None, that each option was given.
    inputs : iterable of Path
    """
    taken = {_identity(path, 0): "the input" for path in inputs}
    for option, path in outputs.items():
        if path is None:
            continue
        identity = _identity(path, 1)
        if identity is not None and identity in taken:
            raise ValueError(
                f"{option} {path} would overwrite {taken[identity]}; choose another name"
            )
        taken[identity] = f"the file of {option}"
        if str(path) != STANDARD_STREAM and (obstacle := _obstacle(path)):
            raise ValueError(f"cannot write {option} {path}: {obstacle}")


def _identity(path: Path, descriptor: int) -> object:
    """What all names and links of one file share; None for a terminal or a pipe."""
    try:
        status = os.fstat(descriptor) if str(path) == STANDARD_STREAM else path.stat()
    except OSError:
        return None if str(path) == STANDARD_STREAM else os.path.realpath(path)
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _obstacle(path: Path) -> str | None:
    if path.is_dir():
        return "it is a folder; give a file name"
    if path.exists() and not os.access(path, os.W_OK):
        return "it is read-only"
    if path.exists() and not path.is_file():
        return None
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        return f"there is no folder {folder}"
    return None if os.access(folder, os.W_OK) else f"the folder {folder} is read-only"
