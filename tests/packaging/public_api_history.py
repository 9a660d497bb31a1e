"""The facts of each release, and whether today's facts still honour them.

A file lists what changed since the release before: a fact that is new, or after "- " one that is
spelt in another way from then on. Such a line withdraws nothing, as each release is checked whole.
"""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

FOLDER = Path(__file__).with_name("public_api_releases")

#: Oldest first, with the SHA-256 of all the release's facts, sorted and one a line.
DIGESTS = {
    "10b23e1": "9796e6ecc617aedaa6cf09e13fbe68028851dcf7fb9a76e0253e5661f4ddecec",
    "ed3d8b9": "1f382c015e2fe72ee8731fdec5aad083a20a5392c694785cfe11570d2fb0ea53",
    "7c58603": "1ff5f53ae9d94f59ae3757f02fd0d8f2b3d1ae5b42a69919377f15f7216abce8",
}

#: (callable, parameter, default of a release, default today), and why the result had to change.
CHANGED_DEFAULTS = {
    ("robustkit.KMRCD", "scaler", "'mcd'", "'auto'"): "long tails made inliers look like outliers",
    ("robustkit.KMRCD", "cutoff", "'lognormal'", "'auto'"): "it flagged far too many inliers",
    ("robustkit.KernelPCADenoiser", "n_components", "0.95", "'auto'"): (
        "95% of the variance of noisy rows includes much of their noise"
    ),
    ("robustkit.KernelPCADenoiser", "kernel", "'rbf'", "'auto'"): (
        "it is tuned together with n_components, and rbf is still a candidate"
    ),
}

#: (callable, parameter) that once went to ``**keywords``, and why no working call can have used it.
CLAIMED_KEYWORDS = {
    ("robustkit.studies.read_dataset", "novelty"): "it was no reading option, so it was an error",
}

_ARGUMENT = re.compile(r"(?P<path>[^(]+)\((?P<place>\w+): (?P<name>[*\w]+)(=(?P<default>.*))?\)")


class Parameter(NamedTuple):
    #: A position, or "keyword".
    place: str
    #: None for a required parameter.
    default: str | None


def as_text(lines):
    return "".join(f"{line}\n" for line in lines)


def changes(before, after):
    return as_text([*(f"- {fact}" for fact in sorted(before - after)), *sorted(after - before)])


def with_changes(facts, file):
    lines = set(file.read_text(encoding="utf-8").splitlines())
    gone = {line for line in lines if line.startswith("- ")}
    return (facts - {line.removeprefix("- ") for line in gone}) | (lines - gone)


def released():
    """All the facts of each release, oldest first."""
    facts, releases = set(), {}
    for release in DIGESTS:
        facts = releases[release] = with_changes(facts, FOLDER / f"{release}.txt")
    return releases


def breaks(then, now, allowed=()):
    """Each way in which a program that relied on the facts `then` fails under those of `now`."""
    (old_names, old), (new_names, new) = _parse(then), _parse(now)
    found = [f"{name} is gone" for name in old_names - new_names]
    for path in old_names & new_names:
        found += _call_breaks(path, old[path], new[path], allowed)
    return sorted(found)


def _parse(facts):
    names, signatures = set(), defaultdict(dict)
    for fact in facts:
        if not (match := _ARGUMENT.fullmatch(fact)):
            names.add(fact)
            continue
        # No call can name *args or **kwargs, and none depends on where **kwargs stands.
        name = re.sub(r"(?<=\*)\w+", "", match["name"])
        place = "keyword" if name == "**" else match["place"]
        signatures[match["path"]][name] = Parameter(place, match["default"])
    return names, signatures


def _call_breaks(path, old, new, allowed):
    """A call that bound to the `old` parameters must bind to the same ones among the `new`."""
    for name, was in old.items():
        if name not in new:
            yield f"{path}: {name} is gone"
            continue
        if was.place not in ("keyword", new[name].place):
            yield f"{path}: {name} moved from {was.place} to {new[name].place}"
        default = new[name].default
        is_listed = (path, name, was.default, default) in allowed
        if was.default not in (None, default) and not is_listed:
            yield f"{path}: the default of {name} was {was.default}, and is {default or 'gone'}"
    for name in new.keys() - old.keys() - {"*", "**"}:
        if new[name].default is None:
            yield f"{path}: {name} is new and required"
        if "**" in old and (path, name) not in allowed:
            yield f"{path}: {name} no longer goes to the other keywords"
