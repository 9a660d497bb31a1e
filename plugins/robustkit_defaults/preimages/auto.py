"""The choice of a pre-image solver by what the kernel offers."""

import attrs

from robustkit import PreimageProblem, PreimageResult
from robustkit_defaults.preimages.direct import LinearPreimage, NearestPreimage
from robustkit_defaults.preimages.search import FixedPointPreimage, GradientPreimage


@attrs.frozen
class AutoPreimage:
    """The first of linear, fixed_point, gradient and nearest that the kernel allows."""

    def __call__(self, problem: PreimageProblem) -> PreimageResult:
        if getattr(problem.kernel, "is_linear", False):
            return LinearPreimage()(problem)
        if getattr(problem.kernel, "is_gaussian", False):
            return FixedPointPreimage()(problem)
        if hasattr(problem.kernel, "gradient"):
            return GradientPreimage()(problem)
        return NearestPreimage()(problem)
