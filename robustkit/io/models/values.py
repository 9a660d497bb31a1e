"""Values that JSON has no form for, each as a tag and a few simpler fields."""

import datetime
import decimal
import re
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd
from sklearn.gaussian_process import kernels

from robustkit.io.models.errors import Refusal


@attrs.frozen
class Codec:
    """How a type is taken apart, and put together by ``build(**split(value))``."""

    tag: str
    kind: type
    split: Callable[[Any], dict[str, Any]]
    build: Callable[..., Any]


def _collection(tag: str, kind: type) -> Codec:
    return Codec(tag, kind, lambda value: {"items": list(value)}, lambda items: kind(items))


def _written(tag: str, kind: type, write: Callable[[Any], str], read: Callable[..., Any]) -> Codec:
    return Codec(tag, kind, lambda value: {"text": write(value)}, lambda text: read(text))


def _constant(tag: str, value: Any) -> Codec:
    return Codec(tag, type(value), lambda _: {}, lambda: value)


def _split_steps(steps: range | slice) -> dict[str, Any]:
    return {"start": steps.start, "stop": steps.stop, "step": steps.step}


def _split_objects(array: np.ndarray) -> dict[str, Any]:
    return {"shape": list(array.shape), "items": list(array.flat)}


def _build_objects(shape: list[int], items: list[Any]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def _split_frame(frame: pd.DataFrame) -> dict[str, Any]:
    """The index is left out: it names rows, and is no part of them."""
    return {"labels": list(frame.columns), "columns": [column for _, column in frame.items()]}


def _build_frame(labels: list[Any], columns: list[pd.Series]) -> pd.DataFrame:
    if len({len(column) for column in columns}) > 1:
        raise ValueError("the columns of a table differ in length")
    return pd.concat(columns, axis=1).set_axis(labels, axis=1)


#: pandas would import a module or open a file for some other names.
_EXTENSION_DTYPE = re.compile(
    r"boolean|string|U?Int\d+|Float\d+|(bool|u?int\d+|float|double|large_string)\[pyarrow\]"
)


def _split_column(column: pd.Series) -> dict[str, Any]:
    dtype = column.dtype
    if isinstance(dtype, np.dtype):
        return {"values": column.to_numpy()}
    if isinstance(dtype, pd.CategoricalDtype):
        order = "ordered" if dtype.ordered else "unordered"
        categories = pd.Series(dtype.categories)
        return {"values": column.cat.codes.to_numpy(), "dtype": order, "categories": categories}
    if isinstance(dtype, pd.DatetimeTZDtype):
        return {"values": column.dt.tz_convert(None).to_numpy(), "dtype": "utc"}
    name = "string" if dtype.name == "string[pyarrow]" else dtype.name
    if name != "str" and not _EXTENSION_DTYPE.fullmatch(name):
        raise Refusal(f"column {column.name!r} has the dtype {name}; convert it to text or numbers")
    return {"values": column.to_numpy(dtype=object), "dtype": name}


def _build_column(values: np.ndarray, dtype: str | None = None, categories: Any = None) -> Any:
    if dtype is None:
        return pd.Series(values, dtype=values.dtype)
    if dtype in ("ordered", "unordered"):
        return pd.Series(pd.Categorical.from_codes(values, categories, dtype == "ordered"))
    if dtype == "utc":
        return pd.Series(values).dt.tz_localize("UTC")
    if dtype == "str":  # Whatever this version of pandas holds text in.
        return pd.Series(values)
    if not _EXTENSION_DTYPE.fullmatch(dtype):
        raise ValueError(f"unknown dtype {dtype!r}")
    return pd.Series(values, dtype=dtype)


#: The first that fits is used, so a subclass stands before its base.
CODECS = (
    _written("float", float, repr, float),
    _written("complex", complex, repr, complex),
    _written("decimal", decimal.Decimal, str, decimal.Decimal),
    _written("bytes", bytes, bytes.hex, bytes.fromhex),
    _collection("tuple", tuple),
    _collection("set", set),
    _collection("frozenset", frozenset),
    Codec("pairs", dict, lambda d: {"items": [*map(list, d.items())]}, lambda items: dict(items)),
    Codec("range", range, _split_steps, lambda start, stop, step: range(start, stop, step)),
    Codec("slice", slice, _split_steps, lambda start, stop, step: slice(start, stop, step)),
    _constant("missing", pd.NA),
    _constant("missing_time", pd.NaT),
    _written("timestamp", pd.Timestamp, pd.Timestamp.isoformat, pd.Timestamp),
    _written("datetime", datetime.datetime, str, datetime.datetime.fromisoformat),
    _written("date", datetime.date, str, datetime.date.fromisoformat),
    _written("time", datetime.time, str, datetime.time.fromisoformat),
    _written("duration", datetime.timedelta, lambda value: str(pd.Timedelta(value)), pd.Timedelta),
    Codec("objects", np.ndarray, _split_objects, _build_objects),
    Codec("table", pd.DataFrame, _split_frame, _build_frame),
    Codec("column", pd.Series, _split_column, _build_column),
)


#: scikit-learn's Gaussian-process kernels, of which a file can name only these.
_SKLEARN_NAMES = (
    *("ConstantKernel", "DotProduct", "ExpSineSquared", "Exponentiation", "Matern"),
    *("PairwiseKernel", "Product", "RBF", "RationalQuadratic", "Sum", "WhiteKernel"),
)
_SKLEARN_KERNELS = {name: getattr(kernels, name) for name in _SKLEARN_NAMES}
GAUSSIAN_PROCESS_CODECS = tuple(
    Codec(
        "sklearn_kernel",
        kind,
        lambda kernel: {"name": type(kernel).__name__, "parameters": kernel.get_params(deep=False)},
        lambda name, parameters: _SKLEARN_KERNELS[name](**parameters),
    )
    for kind in _SKLEARN_KERNELS.values()
)
