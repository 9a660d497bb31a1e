"""The default pre-image solvers."""

from robustkit import hookimpl
from robustkit_defaults import Factories
from robustkit_defaults.preimages import auto, direct, fixed_point, gradient


@hookimpl
def robustkit_preimages() -> Factories:
    return {
        "auto": auto.AutoPreimage,
        "fixed_point": fixed_point.FixedPointPreimage,
        "gradient": gradient.GradientPreimage,
        "linear": direct.LinearPreimage,
        "nearest": direct.NearestPreimage,
    }
