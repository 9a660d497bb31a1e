"""The adapter for ``sklearn.gaussian_process.kernels``."""

from typing import Any

import attrs
import numpy as np

from robustkit import Matrix, Rows, Vector

_NAMES = (
    "ConstantKernel",
    "DotProduct",
    "ExpSineSquared",
    "Matern",
    "PairwiseKernel",
    "RBF",
    "RationalQuadratic",
)


@attrs.frozen(init=False)
class Sklearn:
    """A Gaussian-process kernel of scikit-learn, such as sklearn('Matern', length_scale=3).

    A ``WhiteKernel`` term is ignored: it is noise on observations, and no function of two rows.

    Parameters
    ----------
    kernel : str or sklearn.gaussian_process.kernels.Kernel
        The name of a class, or an object.
    **parameters
        For that class or object. They are used as given, and not optimized.
    """

    kernel: Any

    def __init__(self, kernel: Any, **parameters: Any) -> None:
        from sklearn.base import clone
        from sklearn.gaussian_process import kernels

        if isinstance(kernel, str) and kernel in _NAMES:
            kernel = getattr(kernels, kernel)()
        if not isinstance(kernel, kernels.Kernel):
            raise ValueError(f"kernel is {kernel!r}; give one of {', '.join(_NAMES)}, or an object")
        known = kernel.get_params()
        for name, value in parameters.items():
            if name not in known:
                choices = ", ".join(key for key in known if not key.endswith("_bounds"))
                raise ValueError(f"the kernel has no parameter {name!r}; it has: {choices}")
            if name.endswith("length_scale") and not (np.asarray(value, dtype=float) > 0).all():
                raise ValueError(f"{name} is {value!r}; give a number above 0, or one a column")
        object.__setattr__(self, "kernel", clone(kernel).set_params(**parameters))

    @property
    def input_kind(self) -> str | None:
        return "numeric" if self.kernel.requires_vector_input else None

    def __call__(self, X: Rows, Y: Rows) -> Matrix:
        return self.kernel(X, Y)

    def diagonal(self, X: Rows) -> Vector:
        # diag() counts the noise, which the kernel of two sets of rows does not.
        silent = {name: 0.0 for name in self.kernel.get_params() if name.endswith("noise_level")}
        return (Sklearn(self.kernel, **silent) if silent else self).kernel.diag(X)
