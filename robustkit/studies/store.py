"""A study's output folder: whose it is, the cells it has finished, and its earlier results."""

import contextlib
import itertools
import json
import sqlite3
from collections.abc import Collection, Iterator
from pathlib import Path

from robustkit.studies.results.record import OUTPUTS, read_metadata
from robustkit.studies.work import Outcome

CELLS = "cells.sqlite"
EARLIER = "earlier"
_FORMAT = 1
_SCHEMA = """
CREATE TABLE IF NOT EXISTS study (name TEXT, format INTEGER);
CREATE TABLE IF NOT EXISTS cells (key TEXT PRIMARY KEY, outcome TEXT);
CREATE TABLE IF NOT EXISTS published (key TEXT PRIMARY KEY);
"""


class Store:
    """Finished cells by key. SQLite commits each whole, and its lock dies with the process."""

    def __init__(self, folder: Path | None, database: sqlite3.Connection) -> None:
        self._folder, self._database = folder, database

    def finished(self, keys: Collection[str]) -> dict[str, Outcome]:
        return {
            key: Outcome(key, **json.loads(outcome))
            for key, outcome in self._database.execute("SELECT key, outcome FROM cells")
            if key in keys
        }

    def keep(self, outcome: Outcome) -> None:
        """Record a cell. One that failed is left out, so that the next run tries it again."""
        if not outcome.error:
            text = json.dumps({"values": outcome.values, "warning": outcome.warning})
            with self._database:
                self._database.execute("REPLACE INTO cells VALUES (?, ?)", (outcome.key, text))

    def forget(self, keys: Collection[str]) -> None:
        with self._database:
            self._database.executemany("DELETE FROM cells WHERE key = ?", zip(keys))
            self._database.execute("DELETE FROM published")

    @contextlib.contextmanager
    def making_way(self, keys: Collection[str]) -> Iterator[Path | None]:
        """Move the folder's results to earlier/N, unless the new ones hold all of their rows.

        They move back if the block fails without having written any.
        """
        assert self._folder is not None
        published = {key for (key,) in self._database.execute("SELECT key FROM published")}
        present = [self._folder / name for name in OUTPUTS if (self._folder / name).exists()]
        archive = None
        if present and not (published and published <= set(keys)):
            archives = (self._folder / EARLIER / str(number) for number in itertools.count(1))
            archive = next(path for path in archives if not path.exists())
            archive.mkdir(parents=True)
            for path in present:
                path.rename(archive / path.name)
        with self._database:  # Unknown results are always moved, so a failure can lose none.
            self._database.execute("DELETE FROM published")
        try:
            yield archive
        except BaseException:
            if archive and not (self._folder / "results.csv").exists():
                for path in present:
                    (archive / path.name).rename(path)
                archive.rmdir()
            raise
        with self._database:
            self._database.executemany("INSERT INTO published VALUES (?)", zip(keys))


@contextlib.contextmanager
def opened(folder: Path | None, name: str) -> Iterator[Store]:
    """Take the folder for the study of that name, for as long as it runs."""
    if folder is not None:
        _require_free(folder, name)
        folder.mkdir(parents=True, exist_ok=True)
    location = ":memory:" if folder is None else folder.resolve() / CELLS
    try:
        with contextlib.closing(sqlite3.connect(location, timeout=0)) as database:
            _claim(database, folder, name)
            yield Store(folder, database)
    except sqlite3.Error as error:
        reason = getattr(error, "sqlite_errorname", "")
        if reason.startswith("SQLITE_BUSY"):
            raise OSError(f"a study is running in {folder}; wait, or use another folder") from None
        if reason.startswith(("SQLITE_NOTADB", "SQLITE_CORRUPT")):
            raise ValueError(f"{location} is damaged; delete it to fit everything again") from None
        raise OSError(f"cannot write {location}: {error}") from None


def _require_free(folder: Path, name: str) -> None:
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"the output {folder} is a file; give a folder")
    if (folder / "study.json").exists():
        _require_owner(folder, read_metadata(folder)["name"], name)
    elif not (folder / CELLS).exists():
        for output in OUTPUTS:
            if (folder / output).exists():
                raise ValueError(
                    f"{folder} already holds a {output} that no study wrote; use another folder"
                )


def _claim(database: sqlite3.Connection, folder: Path | None, name: str) -> None:
    database.execute("PRAGMA locking_mode = EXCLUSIVE")
    database.executescript(f"BEGIN EXCLUSIVE; {_SCHEMA} COMMIT;")
    owner = database.execute("SELECT name, format FROM study").fetchone()
    if owner is None:
        with database:
            database.execute("INSERT INTO study VALUES (?, ?)", (json.dumps(name), _FORMAT))
        return
    if owner[1] > _FORMAT:
        raise ValueError(f"a later robustkit wrote {folder}; upgrade, or use another folder")
    _require_owner(folder, json.loads(owner[0]), name)


def _require_owner(folder: Path | None, owner: str, name: str) -> None:
    if owner != name:
        raise ValueError(
            f"{folder} holds the results of the study {owner!r}, and this one is {name!r}; "
            "use another folder"
        )
