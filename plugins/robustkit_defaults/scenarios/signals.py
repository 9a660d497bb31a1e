"""Signals with noise, for denoisers.

Each function returns the rows to train on, the rows to denoise, and the truth of the latter.
"""

from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from robustkit import Matrix

Signals: TypeAlias = tuple[Matrix, Matrix, Matrix]


def peaks(rng: Generator, n: int = 400, p: int = 200, noise: float = 0.15) -> Signals:
    """Spectra of three Gaussian peaks, which vary in height and a little in position."""
    centers = rng.normal([0.25, 0.5, 0.7], 0.01, (n, 3))
    heights = rng.uniform(0.5, 1.5, (n, 3))
    truth = sum(heights[:, [k]] * _bell(p, centers[:, [k]], 0.025) for k in range(3))
    return _all_noisy(np.asarray(truth), noise, rng)


def pulses(rng: Generator, n: int = 400, p: int = 120, noise: float = 0.2) -> Signals:
    """One Gaussian pulse of height 1, which may lie anywhere."""
    centers, widths = rng.uniform(0.1, 0.9, (n, 1)), rng.uniform(0.03, 0.05, (n, 1))
    return _all_noisy(_bell(p, centers, widths), noise, rng)


def chirps(rng: Generator, n: int = 400, p: int = 100, noise: float = 0.5) -> Signals:
    """Sines of 2 to 5 cycles, with any phase."""
    cycles, phases = rng.uniform(2, 5, (n, 1)), rng.uniform(0, 1, (n, 1))
    return _all_noisy(np.sin(2 * np.pi * (cycles * np.linspace(0, 1, p) + phases)), noise, rng)


def low_rank(
    rng: Generator, n: int = 300, p: int = 60, noise: float = 1.0, rank: int = 4
) -> Signals:
    """The product of two standard normal matrices."""
    return _all_noisy(rng.normal(size=(n, rank)) @ rng.normal(size=(rank, p)), noise, rng)


def noisy_digits(rng: Generator, n: int = 700, noise: float = 0.25) -> Signals:
    """scikit-learn's digits, with 64 pixels from 0 to 1, all of them noisy."""
    return _all_noisy(_digits(n, rng), noise, rng)


def corrupted_digits(
    rng: Generator, n: int = 700, m: int = 300, noise: float = 0.5, eps: float = 0.2
) -> Signals:
    """`n` digits to train on, of which the first share `eps` are noisy, and `m` noisy others."""
    train, truth = np.split(_digits(n + m, rng), [n])
    corrupted = train[: round(eps * n)]
    corrupted += rng.normal(0, noise, corrupted.shape)
    return train, truth + rng.normal(0, noise, truth.shape), truth


def _bell(p: int, centers: Matrix, widths: Matrix | float) -> Matrix:
    return np.exp(-0.5 * ((np.linspace(0, 1, p) - centers) / widths) ** 2)


def _all_noisy(truth: Matrix, noise: float, rng: Generator) -> Signals:
    noisy = truth + rng.normal(0, noise, truth.shape)
    return noisy, noisy, truth


def _digits(count: int, rng: Generator) -> Matrix:
    from sklearn.datasets import load_digits

    images = load_digits().data
    if count > len(images):
        raise ValueError(f"{count} digits are asked for, and there are {len(images)}; take fewer")
    return np.asarray(images[rng.permutation(len(images))[:count]] / 16)


NOISES = ("white", "ar_0.5", "ar_0.8", "smoothed", "poisson", "bursts")


def with_noise(truth: Matrix, kind: str, level: float, rng: Generator) -> Matrix:
    """Add one of the `NOISES`, with `level` times the root mean variance of the columns.

    Bursts come on top of white noise: in a fifth of the rows, three columns rise by 8 to 20 times
    its standard deviation.
    """
    from scipy import ndimage, signal

    size, (n, p) = level * float(np.sqrt(truth.var(axis=0).mean())), truth.shape
    if kind == "poisson":
        unit = size**2 / (truth.mean() - truth.min())
        return np.asarray(truth.min() + unit * rng.poisson((truth - truth.min()) / unit))
    noise = rng.standard_normal((n, p + 50))  # A filter has settled after the first 50.
    if kind.startswith("ar_"):
        noise = signal.lfilter([1.0], [1.0, -float(kind.removeprefix("ar_"))], noise)
    elif kind == "smoothed":
        blurred = ndimage.gaussian_filter1d(noise, 1.5)
        noise = blurred / blurred.std() + 0.2 * rng.standard_normal(noise.shape)
    noise = noise[:, 50:] / noise[:, 50:].std()
    for row in np.flatnonzero(rng.random(n) < 0.2) if kind == "bursts" else ():
        noise[row, rng.integers(p - 2) + np.arange(3)] += rng.uniform(8, 20)
    return truth + size * noise
