"""Denoising as a step in a pipeline."""

from typing import Any

from sklearn.base import OneToOneFeatureMixin, TransformerMixin

from robustkit.estimators.projection import SubspaceEstimator
from robustkit.interfaces import Rows


class KernelPCADenoiser(OneToOneFeatureMixin, TransformerMixin, SubspaceEstimator):
    """Robust kernel PCA whose `transform` denoises, and so keeps the shape and the column names.

    The parameters and the fitted attributes are those of :class:`RobustKernelPCA`.

    Examples
    --------
    >>> import numpy as np
    >>> from robustkit import KernelPCADenoiser
    >>> images = np.random.default_rng(0).random((60, 8, 8))
    >>> KernelPCADenoiser(5).fit(images).transform(images[:10]).shape
    (10, 8, 8)
    """

    def transform(self, X: Any) -> Rows:
        """Return the denoised rows or images, in the shape of `X`; see `denoise`."""
        return self.denoise(X)
