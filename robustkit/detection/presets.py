"""The table of presets: which component a parameter means when it is left at its default."""

import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from robustkit.components.checked import (
    Checked,
    CheckedCalibration,
    CheckedCutoff,
    CheckedReweighting,
)
from robustkit.components.kinds import KINDS
from robustkit.components.settings import build, ours
from robustkit.detection.estimator import checked_fraction, checked_switch, wants_leave_one_out
from robustkit.mrcd.algorithm import USUAL_FRACTION, Steps
from robustkit.mrcd.stages import (
    CheckedInitialEstimator,
    CheckedRefinement,
    CheckedRegularization,
    CheckedScreen,
)
from robustkit.mrcd.training import Outlook, TrainingRows

DEFAULT_STARTS = ("spatial_median", "sdo", "spatial_rank", "sscm")


@attrs.frozen(kw_only=True)
class Preset:
    """A value for each parameter of `KMRCD`, and a few that no parameter sets."""

    scaler: str = "auto(groups=False)"
    support_fraction: float | str = "auto"
    screen: str | None = "spatial_median"
    initial_estimators: tuple[str, ...] = DEFAULT_STARTS
    refinement: str = "qn"
    regularization: str = "condition_number"
    reweighting: str | None = None
    calibration: str | None = "robust"
    cutoff: str = "auto"
    rank: str = "auto"
    #: Whether distances go on growing where the kernel has decayed.
    unbounded: bool = False
    #: Whether results follow the content of the rows, whatever their order and their copies.
    by_content: bool = False
    #: Whether every training row is known to be regular.
    clean: bool = False
    #: A width that the kernel takes from the rows is multiplied by this; a given one stays.
    width: float = 1.0
    #: See `Outlook`.
    cheap_numbers: float = np.inf


_UNBOUNDED = Preset(reweighting="neighbours", rank="resolved", unbounded=True)
_DEFAULT = attrs.evolve(
    _UNBOUNDED,
    scaler="auto",
    screen="groups",
    refinement="qn(axes=32)",
    reweighting="groups",
    by_content=True,
    cheap_numbers=320_000,
)
_SUPPORT = Preset(calibration=None, cutoff="lognormal")
#: What `novelty` changes in any row. With no outliers to bend it, a fit
#: can follow the rows much more closely.
_CLEAN: dict[str, Any] = {
    "support_fraction": 1.0,
    "screen": None,
    "initial_estimators": (),
    "regularization": "condition_number(kappa=10000)",
    "reweighting": None,
    "calibration": "conformal",
    "clean": True,
    "width": 0.5,
    "cheap_numbers": np.inf,
}
#: Where rows come in kinds, a single clean row makes its kind regular.
_CLEAN_KINDS: dict[str, Any] = {"reweighting": "kinds(size=1)", "calibration": "robust"}
PRESETS = {
    "default": _DEFAULT,
    "objects": attrs.evolve(_DEFAULT, reweighting="kinds"),
    "unbounded": _UNBOUNDED,
    "bounded": Preset(),
    "paper": Preset(scaler="mcd", screen=None, cutoff="lognormal"),
    # Only gross outliers are left out of a class's scatter; milder ones may be a variety.
    "class": attrs.evolve(
        _UNBOUNDED,
        scaler="auto(sparse=True, groups=False)",
        refinement=_DEFAULT.refinement,
        cutoff="auto(level=0.9999)",
    ),
    "support": _SUPPORT,
    "support of many": attrs.evolve(_SUPPORT, refinement=_DEFAULT.refinement),
}
_OTHER_DISTANCES = ("bounded", "unbounded")
_OF_DISTANCES = {"leave_one_out": "default", "in_sample": "bounded"} | {
    name: name for name in _OTHER_DISTANCES
}


def preset_of(estimator: Any) -> Preset:
    """The row that the switches of a `KMRCD` choose."""
    leave_one_out = wants_leave_one_out(estimator.distances, *_OTHER_DISTANCES)
    preset = PRESETS[_OF_DISTANCES[estimator.distances]]
    if checked_switch("novelty", estimator.novelty):
        if not leave_one_out:
            raise ValueError('novelty needs leave-one-out distances, not distances="in_sample"')
        return attrs.evolve(preset, **_CLEAN)
    return preset if leave_one_out or _screen(estimator.screen) is not None else PRESETS["paper"]


