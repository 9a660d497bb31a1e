"""The denoising tasks with the errors to reach, and ways to make them harder."""

import numpy as np
from scipy.spatial.distance import cdist

from robustkit import KernelPCADenoiser
from robustkit_defaults.scenarios import signals

TASKS = {
    "peaks": (signals.peaks, 0.041),
    "pulses": (signals.pulses, 0.066),
    "chirps": (signals.chirps, 0.18),
    "low rank": (signals.low_rank, 0.30),
    "noisy digits": (signals.noisy_digits, 0.145),
    "corrupted digits": (signals.corrupted_digits, 0.185),
}


def cauchy(X, Y):
    return 1 / (1 + cdist(X, Y, "sqeuclidean"))


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


def error(data, **settings):
    train, noisy, truth = data
    return rms(KernelPCADenoiser(**settings).fit(train).transform(noisy) - truth)


def with_holes(data, rng):
    return _changed(data, lambda X: np.where(rng.random(X.shape) < 0.1, np.nan, X))


def with_spikes(data, rng):
    """Of ten times the noise, up or down, in 1% of the cells."""
    size = 10 * rms(data[1] - data[2])
    return _changed(
        data, lambda X: X + rng.choice([0, -size, size], X.shape, p=[0.99, 0.005, 0.005])
    )


def _changed(data, change):
    train, noisy, truth = data
    changed = change(train)
    return changed, changed if noisy is train else change(noisy), truth
