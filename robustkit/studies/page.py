"""The page of a study: its tables, plots and environment in one file."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from robustkit.report.templates import render
from robustkit.studies.results import sections, tidy
from robustkit.studies.results.record import Results


def write_study_page(
    path: Path, results: Results, parts: Sequence[sections.Section], plots: Mapping[str, bytes]
) -> None:
    """The page embeds those of the pictures in `plots` that belong to its tables."""
    frame, about = results.frame, results.metadata
    names = [*about["metrics"], *(f"{g.name}-ranks" for part in parts for g in part.groups)]
    files = {name: plots.get(f"{name}.png") for name in names}
    render(
        path,
        "study.html.jinja",
        title=f"Study: {about['name']}",
        counts={
            "Data sets": tidy.names(frame, "scenario").nunique(),
            "Methods": tidy.names(frame, "method").nunique(),
            "Replications": frame["replication"].nunique(),
            "Fits": len(frame),
            "Failed": len(results.failures),
        },
        parts=parts,
        troubles=sections.fits_without_values(frame),
        metrics=list(about["metrics"]),
        pictures={name: base64.b64encode(png).decode() for name, png in files.items() if png},
        facts=_facts(about),
    )


def _facts(about: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    run = {key: about[key] for key in ("finished", "seed") if key in about}
    return {
        "Methods": _definitions(about.get("methods", ())),
        "Scenarios": _definitions(about.get("scenarios", ())),
        "Environment": run | about.get("versions", {}) | about.get("machine", {}),
        "Execution": about.get("execution", {}),
    }


def _definitions(variants: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """What stood behind each label."""
    specs: dict[str, dict[str, None]] = {}
    for variant in variants:
        spec = variant["is"].removesuffix(f"/{variant['grid'].get('dataset')}")
        specs.setdefault(variant["label"], {})[spec] = None
    return {label: "; ".join(own) for label, own in specs.items()}
