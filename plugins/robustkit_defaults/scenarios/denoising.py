"""Noisy signals with a known truth, as a scenario."""

import os
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from attrs import converters
from attrs.validators import ge, gt, in_, optional
from numpy.random import Generator

from robustkit import Matrix
from robustkit.studies import Dataset
from robustkit_defaults.scenarios import signals
from robustkit_defaults.scenarios.mixture import is_count

_TASKS = ("peaks", "pulses", "chirps", "low_rank", "noisy_digits", "corrupted_digits")


@attrs.frozen
class NoisySignals:
    """Spectra, pulses, sines, low-rank rows or digits, with Gaussian noise; for denoisers.

    `n` counts the rows to fit on, and `noise` is the standard deviation; each task has its own.
    """

    task: str = attrs.field(default="peaks", validator=in_(_TASKS))
    n: int | None = attrs.field(default=None, validator=optional(is_count))
    noise: float | None = attrs.field(default=None, validator=optional(ge(0)))

    def __call__(self, rng: Generator) -> Dataset:
        given = {"n": self.n, "noise": self.noise}
        settings = {name: value for name, value in given.items() if value is not None}
        return _dataset(*getattr(signals, self.task)(rng, **settings))


@attrs.frozen
class NoisyCurves:
    """Curves from a .npy file, or the simulated pulses, with an instrument's noise; for denoisers.

    `noise` is white, ar_0.5, ar_0.8, smoothed, poisson or bursts. `level` is its size, as a share
    of the columns' standard deviation. The curves are taken to have none of their own.
    """

    path: str | None = attrs.field(default=None, converter=converters.optional(os.fspath))
    noise: str = attrs.field(default="white", validator=in_(signals.NOISES))
    level: float = attrs.field(default=0.3, validator=gt(0))

    def parts(self) -> dict[str, Any]:
        """A scenario for each file, which holds its curves and so changes with them."""
        if self.path is None:
            return {"pulses": _Curves(None, self.noise, self.level)}
        path = Path(self.path).expanduser()
        if not (files := sorted(path.glob("*.npy")) if path.is_dir() else [path]):
            raise ValueError(f"{path} has no .npy file of curves")
        return {f.stem: _Curves(np.load(f).astype(float), self.noise, self.level) for f in files}

    def __call__(self, rng: Generator) -> Dataset:
        return next(iter(self.parts().values()))(rng)


@attrs.frozen(eq=False)
class _Curves:
    clean: Matrix | None
    noise: str
    level: float

    def __call__(self, rng: Generator) -> Dataset:
        clean = signals.pulses(rng)[2] if self.clean is None else self.clean
        noisy = signals.with_noise(clean, self.noise, self.level, rng)
        return _dataset(noisy, noisy, clean)


def _dataset(train: Matrix, noisy: Matrix, clean: Matrix) -> Dataset:
    regular = np.zeros(len(noisy), dtype=bool)
    return Dataset(noisy, regular, given={"noisy_train": train}, truth={"clean": clean})
