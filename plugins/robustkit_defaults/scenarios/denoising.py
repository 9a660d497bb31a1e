"""Noisy signals with a known truth, as a scenario."""

import attrs
import numpy as np
from attrs.validators import ge, in_, optional
from numpy.random import Generator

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
        train, noisy, clean = getattr(signals, self.task)(rng, **settings)
        regular = np.zeros(len(noisy), dtype=bool)
        return Dataset(noisy, regular, given={"noisy_train": train}, truth={"clean": clean})
