"""The work of ``denoise``, and its summary."""

import re
import warnings
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from robustkit.cli.denoise.inputs import Outcome, Samples
from robustkit.cli.denoise.outputs import Destination
from robustkit.denoising.denoiser_model import DenoiserModel
from robustkit.denoising.kernel_pca import KernelPCADenoiser
from robustkit.denoising.pca.fit import Dimension
from robustkit.denoising.subspace_estimator import denoised_by
from robustkit.denoising.subspace_model import is_auto
from robustkit.findings import methods
from robustkit.io.outputs import STANDARD_STREAM
from robustkit.tables.roles import by_reason
from robustkit.terminal import counted, say, tell
from robustkit.wording import listed

#: Values that move by less than this share of their scale have hardly changed.
_LITTLE = 0.001

Facts: TypeAlias = Iterator[tuple[str, str]]


def build_denoiser(components: str, **flags: Any) -> KernelPCADenoiser:
    """Check what can be checked before the files are read."""
    estimator = methods.configured(KernelPCADenoiser(_n_components(components)), flags)
    kernel = None if estimator.kernel == "auto" else methods.kernel_of(estimator)
    if getattr(kernel, "input_kind", None) not in ("numeric", None):
        raise ValueError(
            f"denoise needs a kernel on numbers, such as rbf or linear, not {estimator.kernel!r}"
        )
    return estimator


def _n_components(text: str) -> int | float | str:
    if text == "auto":
        return text
    try:
        number = int(text) if text.strip().isdigit() else float(text)
        Dimension.of(number)
    except ValueError:
        raise ValueError(
            f"--components is {text!r}; give auto, a whole number from 1, "
            "or a share of the variance between 0 and 1"
        ) from None
    return number


def run(estimator: KernelPCADenoiser, examples: Samples, given: Samples, quiet: bool) -> Outcome:
    """Denoise `given`; a row without any value stays as it is."""
    rows = examples.usable
    if len(empty := np.flatnonzero(examples.missing.all(axis=0))):
        name = examples.features.sources[empty[0]] if examples.features else int(empty[0]) + 1
        raise ValueError(f"{examples.name}: column {name!r} has no value; leave it out")
    with methods.at_work(estimator, quiet):
        estimator.fit(rows.reshape(len(rows), *examples.values.shape[1:]))
        noisy = given.usable.reshape(len(given.usable), *examples.values.shape[1:])
        found, _ = denoised_by(estimator, noisy)
    if len(failed := np.flatnonzero(given.present)[~found.converged]):
        warnings.warn(
            f"the search did not converge for {counted(len(failed), given.noun)} "
            f"({_labels(given, failed)}), which get the best result that it found; "
            "try --preimage learned, which needs no search",
            stacklevel=2,
        )
    cleaned, unexplained = found.rows, np.zeros(len(given), dtype=bool)
    unexplained[given.present] = found.unexplained
    if not given.present.all():
        cleaned = np.array(given.values, dtype=np.float64).reshape(len(given), -1)
        cleaned[given.present] = found.rows
    outlying = int(found.wild.sum())
    return Outcome(estimator, cleaned.reshape(given.values.shape), unexplained, outlying)


def summarize(examples: Samples, given: Samples, outcome: Outcome, target: Destination) -> None:
    show = tell if str(target.output) == STANDARD_STREAM else say
    model = outcome.model
    facts = [*_of_input(model, examples, given), *_of_model(model), *_of_result(given, outcome)]
    for label, text in [*facts, ("Wrote", ", ".join(map(str, target.paths)))]:
        show(f"{label:<9}{text}")


def _of_input(model: KernelPCADenoiser, examples: Samples, given: Samples) -> Facts:
    h, n = model.support_.sum(), counted(len(model.support_), examples.noun)
    some = "all" if model.support_.all() else f"the {h:,} most central of"
    yield "Trained", f"on {some} {n} in {examples.name}"
    for samples in dict.fromkeys([examples, given]):
        if samples.table is not None and samples.table.notes:
            yield "Note", f"{samples.name}: {'; '.join(samples.table.notes)}"
    if (features := examples.features or given.features) is not None:
        yield "Used", f"{counted(len(features.names), 'column')}: {listed(features.names)}"
    if given.features is not None and given.features.skipped:
        # What TRAIN says of a column explains more than that it is not in the model.
        reasons = {} if examples.features is None else examples.features.skipped
        skipped = {name: reasons.get(name, why) for name, why in given.features.skipped.items()}
        groups = by_reason(skipped).items()
        yield "Skipped", "; ".join(f"{listed(names)} ({reason})" for reason, names in groups)


def _of_model(model: KernelPCADenoiser) -> Facts:
    noise = f"about {model.noise_:.3g} (standard deviation)" if model.noise_ else "none found"
    assert isinstance(model.model_, DenoiserModel)
    where = " in the training inliers" if is_auto(model.noise) else ", as given"
    yield "Noise", "; ".join([noise + where, *model.model_.noise_traits])
    share, kernel = model.explained_variance_ratio_.sum(), model.model_.kernel.name
    landmarks = f", approximated with {model.n_landmarks_} landmarks" if model.n_landmarks_ else ""
    components = f"{counted(model.n_components_, 'component')} with {share:.1%} of the variance"
    yield "Model", f"{kernel} kernel{landmarks}; {components}"
    if model.tuning_ is not None:
        steps = model.describe()
        best = f"kernel {steps['kernel']}, pre-image {steps['preimage']}"
        if "shrinkage" in steps:
            best += f", weight {steps['shrinkage']} on linear shrinkage"
        best = re.sub(r"\d+\.\d{4,}(e-?\d+)?", lambda number: f"{float(number[0]):.3g}", best)
        yield "Chosen", f"{best}; the best of {len(model.tuning_)} settings"


def _of_result(given: Samples, outcome: Outcome) -> Facts:
    moves = np.abs(outcome.cleaned.reshape(len(given), -1)[given.present] - given.usable)
    count = counted(int(given.present.sum()), given.noun)
    yield "Denoised", f"{count} of {given.name}; values moved by {np.nanmean(moves):.3g} on average"
    if np.nanmean(moves) <= _LITTLE * np.nanstd(given.usable):
        yield "Note", "next to nothing was removed; if there is noise, give its level with --noise"
    missing = int(np.isnan(moves).sum())
    cells = {"missing value": missing, "cellwise outlier": outcome.cellwise_outliers}
    if filled := [counted(number, noun) for noun, number in cells.items() if number]:
        yield "Filled", f"{' and '.join(filled)}, from the rest of each {given.noun}"
    if len(rows := np.flatnonzero(outcome.unexplained)):
        found = f"{counted(len(rows), 'unexplained ' + given.noun)} ({_labels(given, rows, 10)})"
        if outcome.model.n_components == "auto":
            yield "Kept", f"{found}, unchanged: more than noise sets them apart from the model"
        else:
            yield "Doubtful", f"{found}: more than noise was taken from them; see --preview"


def _labels(samples: Samples, positions: Any, most: int = 5) -> str:
    shown = ", ".join(map(samples.label, positions[:most]))
    return f"{shown}, ..." if len(positions) > most else shown