def preset_for(rows: TrainingRows, preset: Preset) -> Preset:
    """The row to go on with, if each of the `rows` has turned out to be one text or object."""
    is_plain = rows.scaling is None and rows.diagonal is None and rows.kernel.input_kind != "table"
    if preset is PRESETS["default"] and is_plain and rows.sample.shape[1:] in ((), (1,)):
        return PRESETS["objects"]
    is_of_kinds = rows.kernel.templates and preset == attrs.evolve(_DEFAULT, **_CLEAN)
    return attrs.evolve(preset, **_CLEAN_KINDS) if is_of_kinds else preset


def chosen(estimator: Any, preset: Preset, name: str) -> Any:
    """What the user gave for a parameter, or else the preset's."""
    if hasattr(estimator, name) and not estimator._is_default(name):
        return getattr(estimator, name)
    setting = getattr(preset, name)
    return ours(setting) if name.removesuffix("s") in KINDS else setting


def search_settings(estimator: Any, preset: Preset = PRESETS["support"]) -> Steps:
    """Build the steps, for any estimator that has some of the parameters of `KMRCD`."""

    def built(kind: type[Checked], read: Any = lambda setting: setting) -> Any:
        setting = read(chosen(estimator, preset, kind.kind))
        is_off = setting is None and (kind.optional or getattr(preset, kind.kind) is None)
        return None if is_off else build(kind, setting)

    fraction = chosen(estimator, preset, "support_fraction")
    if not (isinstance(fraction, str) and fraction in ("auto", "adaptive")):
        fraction = checked_fraction(fraction, '"auto"', '"adaptive"')
    if preset.clean:
        preset = _with_search(estimator, preset, needed=fraction != 1)
    starts = chosen(estimator, preset, "initial_estimators")
    searches = preset.initial_estimators or not estimator._is_default("initial_estimators")
    calibration = built(CheckedCalibration)
    if calibration is None and preset.calibration:
        raise ValueError('calibration is None; give a component, such as "robust" or "conformal"')
    return Steps(
        support_fraction=fraction,
        screen=built(CheckedScreen, _screen),
        initial_estimators=build_initial_estimators(starts) if searches else (),
        refinement=built(CheckedRefinement),
        regularization=built(CheckedRegularization),
        reweighting=built(CheckedReweighting),
        leave_one_out=wants_leave_one_out(
            getattr(estimator, "distances", "leave_one_out"),
            *_OTHER_DISTANCES * bool(preset.calibration),
        ),
        unbounded=preset.unbounded,
        copies=preset.by_content,
        calibration=calibration,
        cutoff=built(CheckedCutoff),
    )


def steps_that_ran(rows: TrainingRows, steps: Steps) -> dict[str, Any]:
    kind = "leave_one_out" if steps.copies or not rows.decay else "unbounded"
    distances = kind if steps.unbounded or not rows.decay else "bounded"
    names = (
        "screen",
        "initial_estimators",
        "regularization",
        "reweighting",
        "calibration",
        "cutoff",
    )
    return {name: getattr(steps, name) for name in names} | {
        "scaler": rows.scaler,
        "refinement": steps.refinement if steps.initial_estimators else None,
        "distances": distances if steps.leave_one_out else "in_sample",
    }


def outlook_of(preset: Preset, steps: Steps) -> Outlook:
    if isinstance(fraction := steps.support_fraction, str):
        fraction = USUAL_FRACTION if fraction == "auto" else 0.5
    regular = 1.0 if preset.clean else min(float(fraction), USUAL_FRACTION)
    return Outlook(regular, preset.width, preset.by_content, preset.cheap_numbers)


def _with_search(estimator: Any, preset: Preset, needed: bool) -> Preset:
    """Clean rows need no search. One whose parts the user names runs all the same."""
    named = [
        name for name in ("initial_estimators", "refinement") if not estimator._is_default(name)
    ]
    if named and not needed:
        warnings.warn(
            f"with novelty=True every row is in the support, so {' and '.join(named)} cannot "
            "change the result; give a support_fraction under 1 too, or leave novelty off",
            stacklevel=4,
        )
    return attrs.evolve(preset, initial_estimators=DEFAULT_STARTS) if named or needed else preset


def _screen(setting: Any) -> Any:
    """False is no screen; so is None, and the component of that name."""
    is_off = isinstance(setting, bool | np.bool_ | None) and not setting
    return (
        None if is_off or (isinstance(setting, str) and setting in ("none", "none()")) else setting
    )


def build_initial_estimators(setting: Any) -> list[CheckedInitialEstimator]:
    several = isinstance(setting, Sequence) and not isinstance(setting, str)
    if several and not setting:
        raise ValueError("initial_estimators is empty; give at least one")
    return [build(CheckedInitialEstimator, item) for item in (setting if several else [setting])]
