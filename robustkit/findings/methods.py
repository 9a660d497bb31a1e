"""From the flags of a command to an estimator."""

import contextlib
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import robustkit
from robustkit.components.kinds import KINDS
from robustkit.components.presets import DEFAULT, LOG_KERNEL, TEXT_KERNEL
from robustkit.components.registry import default_registry
from robustkit.components.settings import ours
from robustkit.runtime import execution
from robustkit.tables.codes import MissingCodeWarning
from robustkit.terminal import tell, wants_progress
from robustkit.wording import naming_flags, option


def detector_named(method: str) -> Any:
    if method not in ("kmrcd", "mrcd", "mcd"):
        raise ValueError(f"{option('method')} is {method!r}; give kmrcd, mrcd or mcd")
    return getattr(robustkit, method.upper())()


def configured(estimator: Any, flags: dict[str, Any]) -> Any:
    """Set the parameters whose flags were given. The estimator's defaults stand for the others."""
    defaults = estimator.get_params(deep=False)
    settings = {}
    for name, text in flags.items():
        if text is None:
            continue
        name = name.removesuffix("_by")
        if name not in defaults:
            method = type(estimator).__name__.lower()
            raise ValueError(f"--{name.replace('_', '-')} does not apply to --method {method}")
        settings[name] = _READERS.get(name, lambda given: given)(text)
        if text == "auto" and name == "support_fraction":
            settings[name] = defaults[name]
        elif name in KINDS and settings[name] not in (None, False, defaults[name], "auto()"):
            default_registry().resolve(name, settings[name])  # A typo should not wait for the file.
    return estimator.set_params(**settings)


def set_level(estimator: Any, level: float) -> None:
    settings = estimator.get_params(deep=False)
    if settings["cutoff"] not in ("auto", "auto()"):
        raise ValueError("--level and --cutoff both set the cutoff; give one of them")
    if "level" in settings:
        estimator.set_params(level=level)
    else:
        estimator.set_params(cutoff=f"{ours(DEFAULT.cutoff)}(level={level})")


def list_steps(estimator: Any) -> None:
    """On standard error, so that the results stay as they are."""
    for name, spec in estimator.describe().items():
        tell(f"{name:<20}{spec}")


def prepare_for_text(estimator: Any, *, kernel_is_given: bool, is_log: bool = False) -> None:
    if not hasattr(estimator, "kernel"):
        raise ValueError(f"{type(estimator).__name__} needs numbers; for texts leave out --method")
    if not kernel_is_given:
        estimator.set_params(kernel=ours(LOG_KERNEL if is_log else TEXT_KERNEL))
    elif getattr(kernel_of(estimator), "input_kind", None) in ("numeric", "precomputed"):
        raise ValueError(
            f"the kernel {estimator.kernel!r} needs numbers; for texts leave out --kernel, "
            "or give a string kernel such as spectrum, mismatch or subsequence"
        )


def kernel_of(estimator: Any) -> Any:
    """The built kernel, or None for an estimator that has no choice of one."""
    spec = getattr(estimator, "kernel", None)
    is_default = spec == type(estimator)().get_params().get("kernel")
    spec = ours(spec) if is_default else spec
    return None if spec is None else default_registry().resolve("kernel", spec)


@contextlib.contextmanager
def at_work(estimator: Any, quiet: bool) -> Iterator[None]:
    with (
        naming_flags(),
        execution(estimator.get_params().get("n_jobs", -1), wants_progress(quiet)),
        # The reader of the file has named them already, with their flag.
        warnings.catch_warnings(action="ignore", category=MissingCodeWarning),
    ):
        yield


def _number_or_name(kind: type) -> Callable[[str], Any]:
    def read(text: str) -> Any:
        try:
            return kind(text)
        except ValueError:
            return text

    return read


def split_specs(texts: list[str]) -> tuple[str, ...]:
    """Split at the commas that are not within a spec's brackets."""
    specs, depth = [""], 0
    for character in ",".join(texts):
        depth += (character == "(") - (character == ")")
        if character == "," and not depth:
            specs.append("")
        else:
            specs[-1] += character
    return tuple(filter(None, map(str.strip, specs)))


#: How the text of a flag becomes a parameter, where it is not the text itself.
_READERS: dict[str, Callable[[Any], Any]] = {
    "support_fraction": _number_or_name(float),
    "rank": _number_or_name(int),
    "scaler": lambda text: None if text.lower() == "none" else text,
    "distances": lambda text: text.replace("-", "_"),
    "initial_estimators": split_specs,
}
