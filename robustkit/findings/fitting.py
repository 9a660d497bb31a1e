"""One run of ``detect``, in Python or as a command: from a table to its findings."""

from collections.abc import Sequence
from typing import Any

from robustkit.findings import methods, model_input
from robustkit.findings.model_input import ModelInput, Request
from robustkit.findings.record import Findings
from robustkit.io.table_files import Table
from robustkit.io.table_files.logs import holds_log


def rows_of(table: Table, request: Request, estimator: Any, kernel_is_given: bool) -> ModelInput:
    """Take what the `estimator` can use, and set it up for that."""
    if request.wants_text(table):
        methods.prepare_for_text(
            estimator, kernel_is_given=kernel_is_given, is_log=holds_log(table)
        )
    return model_input.rows_to_fit(table, request, estimator)


def fitted(rows: ModelInput, estimator: Any, accepted: Sequence[int]) -> Findings:
    return Findings.accepting(rows, estimator.fit(rows.X), accepted)
