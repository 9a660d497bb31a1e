"""scikit-learn's Gaussian-process kernels, as a class name from a fixed list and parameters."""

from typing import Any

from sklearn.gaussian_process import kernels

from robustkit.io.models.values import Codec

_CLASSES = {
    "ConstantKernel": kernels.ConstantKernel,
    "DotProduct": kernels.DotProduct,
    "ExpSineSquared": kernels.ExpSineSquared,
    "Exponentiation": kernels.Exponentiation,
    "Matern": kernels.Matern,
    "PairwiseKernel": kernels.PairwiseKernel,
    "Product": kernels.Product,
    "RBF": kernels.RBF,
    "RationalQuadratic": kernels.RationalQuadratic,
    "Sum": kernels.Sum,
    "WhiteKernel": kernels.WhiteKernel,
}
_NAMES = {kind: name for name, kind in _CLASSES.items()}


def _split(kernel: kernels.Kernel) -> dict[str, Any]:
    return {"name": _NAMES[type(kernel)], "parameters": kernel.get_params(deep=False)}


def _build(name: str, parameters: dict[str, Any]) -> kernels.Kernel:
    return _CLASSES[name](**parameters)


GAUSSIAN_PROCESS_CODECS = tuple(Codec("sklearn_kernel", kind, _split, _build) for kind in _NAMES)
