"""The base of kernels that are made of other kernels."""

import abc
import functools
from collections.abc import Sequence
from typing import Any

from robustkit.components.checked import CheckedKernel, CheckedScaler
from robustkit.components.interfaces import KERNEL_MEMBERS
from robustkit.mrcd.standardization import Standardization
from robustkit.numerics.arrays import Matrix, Rows, Vector


class CompositeKernel(abc.ABC):
    """A base class for a kernel that wraps or combines others, its `parts`.

    The optional members that describe a kernel, such as ``input_kind``, follow from those of the
    parts. Write an optional method with a leading underscore, as ``_gradient``, and the kernel
    offers it whenever all its parts do and its rows are not tables.
    """

    __slots__ = ()

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        for name, member in KERNEL_MEMBERS.items():
            if not hasattr(cls, name) and (member.of_parts or hasattr(cls, f"_{name}")):
                getter = functools.partial(_member, name)
                setattr(cls, name, property(getter, doc=f"``{name}``, as the parts offer it."))

    @property
    @abc.abstractmethod
    def parts(self) -> Sequence[Any]:
        """The kernels inside."""

    @abc.abstractmethod
    def __call__(self, X: Rows, Y: Rows, /) -> Matrix:
        """Return the ``len(X)`` by ``len(Y)`` matrix of kernel values."""

    @staticmethod
    def checked(part: Any) -> Any:
        """Return `part` as an estimator calls it: with a ``diagonal``, and named if it errs."""
        return CheckedKernel.of(part)

    @staticmethod
    def scaling(X: Matrix, scaler: Any) -> tuple[Vector, Vector]:
        """Return the center and the scale, above zero, that an estimator would give each column."""
        found = Standardization.fit(X, None if scaler is None else CheckedScaler.of(scaler))
        if found.transform is not None:
            raise CheckedScaler.of(scaler).broke("must return a center and a scale here")
        return found.center, found.scale

    @staticmethod
    def scaled(X: Matrix, center: Any, scale: Any) -> Matrix:
        """Return ``(X - center) / scale``, clipped so that its powers stay finite."""
        return Standardization(center, scale, 1e15)(X)


def _member(name: str, kernel: Any) -> Any:
    member = KERNEL_MEMBERS[name]
    if member.of_parts:
        return member.of_parts([getattr(part, name, member.default) for part in kernel.parts])
    if kernel.input_kind == "table" or not all(hasattr(part, name) for part in kernel.parts):
        raise AttributeError(name)
    return getattr(kernel, f"_{name}")
