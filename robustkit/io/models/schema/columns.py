"""The layout of the training table, and the model of its cells."""

import functools
from typing import Any

import numpy as np

from robustkit.io.models.errors import damaged
from robustkit.io.models.parts import Part
from robustkit.tables.cell_model import CheckedCellModel
from robustkit.tables.context import ContextTable
from robustkit.tables.context_model import CheckedContext
from robustkit.tables.durations import Duration
from robustkit.tables.events import Calendar
from robustkit.tables.given import GivenColumn
from robustkit.tables.layout import InputLayout
from robustkit.tables.levels import Levels
from robustkit.tables.model import TableModel
from robustkit.tables.predictors import PredictorTable
from robustkit.tables.relations import Relations
from robustkit.tables.schema import Schema

_LAYOUT = {
    "numeric": "flag",
    "width": "size[p] | none",
    "labels": "labels[p] | none",
    "image_shape": "tuple | none",
    "table": "table_model | predictor_table | context_table | none | absent",
    "holes": "flag | absent",
    "stacked": "flag | absent",
    "of_arrays": "flag | absent",
}
_TABLE = {
    "schema": "column_roles",
    "cell_model": "cell_model | none",
    "cells": "cell_model | none",
    "judge": "cell_model | absent",
    "rows": "rows[m,p]",
    "regular": "bool[m]",
    "weight": "positive",
    "seed": "count | absent",
    "relations": "relations | none | absent",
}
_RELATIONS = {
    "columns": "int[r]",
    "cells": "cell_model",
    "limits": "positive[r]",
    "determined": "bool[r]",
    "middle": "float[r]",
    "reach": "positive[r]",
    "positive": "bool[r]",
    "factors": "bool[r]",
}
_COLUMNS = {
    "numbers": "int[u]",
    "categories": "levels[q]",
    "skipped": "list",
    "given": "given_column[g] | absent",
    "durations": "date_pair[t] | absent",
}
_DURATION = {"start": "given_column", "end": "given_column", "unit": "text", "is_ordered": "flag"}
_CONTEXT = {
    "context": "int[c]",
    "judged": "int[j]",
    "models": "context[j]",
    "calendar": "calendar | none | absent",
}
_CALENDAR = {"axis": "count", "group": "list", "step": "positive", "count": "positive"}
_GIVEN = {
    "column": "count",
    "kind": "text",
    "levels": "list",
    "pattern": "text | none",
    "by_clock": "flag | absent",
}
_LEVELS = {
    "column": "count",
    "values": "list",
    "counts": "int[v]",
    "meant": "int[v]",
    "common": "count",
    "aliases": "list | absent",
}


def _table(kind: type[TableModel], /, judge: Any = None, **fields: Any) -> TableModel:
    table = kind(**fields)
    schema, cells = table.schema, table.cells
    unused = [*(j for j, _ in schema.skipped), *(given.column for given in schema.given)]
    columns = sorted([*schema.used.tolist(), *unused])
    whole = columns == list(range(table.rows.shape[1])) and (cells or not schema.categories)
    if not whole or not all(
        max(c.common - 1, c.meant.max(initial=0), *dict(c.aliases).values())
        < len(c.values)
        == len(c.counts)
        for c in schema.categories
    ):
        raise damaged("the parts of its table do not fit one another")
    if not set(schema.dated) <= set(columns):
        raise damaged("its durations are not between its columns")
    for learned in filter(None, (cells, judge)):  # Only a component knows its state, so try it.
        learned(some := schema.cells(table.rows[:3]))
        learned.completed(some)
    if table.relations is not None:
        if not np.isin(table.relations.columns, schema.numbers).all():
            raise damaged("its relations are not between its columns of numbers")
        table.relations.judged(table.rows[:3])
    if judge is not None:
        vars(table)["judge"] = judge
    if isinstance(table, ContextTable):
        table.scores(table.rows[:3] + 1)
    return table


def _table_part(tag: str, kind: type[TableModel], **more: str) -> Part:
    return Part(tag, kind, _TABLE | more, {"judge": "known_judge"}, functools.partial(_table, kind))


PARTS = (
    Part("layout", InputLayout, _LAYOUT),
    _table_part("table_model", TableModel),
    _table_part("predictor_table", PredictorTable),
    _table_part("context_table", ContextTable, **_CONTEXT),
    Part("calendar", Calendar, _CALENDAR),
    Part("given_column", GivenColumn, _GIVEN),
    Part("date_pair", Duration, _DURATION),
    Part("context", CheckedContext, {"name": "text", "component": "component"}),
    Part("column_roles", Schema, _COLUMNS),
    Part("relations", Relations, _RELATIONS),
    Part("levels", Levels, _LEVELS),
    Part("cell_model", CheckedCellModel, {"name": "text", "component": "component"}),
)
