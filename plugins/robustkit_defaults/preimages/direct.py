"""Pre-images that need no search."""

import attrs
import numpy as np

from robustkit import PreimageProblem, PreimageResult


@attrs.frozen
class LinearPreimage:
    """The exact pre-image under a linear kernel: the point itself."""

    def __call__(self, problem: PreimageProblem) -> PreimageResult:
        if not getattr(problem.kernel, "is_linear", False) or problem.features is None:
            raise ValueError('the solver "linear" needs the linear kernel; use "auto"')
        return PreimageResult(problem.features, np.ones(len(problem), dtype=bool))


@attrs.frozen
class NearestPreimage:
    """The support row that is nearest in feature space; for any kernel, on texts too."""

    def __call__(self, problem: PreimageProblem) -> PreimageResult:
        return PreimageResult(problem.nearest(), np.ones(len(problem), dtype=bool))
