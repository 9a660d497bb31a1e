"""The rules that hold for every kind of component, and the small data that checks run on."""

import contextlib
import copy
import pickle
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np
import pandas as pd
from scipy import sparse

from robustkit.components.checked import Checked, CheckedKernel
from robustkit.components.interfaces import ComponentError
from robustkit.components.kinds import KINDS, label
from robustkit.components.settings import build
from robustkit.mrcd.space import FeatureSpace
from robustkit.numerics.arrays import Mask, Matrix, Rows
from robustkit.tables.layout import InputLayout

_WORDS = ("the", "cat", "sat", "on", "a", "mat", "and", "ran", "to", "that", "rat")
_ODD_TEXTS = ("", "a", "", "caf\u00e9 au lait", "\u4f60\u597d\u4e16\u754c \U0001f600", "aaaaaaaa")


class ConformanceError(ComponentError, AssertionError):
    """A component failed its check."""


@contextlib.contextmanager
def case(description: str) -> Iterator[None]:
    """Say in any error what the component was given."""
    try:
        yield
    except ComponentError as error:
        raise ConformanceError(f"{error} (given {description})") from error
    except Exception as error:
        error.add_note(f"the check gave it {description}")
        raise


def require(condition: Any, checked: Checked, broken_rule: str) -> None:
    if not condition:
        raise checked.broke(broken_rule)


def dependable(checked: Any, *arguments: Any, pickling: bool) -> Any:
    """Return the component's answer, having checked the rules that all kinds share.

    Each call gets its own copy of the arguments, so that a generator starts from the same state.
    """
    given = copy.deepcopy(arguments)
    answer = checked(*given)
    pairs = zip(given, arguments, strict=True)
    intact = all(same(*pair) for pair in pairs if not isinstance(pair[0], np.random.Generator))
    require(intact, checked, "changed its arguments; it must work on copies")
    answer = copy.deepcopy(answer)  # The next call could write to the same memory.
    require(
        same(answer, checked(*copy.deepcopy(arguments))),
        checked,
        "gave another answer when asked again; it must keep no state, and use no randomness "
        "but the rng that it is given",
    )
    if pickling:
        again = _after_pickling(checked)(*copy.deepcopy(arguments))
        require(same(answer, again), checked, "gave another answer after pickling")
    return answer


def check_component(kind: str, component: Any, *arguments: Any, pickling: bool = True) -> None:
    """Check a component of any kind against the rules that all share, on arguments of your own.

    Parameters
    ----------
    kind : str
        Such as ``"cutoff"``.
    component : component
    *arguments
        What a component of that kind is called with.
    pickling : bool, default True
    """
    checked: Checked = build(type("Checked", (Checked,), {"kind": kind}), component)
    if len(arguments) != len(KINDS[kind].arguments.split(", ")):
        raise TypeError(f"give the arguments of the {label(kind)}: {KINDS[kind].arguments}")
    with case("your arguments"):
        dependable(checked, *arguments, pickling=pickling)


def same(first: Any, second: Any, tolerance: float = 1e-9) -> bool:
    """Compare answers or arguments. Floats may differ by a share of the largest."""
    if attrs.has(type(first)):
        return all(
            same(getattr(first, field.name), getattr(second, field.name), tolerance)
            for field in attrs.fields(type(first))
            if field.name not in ("timings", "starts")  # These hold clock times.
        )
    if isinstance(first, list | tuple):
        pairs = zip(first, second, strict=False)
        return len(first) == len(second) and all(same(a, b, tolerance) for a, b in pairs)
    if hasattr(first, "equals"):
        return bool(first.equals(second))
    if sparse.issparse(first):
        return same(first.toarray(), second.toarray(), tolerance)
    if not isinstance(first, np.ndarray | np.generic | float | int | str | bytes | None):
        return type(first) is type(second)  # Such as a feature space, which is read-only.
    a, b = np.asarray(first), np.asarray(second)
    if a.shape != b.shape:
        return False
    if a.ndim and a.dtype == object:
        return same(a.tolist(), b.tolist(), tolerance)
    if a.dtype.kind != "f" or b.dtype.kind != "f":
        return bool(np.array_equal(a, b))
    size = np.abs(a[np.isfinite(a)]).max(initial=0.0)
    return np.allclose(a, b, rtol=0, atol=tolerance * size, equal_nan=True)


def _after_pickling(checked: Checked) -> Any:
    try:
        return attrs.evolve(checked, component=pickle.loads(pickle.dumps(checked.component)))
    except Exception as error:
        raise checked.broke(
            f"cannot be pickled ({error}), so it cannot reach a worker process; define it at the "
            "top level of a module, or check it with pickling=False"
        ) from error


def numbers(n: int = 40, p: int = 3) -> Matrix:
    return np.random.default_rng(0).normal(size=(n, p))


def contaminated() -> tuple[Matrix, Mask]:
    """Gaussian rows, of which every tenth lies far out in a direction of its own."""
    X, outliers = numbers(120, 4), np.arange(120) % 10 == 3
    X[outliers] *= 25 / np.linalg.norm(X[outliers], axis=1, keepdims=True)
    return X, outliers


def rows_for(kernel: CheckedKernel, X: Any = None) -> Rows:
    """Read `X` as an estimator would, or make up rows of the kind that the kernel takes."""
    if X is None:
        X = {"text": _texts, "table": _table}.get(kernel.input_kind or "", _with_a_repeated_row)()
    source = InputLayout.of(X, kernel, images=True)[1]
    if len(source) < 8:
        raise ValueError(f"X has {len(source)} rows; the check needs at least 8")
    return source.take(slice(None))


def spaces() -> dict[str, FeatureSpace]:
    """Feature spaces of the shapes that occur in fits, by description."""
    tied = numbers()
    tied[:32] = tied[0]
    coordinates = {
        "40 rows of 3 coordinates": numbers(),
        "20 rows of 30 coordinates": numbers(20, 30),
        "40 rows of one coordinate": numbers(40, 1),
        "40 rows of which 32 coincide": tied,
        "3 rows": numbers(3, 2),
    }
    return {description: FeatureSpace(Z) for description, Z in coordinates.items()}


def _with_a_repeated_row() -> Matrix:
    X = numbers()
    X[2] = X[0]
    return X


def _texts() -> list[str]:
    rng = np.random.default_rng(0)
    return [" ".join(rng.choice(_WORDS, rng.integers(2, 9))) for _ in range(24)] + [*_ODD_TEXTS]


def _table() -> Rows:
    rng = np.random.default_rng(0)
    colors = [*rng.choice(["red", "green", "blue"], 39), "mauve"]
    frame = pd.DataFrame(numbers(40, 2), columns=["x", "y"])
    return frame.assign(color=colors, size=rng.choice(["small", "large"], 40))
