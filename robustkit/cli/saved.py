"""A saved model, and the rows of a new file as that model takes them."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import attrs

from robustkit.cli.options import Reading
from robustkit.detection.estimator import TableEstimator
from robustkit.detection.explanations.in_context import given_columns
from robustkit.findings import model_input
from robustkit.findings.model_input import FileColumns, ModelInput, Request
from robustkit.io import models
from robustkit.io.images import holds_images
from robustkit.io.table_files import Features, Table, open_table, select_features
from robustkit.io.table_files.blocks import Blocks
from robustkit.io.table_files.names import match_names, resolve
from robustkit.io.table_files.oddities import Oddities
from robustkit.io.table_files.selection import matched_labels, relabelled_features, with_levels
from robustkit.io.table_files.texts import FASTA_SUFFIXES
from robustkit.runtime import track
from robustkit.tables.levels import key
from robustkit.wording import listed, quoted

_FEWEST_UNSEEN, _UNSEEN_SHARE = 5, 0.1


def load_detector(path: Path) -> tuple[Any, FileColumns]:
    model, metadata = models.load_with_metadata(path)
    if not isinstance(model, TableEstimator) or not hasattr(model, "distance"):
        raise ValueError(
            f"{path} holds a {type(model).__name__}, which cannot score new rows; "
            "give a model from robustkit detect --save"
        )
    if "input" not in metadata:
        return model, _inferred_schema(model)
    try:
        return model, FileColumns(**metadata["input"])
    except (TypeError, ValueError):
        raise ValueError(f"{path} has a damaged list of columns; save the model again") from None


def completed(request: Request, schema: FileColumns, file: Path) -> Request:
    """A model that was fitted on lines reads lines, unless the user or the file says otherwise."""
    if schema.kind != "text" and (request.text_column or request.lines):
        raise ValueError("the model was not fitted on texts; leave out --text-column and --lines")
    tabular = file.suffix.lower() in {".csv", ".tsv", ".xlsx", ".parquet", *FASTA_SUFFIXES}
    if schema.format == "lines" and not (request.text_column or request.columns or tabular):
        return attrs.evolve(request, lines=True)
    return request


def _takes_gaps(model: Any, request: Request) -> bool:
    """Whether rows that lack a value are to be scored."""
    layout = model.model_.layout
    is_able = layout.table is not None and layout.holes
    if request.missing == "impute" and not is_able:
        raise ValueError(
            "this model takes complete rows only; leave out --missing, or fit it again"
        )
    return is_able and request.missing != "skip"


@contextlib.contextmanager
def open_inputs(
    file: Path, request: Request, reading: Reading, schema: FileColumns, model: Any
) -> Iterator[Callable[[], Iterable[ModelInput]]]:
    """Yield what reads a new file from its start, a block at a time, as the model takes it."""
    if holds_images(file):
        images = _images(file, request, schema)
        yield lambda: [images]
        return
    with_gaps = _takes_gaps(model, request)
    with open_table(file, request.applied_to(reading, schema.names)) as blocks:
        yield lambda: _inputs(blocks, request, schema, model, with_gaps)


def _inputs(
    blocks: Blocks, request: Request, schema: FileColumns, model: Any, with_gaps: bool
) -> Iterator[ModelInput]:
    oddities, gaps, scored = Oddities(), None, 0
    levels = model.categories_ if schema.kind == "numeric" else {}
    given = {name: column.levels for name, column in given_columns(model.model_).items()}
    schema = _without_absent_dates(schema, blocks.sample, model)
    reader = functools.partial(_reader, blocks.sample, request, schema, levels | given)
    features = reader(oddities)
    if levels:
        _warn_of_unseen(blocks.sample, reader(Oddities()), levels)
    for block in track(blocks, "Scoring", blocks.count):
        rows = ModelInput(block, features(block), schema, takes_gaps=with_gaps)
        scored, gaps = scored + len(rows.scored), gaps or (None if scored else rows)
        if block.rows[-1] + 1 == blocks.rows:
            oddities.warn(block.source)
            if gaps is not None and not scored:
                raise model_input.too_many_gaps(gaps, blocks.rows, blocks.rows)
        yield rows


def _without_absent_dates(schema: FileColumns, sample: Table, model: Any) -> FileColumns:
    """The model does without them, and says so."""
    if not (dated := _dated(model)) or not schema.names:
        return schema
    found = dict(zip(schema.names, match_names(schema.names, sample.names), strict=True))
    return attrs.evolve(schema, columns=[n for n in found if found[n] or n not in dated])


def _dated(model: Any) -> list[str]:
    layout = model.model_.layout
    return [str(layout.names[j]) for j in layout.schema.dated] if layout.schema else []


def _warn_of_unseen(
    sample: Table, features: Callable[[Table], Features], levels: dict[Any, list[Any]]
) -> None:
    """Many rows with new categories mean that the file spells them otherwise."""
    for name, column in features(sample).frame.select_dtypes("category").items():
        known, counts = set(map(key, levels.get(name, ()))), column.value_counts()
        unseen = counts[[key(level) not in known for level in counts.index]]
        if known and unseen.sum() >= max(_FEWEST_UNSEEN, _UNSEEN_SHARE * len(column)):
            warnings.warn(
                f"{sample.source}: {unseen.sum() / len(column):.0%} of column {quoted(str(name))} "
                f"is new to the model: {listed(list(unseen.index), 4)}; "
                f"it knows {listed(list(map(str, levels[name])), 4)}",
                stacklevel=2,
            )


def _reader(
    sample: Table,
    request: Request,
    schema: FileColumns,
    levels: dict[Any, list[Any]],
    oddities: Oddities,
) -> Callable[[Table], Features]:
    """Settle which columns the model gets, and return what takes them from a block."""
    if schema.kind == "text":
        name = _text_column(sample, request, schema)
        return lambda block: model_input.text_features(block, name, schema.format == "FASTA")
    if request.columns or schema.columns is None:
        labels = _in_given_order(sample, request, schema)
    else:
        _require_like_header(sample, schema)
        labels = matched_labels(sample, schema.columns)
    categorical = schema.categorical
    if categorical is None:
        frame = relabelled_features(sample, labels, None, Oddities()).frame
        categorical = list(frame.select_dtypes(exclude="number").columns)
    codes = {
        name: [*sample.missing_codes.get(name, ()), *schema.missing_codes.get(label, ())]
        for name, label in labels.items()
    }

    def features(block: Table) -> Features:
        found = relabelled_features(
            attrs.evolve(block, missing_codes=codes), labels, categorical, oddities
        )
        return found if schema.kind == "table" else with_levels(found, levels)

    return features


def _images(file: Path, request: Request, schema: FileColumns) -> ModelInput:
    trained = schema.image_shape or [schema.width or len(schema.columns or ())]
    rows = model_input.read_images(file, request, True, in_colour=trained[2:] == [3])
    shapes = [[size for size in shape if size > 1] for shape in (rows.pixels.shape[1:], trained)]
    is_flat = (
        schema.columns is None and schema.kind == "numeric" and trained == [rows.pixels[0].size]
    )
    if not is_flat and (schema.image_shape is None or shapes[0] != shapes[1]):
        fitted = f"images of shape {tuple(trained)}" if schema.image_shape else "a table or texts"
        raise ValueError(
            f"{file} has images of shape {rows.pixels.shape[1:]}, "
            f"but the model was fitted on {fitted}"
        )
    if not len(rows.scored):
        raise model_input.too_many_gaps(rows, len(rows.table), len(rows.table))
    return attrs.evolve(rows, pixels=rows.pixels.reshape(len(rows.pixels), *trained))


def _inferred_schema(model: Any) -> FileColumns:
    """For a model that was saved from Python."""
    kind = model.model_.kernel.input_kind
    if kind not in ("text", "table"):
        kind = "numeric" if hasattr(model, "n_features_in_") else "text"
    skipped = set(getattr(model, "skipped_columns_", ())) - set(dated := _dated(model))
    names = [str(name) for name in getattr(model, "feature_names_in_", ()) if name not in skipped]
    categorical = [*map(str, getattr(model, "categories_", ())), *dated]
    given = given_columns(model.model_)
    categorical += [str(name) for name in given if given[name].kind != "numbers"]
    return FileColumns(
        kind=kind,
        columns=names or None,
        categorical=None if kind == "table" else categorical,
        width=None if names else getattr(model, "n_features_in_", None),
        image_shape=list(model.model_.layout.image_shape or ()) or None,
    )


def _text_column(table: Table, request: Request, schema: FileColumns) -> str:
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
    return model_input.text_column(table, asked)


def _in_given_order(table: Table, request: Request, schema: FileColumns) -> dict[str, str]:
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
    return dict(zip(names, schema.columns or names, strict=True))


def _require_like_header(table: Table, schema: FileColumns) -> None:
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
