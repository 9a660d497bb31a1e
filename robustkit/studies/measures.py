"""From a study's setting ``metrics`` to the metrics, each under the name of its column."""

import functools
import re
from collections.abc import Mapping
from typing import Any

from robustkit.components.registry import default_registry
from robustkit.components.specs import Spec
from robustkit.studies.records import Metric

_TAKEN = ("scenario", "method", "replication", "error", "warning")


def resolve_metrics(settings: Any) -> dict[str, Metric]:
    """Read a list of specs and functions, or a mapping from names to them."""
    if isinstance(settings, Mapping):
        named = list(settings.items())
    else:
        items = settings if isinstance(settings, list | tuple) else [settings]
        named = [(_name_of(item), item) for item in items]
    if not named:
        known = ", ".join(entry.name for entry in default_registry().entries("metric"))
        raise ValueError(f"metrics is empty; choose from: {known}")
    names = [name for name, _ in named]
    metrics = {name: default_registry().resolve("metric", setting) for name, setting in named}
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"the metric {name!r} is listed twice")
        if not (isinstance(name, str) and name.isidentifier()) or name in _TAKEN:
            raise ValueError(
                f"a metric cannot be called {name!r}; name it with letters, digits and _, "
                'as in metrics={"my_metric": function}'
            )
    return metrics


def higher_is_better(metric: Any) -> bool | None:
    """What the metric says, or else the function whose arguments a spec has set."""
    if isinstance(metric, functools.partial) and not hasattr(metric, "higher_is_better"):
        return higher_is_better(metric.func)
    said = getattr(metric, "higher_is_better", None)
    return None if said is None else bool(said)


def _name_of(setting: Any) -> str:
    """``precision_at(k=10)`` becomes ``precision_at_10``."""
    if not isinstance(setting, str):
        return getattr(setting, "__name__", type(setting).__name__)
    spec = Spec.parse(setting)
    words = [spec.name.rpartition(":")[2], *map(str, [*spec.args, *spec.kwargs.values()])]
    return re.sub(r"\W+", "_", "_".join(words))
