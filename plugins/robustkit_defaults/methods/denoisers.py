"""Denoisers, as study methods.

A list among a peer's parameters is a grid. The metrics then take the setting that comes closest to
the truth, which is more than a user of that peer could do.
"""

import itertools
from typing import Any

import attrs
import numpy as np
from numpy.random import Generator

import robustkit
from robustkit import Matrix, studies
from robustkit.studies import Detection, Method, NotApplicable
from robustkit_defaults.methods import ours

_COMPONENTS = (2, 3, 4, 6, 8, 10, 12, 15, 20, 25, 30, 45)


@attrs.frozen
class Candidates:
    """Runs each of the methods, and hands all their answers to the metrics."""

    methods: list[Method]

    def __call__(
        self, X: Matrix, rng: Generator, noisy_train: Matrix | None = None, **other: Any
    ) -> Detection:
        if noisy_train is None:
            raise NotApplicable("a denoiser needs a scenario such as signals('peaks')")
        given = {"noisy_train": noisy_train}
        answers = [method(X, rng, **given).extras["denoised"] for method in self.methods]
        return Detection.of_denoised(X, *answers)


def kernel_pca_denoiser(**parameters: Any) -> Method:
    """The robust denoiser, with the parameters of robustkit.KernelPCADenoiser."""
    return Candidates([ours.checked_method(robustkit.KernelPCADenoiser, parameters)])


def pca(n_components: Any = _COMPONENTS) -> Method:
    """scikit-learn's PCA as a denoiser, with the best of the numbers of components."""
    return Candidates([_PCA(count) for count in _values("n_components", n_components)])


def kernel_pca(
    n_components: Any = (5, 10, 20, 45),
    width: Any = (0.25, 1, 4),
    alpha: Any = (1e-3, 0.01, 0.1, 1),
) -> Method:
    """scikit-learn's KernelPCA as a denoiser, with the best of the settings.

    The RBF kernel's ``1 / gamma`` is `width` times the median squared distance.
    """
    grid = _values("n_components", n_components), _values("width", width), _values("alpha", alpha)
    return Candidates([_KernelPCA(*setting) for setting in itertools.product(*grid)])


@attrs.frozen
class _PCA:
    n_components: int

    def __call__(self, X: Matrix, rng: Generator, **given: Any) -> Detection:
        from sklearn.decomposition import PCA

        count = min(self.n_components, *given["noisy_train"].shape)
        return studies.as_method(PCA(count))(X, rng, **given)


@attrs.frozen
class _KernelPCA:
    n_components: int
    width: float
    alpha: float

    def __call__(self, X: Matrix, rng: Generator, **given: Any) -> Detection:
        from scipy.spatial.distance import pdist
        from sklearn.decomposition import KernelPCA

        # Its inverse transform has no intercept, and would shrink the rows to the origin.
        center = given["noisy_train"].mean(axis=0)
        train = given["noisy_train"] - center
        gamma = 1 / (self.width * np.median(pdist(train[:500], "sqeuclidean")))
        model = KernelPCA(
            self.n_components,
            kernel="rbf",
            gamma=gamma,
            alpha=self.alpha,
            fit_inverse_transform=True,
        )
        found = studies.as_method(model)(X - center, rng, **given | {"noisy_train": train})
        return Detection.of_denoised(X, found.extras["denoised"] + center)


def _values(name: str, setting: Any) -> list[Any]:
    values = list(setting) if isinstance(setting, list | tuple) else [setting]
    if not values or not all(isinstance(v, int | float | np.number) and v > 0 for v in values):
        raise ValueError(f"{name} is {setting!r}; give a positive number, or a list of them")
    return values
