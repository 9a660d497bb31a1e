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


def best_of_pca(noisy, truth):
    """The error of PCA at the rank that comes closest to the truth."""
    mean = noisy.mean(axis=0)
    left, sizes, axes = np.linalg.svd(noisy - mean, full_matrices=False)
    overlaps = np.einsum("ik,ik->k", left, (truth - mean) @ axes.T)
    squares = np.sum((truth - mean) ** 2) + np.cumsum(sizes**2 - 2 * sizes * overlaps)
    return float(np.sqrt(squares.min() / truth.size))


def sensors(rng, dimensions, noise, curvature=1.0):
    """Rows of 15 sensors on a curved surface: to train on, sound ones, and ones with a sensor that
    is off by 20 times the noise; and which sensor that is."""
    weights, phases = curvature * rng.normal(size=(dimensions, 15)), rng.uniform(0, 6, 15)
    X = np.sin(rng.uniform(-1, 1, (1300, dimensions)) @ weights + phases)
    train, sound, faulty = np.split(X + rng.normal(0, noise, X.shape), [500, 1000])
    wrong = rng.integers(15, size=300)
    faulty[np.arange(300), wrong] += 20 * noise * rng.choice([-1, 1], 300)
    return train, sound, faulty, wrong
