"""Findings as plain values, for ``--json``."""

import numbers
import sys
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from robustkit.detection.batch_checking import LACKS_BASELINE
from robustkit.findings.record import Findings, StrayCell
from robustkit.findings.summary import categories_of, model_record
from robustkit.report.reasons import Reason
from robustkit.wording import shortened

_LONGEST_VALUE = 200


def json_basics(findings: Findings, warnings: Sequence[str]) -> dict[str, Any]:
    """What detectors and classifiers both say."""
    rows, model, drift = findings.rows, findings.model, findings.drift
    records = None if drift is None else [attrs.asdict(finding) for finding in drift]
    batch = {"batch": records} if findings.model_file else {}
    return batch | {
        "rows": findings.total,
        "columns": list(rows.used),
        "categories": categories_of(findings),
        **({"given": findings.given} if findings.given else {}),
        "cutoff": float(model.cutoff_),
        "outliers": findings.outliers.tolist(),
        "unscored": findings.unscored.tolist(),
        "skipped": rows.features.skipped,
        "notes": [*rows.table.notes, *[LACKS_BASELINE] * (bool(batch) and drift is None)],
        "warnings": list(warnings),
    }


def json_summary(findings: Findings, top: int, warnings: Sequence[str]) -> dict[str, Any]:
    repeats = findings.repeats
    return json_basics(findings, warnings) | {
        "worst": [
            {
                "row": row.number,
                "distance": min(row.distance, sys.float_info.max),  # JSON has no infinity.
                "p_value": row.p_value,
                "reasons": list(map(_reason_record, row.reasons)),
                "group": row.group,
                "type": row.type,
            }
            for row in findings.flags.farthest(top)
        ],
        "groups": [
            {
                "group": g.number,
                "description": g.description,
                "rows": g.rows.tolist(),
                "type": g.type,
            }
            for g in findings.flags.groups
        ],
        "inconsistent": findings.flags.inconsistent.tolist(),
        "duplicates": repeats and repeats.duplicates.tolist(),
        "repeated_identifiers": repeats and {k: v.tolist() for k, v in repeats.identifiers.items()},
        "accepted": findings.accepted.tolist(),
        "cells": list(map(_cell_record, findings.stray_cells))
        if findings.has_cell_search
        else None,
        "model": model_record(findings.model),
    }


def _reason_record(reason: Reason) -> dict[str, Any]:
    cells = {"found": reason.found, "expected": reason.expected, "context": reason.context}
    known = {name: _json_value(value) for name, value in cells.items() if value is not None}
    related = {"related": list(reason.related)} if reason.related else {}
    return {"name": reason.name, "share": reason.share} | known | related


def _cell_record(cell: StrayCell) -> dict[str, Any]:
    values = {name: _json_value(getattr(cell, name)) for name in ("found", "expected", "residual")}
    return {"row": cell.row, "column": cell.column} | values


def _json_value(value: Any) -> float | str | None:
    if not isinstance(value, numbers.Real):
        return shortened(str(value), _LONGEST_VALUE)
    return float(value) if np.isfinite(float(value)) else None
