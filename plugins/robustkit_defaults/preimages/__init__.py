"""The default pre-image solvers."""

from robustkit import hookimpl
from robustkit_defaults import Factories
from robustkit_defaults.preimages import auto, direct, learned, search


@hookimpl
def robustkit_preimages() -> Factories:
    return {
        "auto": auto.AutoPreimage,
        "fixed_point": search.FixedPointPreimage,
        "gradient": search.GradientPreimage,
        "learned": learned.LearnedPreimage,
        "linear": direct.LinearPreimage,
        "nearest": direct.NearestPreimage,
    }
