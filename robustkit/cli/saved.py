"""A saved model, and the rows of a new file as that model takes them."""

from pathlib import Path
from typing import Any

import attrs

from robustkit.cli import model_input
from robustkit.cli.model_input import ModelInput, Request, Schema
from robustkit.estimators.detector import Detector
from robustkit.io import models
from robustkit.io.tables import Features, Table, match_features, select_features
from robustkit.io.tables.names import listed, match_names, resolve
from robustkit.io.tables.selection import relabelled_features
from robustkit.io.tables.texts import FASTA_SUFFIXES


def save_detector(model: Any, schema: Schema, path: Path) -> None:
    models.save(model, path, metadata={"input": attrs.asdict(schema)})


def load_detector(path: Path) -> tuple[Any, Schema]:
    model, metadata = models.load_with_metadata(path)
    if not isinstance(model, Detector):
        raise ValueError(
            f"{path} holds a {type(model).__name__}, which flags no outliers; "
            "give a model from robustkit detect --save"
        )
    if "input" not in metadata:
        return model, _inferred_schema(model)
    try:
        return model, Schema(**metadata["input"])
    except (TypeError, ValueError):
        raise ValueError(f"{path} has a damaged list of columns; save the model again") from None


def completed(request: Request, schema: Schema, file: Path) -> Request:
    """A model that was fitted on lines reads lines, unless the user or the file says otherwise."""
    if schema.kind != "text" and (request.text_column or request.lines):
        raise ValueError("the model was not fitted on texts; leave out --text-column and --lines")
    tabular = file.suffix.lower() in {".csv", ".tsv", ".xlsx", ".parquet", *FASTA_SUFFIXES}
    if schema.format == "lines" and not (request.text_column or request.columns or tabular):
        return attrs.evolve(request, lines=True)
    return request


def rows_to_score(table: Table, request: Request, schema: Schema) -> ModelInput:
    if schema.kind == "text":
        features = _texts(table, request, schema)
    elif request.columns or schema.columns is None:
        features = _in_given_order(table, request, schema)
    else:
        _require_like_header(table, schema)
        features = match_features(table, schema.columns, categorical=schema.categorical)
    return model_input.with_enough(ModelInput(table, features, schema), minimum=1)


def _inferred_schema(model: Any) -> Schema:
    """For a model that was saved from Python."""
    kind = model.model_.kernel.input_kind
    if kind not in ("text", "table"):
        kind = "numeric" if hasattr(model, "n_features_in_") else "text"
    names = list(map(str, getattr(model, "feature_names_in_", ())))
    return Schema(
        kind=kind,
        columns=names or None,
        categorical=None if kind == "table" else [],
        width=None if names else getattr(model, "n_features_in_", None),
    )


def _texts(table: Table, request: Request, schema: Schema) -> Features:
    asked = request.text_column or next(iter(request.columns or ()), None)
    if asked is None and schema.columns:
        asked = match_names(schema.columns, table.names)[0]
        if (
            asked is None
            and schema.format not in ("lines", "FASTA")
            and not request.wants_text(table)
        ):
            raise ValueError(
                f"{table.source} lacks the column {listed(schema.columns)} that the model was "
                f"fitted on; give --lines, or --text-column with one of {listed(table.names)}"
            )
    return model_input.text_features(
        table, model_input.text_column(table, asked), schema.format == "FASTA"
    )


def _in_given_order(table: Table, request: Request, schema: Schema) -> Features:
    """Columns that go by order, because the user says so or because nothing has names."""
    count = len(schema.columns) if schema.columns else schema.width
    if request.columns:
        names = resolve(request.columns, table.names, "--columns")
    elif table.has_header and count != 1:
        raise _unnamed(table)
    else:
        names = table.names if len(table.names) == count else select_features(table).names
    if len(names) != count:
        raise ValueError(
            f"the model takes {count} columns, not the {len(names)} of {table.source} "
            f"({listed(names)}); name them with --columns, in the model's order"
        )
    labels = dict(zip(names, schema.columns or names, strict=True))
    return relabelled_features(table, labels, schema.categorical)


def _require_like_header(table: Table, schema: Schema) -> None:
    if schema.width is None:
        return
    if table.has_header:
        raise _unnamed(table)
    if len(table.columns) != schema.width:
        raise ValueError(
            f"the model was fitted on a file of {schema.width} columns without names, and "
            f"{table.source} has {len(table.columns)}; give their positions with --columns"
        )


def _unnamed(table: Table) -> ValueError:
    return ValueError(
        f"the model's columns have no names to match with {listed(table.names)} of {table.source}; "
        "give --columns in the model's order, or --columns '*' for the file's"
    )
