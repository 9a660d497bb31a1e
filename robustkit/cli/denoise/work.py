"""The work of ``denoise``, and its summary."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from robustkit.cli import methods
from robustkit.cli.denoise.inputs import Samples
from robustkit.cli.denoise.outputs import Destination
from robustkit.cli.terminal import counted, say, tell
from robustkit.engine.pca.fit import Dimension
from robustkit.estimators.kernel_pca import KernelPCADenoiser
from robustkit.io.outputs import STANDARD_STREAM
from robustkit.io.table_files.names import listed
from robustkit.io.table_files.selection import by_reason


def build_denoiser(components: str, **flags: Any) -> KernelPCADenoiser:
    """Check what can be checked before the files are read."""
    try:
        n_components = int(components) if components.strip().isdigit() else float(components)
        Dimension.of(n_components)
    except ValueError:
        raise ValueError(
            f"--components is {components!r}; give a whole number from 1, "
            "or a share of the variance between 0 and 1"
        ) from None
    estimator = methods.configured(KernelPCADenoiser(n_components), flags)
    if getattr(methods.kernel_of(estimator), "input_kind", None) not in ("numeric", None):
        raise ValueError(
            f"denoise needs a kernel on numbers, such as rbf or linear, not {estimator.kernel!r}"
        )
    return estimator


def run(
    estimator: KernelPCADenoiser, examples: Samples, given: Samples, quiet: bool
) -> NDArray[np.float64]:
    """Return `given` denoised; a row that lacks a value stays as it is."""
    with methods.at_work(estimator, quiet):
        rows, converged = estimator.fit(examples.usable).denoise(
            given.usable, return_converged=True
        )
    if len(failed := np.flatnonzero(given.complete)[~converged]):
        warnings.warn(
            f"the search did not converge for {counted(len(failed), given.noun)} "
            f"({_labels(given, failed)}), which get the best result that it found; "
            'allow more iterations, as in --preimage "gradient(max_iter=5000)"',
            stacklevel=2,
        )
    if given.complete.all():
        return rows.reshape(given.values.shape)
    cleaned = np.array(given.values, dtype=np.float64)
    cleaned[given.complete] = rows.reshape(len(rows), *cleaned.shape[1:])
    return cleaned


def summarize(
    estimator: KernelPCADenoiser,
    examples: Samples,
    given: Samples,
    cleaned: NDArray[np.float64],
    destination: Destination,
) -> None:
    show = tell if str(destination.output) == STANDARD_STREAM else say
    for label, text in _facts(estimator, examples, given, cleaned):
        show(f"{label:<9}{text}")
    show(f"{'Wrote':<9}{', '.join(map(str, destination.paths))}")


def _facts(
    model: KernelPCADenoiser, examples: Samples, given: Samples, cleaned: NDArray[np.float64]
) -> Iterator[tuple[str, str]]:
    h, n, share = model.support_.sum(), len(model.support_), model.explained_variance_ratio_.sum()
    yield "Trained", f"on the {h:,} most regular of {counted(n, examples.noun)} in {examples.name}"
    for samples in (examples, given):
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
    landmarks = f", approximated with {model.n_landmarks_} landmarks" * bool(model.n_landmarks_)
    components = f"{counted(model.n_components_, 'component')} with {share:.1%} of the variance"
    yield "Model", f"{model.kernel} kernel{landmarks}; {components}"
    change = np.nanmean(np.abs(cleaned[given.complete] - given.values[given.complete]))
    count = counted(int(given.complete.sum()), given.noun)
    yield "Denoised", f"{count} of {given.name}; values moved by {change:.3g} on average"


def _labels(samples: Samples, positions: Any, most: int = 5) -> str:
    return ", ".join(map(samples.label, positions[:most])) + ", ..." * (len(positions) > most)
