"""Study files, and the studies that ship with robustkit."""

import difflib
import os
import re
import tomllib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import attrs

from robustkit.io.contents import open_contents
from robustkit.io.decoding import Text
from robustkit.studies.catalog import SHIPPED, SHIPPED_FOLDER
from robustkit.studies.variants import Declaration, entries

FORMAT = 1
_KEYS = ("name", "replications", "seed", "metrics", "scenarios", "methods", "tables", "baseline")
_QUICK_REPLICATIONS = 2


def locate(source: str | os.PathLike[str]) -> Path:
    """A file of that name comes before a shipped study, but a folder does not."""
    path = Path(source).expanduser()
    if path.exists() and not path.is_dir():
        return path
    if os.fspath(source) in SHIPPED:
        return SHIPPED_FOLDER / SHIPPED[os.fspath(source)][0]
    raise ValueError(
        f"{source} is not a file, nor one of the shipped studies: {', '.join(SHIPPED)}"
    )


def read(path: Path, quick: bool, data: str | os.PathLike[str] | None) -> dict[str, Any]:
    """Return the arguments of `Study`."""
    settings = _parse(path)
    shortcuts = settings.pop("quick", {})
    if not isinstance(shortcuts, dict):
        raise ValueError(f"quick is {shortcuts!r}; write a [quick] table, and run with --quick")
    lists = {f"{kind}s": entries(kind, settings[f"{kind}s"]) for kind in ("scenario", "method")}
    known = {key for items in lists.values() for e in items for key in (*e.fixed, *e.grid)}
    _refuse_unknown(shortcuts, ["replications", *sorted(known)], "[quick]")
    if quick:
        lists = {key: [_replaced(e, shortcuts) for e in items] for key, items in lists.items()}
        settings["replications"] = shortcuts.get("replications", _quick_replications(settings))
    if data is not None and not any("path" in e.fixed | e.grid for e in lists["scenarios"]):
        raise ValueError("no scenario has a path for --data to replace; leave it out")
    lists["scenarios"] = [_located(entry, path.parent, data) for entry in lists["scenarios"]]
    return {"name": path.stem} | settings | lists


def only(settings: dict[str, Any], labels: Sequence[str]) -> dict[str, Any]:
    """The settings with no methods but these. A baseline that is not among them is dropped."""
    known = dict.fromkeys(entry.label for entry in settings["methods"])
    if unknown := [label for label in labels if label not in known]:
        raise ValueError(f"no method has the label {unknown[0]!r}; there are: {'; '.join(known)}")
    kept = settings | {"methods": [e for e in settings["methods"] if e.label in labels]}
    baseline = str(settings.get("baseline"))
    owners = [label for label in known if f"{baseline}, ".startswith(f"{label}, ")]
    return kept | {"baseline": None} if owners and max(owners, key=len) not in labels else kept


def _parse(path: Path) -> dict[str, Any]:
    with open_contents(path) as file:
        settings = _toml(Text.of(file, None, str(path)).whole().decode())
    if (version := settings.pop("format", FORMAT)) != FORMAT:
        raise ValueError(f"it has format {version!r}, and this robustkit reads format {FORMAT}")
    _refuse_unknown(settings, [*_KEYS, "quick"], "a study")
    for key in ("scenarios", "methods"):
        if key not in settings:
            raise ValueError(f'it has no {key}; write {key} = ["name"], or [[{key}]] tables')
        # TOML puts a key under the last header above it, which is easy to overlook.
        for entry in settings[key] if isinstance(settings[key], list) else ():
            for misplaced in ("replications", "metrics", "scenarios", "methods"):
                if isinstance(entry, dict) and misplaced in entry:
                    raise ValueError(f"{misplaced} stands under [[{key}]]; move it to the top")
    return settings


def _toml(text: str) -> dict[str, Any]:
    lines = re.split(r"\r\n?|\n", text)
    try:
        return tomllib.loads("\n".join(lines))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        # The line's repr shows what an editor hides, such as a no-break space.
        where = re.search(r"at line (\d+)", str(error))
        line = f": {lines[int(where[1]) - 1][:80]!r}" if where else ""
        raise ValueError(f"it is not valid TOML: {error}{line}") from None


def _refuse_unknown(keys: Iterable[str], known: list[str], where: str) -> None:
    for key in keys:
        if key not in known:
            close = difflib.get_close_matches(key.lower(), known, n=1)
            advice = f"did you mean {close[0]!r}?" if close else f"it takes: {', '.join(known)}"
            raise ValueError(f"{where} has no key {key!r}; {advice}")


def _quick_replications(settings: dict[str, Any]) -> int:
    return 1 if settings.get("replications") == 1 else _QUICK_REPLICATIONS


def _replaced(entry: Declaration, changes: dict[str, Any]) -> Declaration:
    return attrs.evolve(
        entry,
        fixed={key: changes.get(key, value) for key, value in entry.fixed.items()},
        grid={key: changes.get(key, values) for key, values in entry.grid.items()},
    )


def _located(entry: Declaration, folder: Path, data: str | os.PathLike[str] | None) -> Declaration:
    """A path in a study file starts from that file's folder."""
    if "path" not in entry.fixed | entry.grid:
        return entry
    if data is not None:
        grid = {key: values for key, values in entry.grid.items() if key != "path"}
        located = os.path.abspath(os.path.expanduser(data))
        return attrs.evolve(entry, fixed=entry.fixed | {"path": located}, grid=grid)
    if entry.fixed.get("path") == "":
        raise ValueError("it needs data; give a labelled file, or a folder of them, with --data")
    return attrs.evolve(entry, folder=folder.absolute())
