"""Column names: making them distinct, and finding the ones that a user means."""

import collections
import difflib
import fnmatch
import re
import unicodedata
from collections.abc import Iterable, Sequence

from robustkit.wording import listed


def unique_names(header: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Trim the names. An empty one becomes ``column 3``, and a repeated one ``mass_2``."""
    names, used = [], set(taken)
    repeats: collections.Counter[str] = collections.Counter()
    for position, cell in enumerate(header, 1):
        name = stem = " ".join(cell.split()) or f"column {position}"
        while name in used:
            repeats[stem] += 1
            name = f"{stem}_{repeats[stem] + 1}"
        used.add(name)
        names.append(name)
    return names


def folded(name: str) -> str:
    """What is left of a name without its letter case, spacing and way of storing accents."""
    return re.sub(r"[\s_]+", "", unicodedata.normalize("NFKC", name).casefold())


def match_names(wanted: Sequence[str], names: Sequence[str]) -> list[str | None]:
    """Find each wanted name: itself, or else the one free name that differs only in spelling."""
    present, claimed = set(names), set(wanted)
    alike = collections.defaultdict(list)
    for name in names:
        if name not in claimed:
            alike[folded(name)].append(name)

    def match(name: str) -> str | None:
        if name in present:
            return name
        found = alike.pop(folded(name), [])
        return found[0] if len(found) == 1 else None

    return [match(name) for name in wanted]


def resolve(requests: Iterable[str], names: Sequence[str], option: str) -> list[str]:
    """The columns that an option asks for: by name, position, range of positions or pattern."""
    found: list[str] = []
    for request in requests:
        whole = match_names([request], names)[0]
        for part in [whole] if whole else filter(None, map(str.strip, request.split(","))):
            if not (matches := _matches(part, names)):
                close = difflib.get_close_matches(part, names[:1000], 1)
                advice = f"did you mean {close[0]!r}?" if close else f"it has {listed(names)}"
                raise ValueError(f"{option}: the table has no column {part!r}; {advice}")
            found += matches
    return list(dict.fromkeys(found))


def _matches(request: str, names: Sequence[str]) -> Sequence[str]:
    if name := match_names([request], names)[0]:
        return [name]
    if span := re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", request):
        first, last = int(span[1]), int(span[2] or span[1])
        return names[first - 1 : last] if 1 <= first <= last <= len(names) else []
    return [name for name in names if fnmatch.fnmatchcase(name.casefold(), request.casefold())]
