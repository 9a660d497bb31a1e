"""The choice of a pre-image solver by what the kernel offers."""

from typing import Any

import attrs

from robustkit import PreimageProblem, PreimageResult
from robustkit_defaults.preimages.direct import LinearPreimage, NearestPreimage
from robustkit_defaults.preimages.learned import LearnedPreimage
from robustkit_defaults.preimages.search import FixedPointPreimage, GradientPreimage, are_numbers


@attrs.frozen
class AutoPreimage:
    """The first of linear, fixed_point, gradient and learned that suits; for texts, nearest."""

    def __call__(self, problem: PreimageProblem) -> PreimageResult:
        if getattr(problem.kernel, "is_linear", False):
            return LinearPreimage()(problem)
        if not are_numbers(problem.candidates):
            return NearestPreimage()(problem)
        if getattr(problem.kernel, "is_gaussian", False):
            return FixedPointPreimage()(problem)
        if hasattr(problem.kernel, "gradient"):
            return GradientPreimage()(problem)
        return LearnedPreimage()(problem)

    def variants(self, kernel: Any) -> list[Any]:
        """The solvers that a denoiser may choose among."""
        if getattr(kernel, "is_linear", False):
            return [LinearPreimage()]
        searches = [FixedPointPreimage(tol=1e-3)] if getattr(kernel, "is_gaussian", False) else []
        return [*LearnedPreimage().variants(kernel), *searches]
