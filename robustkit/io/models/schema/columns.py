"""The layout of the training table, and the model of its cells."""

import functools
from typing import Any

from robustkit.estimators.layout import InputLayout
from robustkit.io.models.errors import damaged
from robustkit.io.models.parts import Part
from robustkit.io.models.schema.common import (
    inside,
)
from robustkit.tabular.categories import Pairs
from robustkit.tabular.cell_model import CellModel
from robustkit.tabular.levels import Levels
from robustkit.tabular.margins import Margins
from robustkit.tabular.mixture import Mixture
from robustkit.tabular.model import TableModel
from robustkit.tabular.numbers import Group, NumberModel
from robustkit.tabular.predictors import PredictorTable
from robustkit.tabular.schema import Schema

_LAYOUT = {
    "numeric": "flag",
    "width": "size[p] | none",
    "labels": "labels[p] | none",
    "image_shape": "tuple | none",
    "table": "table_model | predictor_table | none | absent",
    "holes": "flag | absent",
}
_TABLE = {
    "schema": "column_roles",
    "cells": "cell_model | none",
    "rows": "rows[m,p]",
    "regular": "bool[m]",
    "weight": "positive",
    "gross": "positive | absent",
}
_COLUMNS = {"numbers": "int[u]", "categories": "levels[q]", "skipped": "list"}
_LEVELS = {
    "column": "count",
    "values": "list",
    "counts": "int[v]",
    "meant": "int[v]",
    "common": "count",
}
_CELL_MODEL = {
    "margins": "margins",
    "pairs": "level_pairs",
    "effects": "float[l,u]",
    "spreads": "float[l,u]",
    "numbers": "mixtures",
}
_MARGINS = {
    "unit": "float[u]",
    "center": "float[u]",
    "scale": "positive[u]",
    "floor": "positive[u]",
    "grid": "rows[g,u]",
}
_MIXTURE = {
    "columns": "int[w]",
    "weights": "positive[k]",
    "means": "float[k,w]",
    "precisions": "float[k,w,w]",
    "lifts": "float[l,k]",
}


def _group(columns: Any, lifts: Any, **mixture: Any) -> Group:
    return Group(columns, Mixture(**mixture), lifts)


def _table(kind: type[TableModel], /, **fields: Any) -> TableModel:
    if not (table := kind(**fields)).is_whole:
        raise damaged("the parts of its table do not fit one another")
    return table


def _table_part(tag: str, kind: type[TableModel]) -> Part:
    return Part(tag, kind, _TABLE, build=functools.partial(_table, kind), sizes="u")


PARTS = (
    Part("layout", InputLayout, _LAYOUT),
    _table_part("table_model", TableModel),
    _table_part("predictor_table", PredictorTable),
    Part("column_roles", Schema, _COLUMNS),
    Part("levels", Levels, _LEVELS),
    Part("cell_model", CellModel, _CELL_MODEL, sizes="l"),
    Part("margins", Margins, _MARGINS),
    Part("level_pairs", Pairs, {"starts": "int[s]", "entries": "int[e,3]"}),
    Part("mixtures", NumberModel, {"groups": "mixture[g]", "starts": "int[s]"}),
    Part("mixture", Group, _MIXTURE, inside("mixture", "weights", "means", "precisions"), _group),
)
