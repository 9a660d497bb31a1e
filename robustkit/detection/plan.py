"""An estimator's settings, resolved once into the components and choices that its fit runs."""

import warnings
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

from robustkit.components import presets
from robustkit.components.checked import (
    Checked,
    CheckedCalibration,
    CheckedCutoff,
    CheckedKernel,
    CheckedReweighting,
)
from robustkit.components.kinds import KINDS
from robustkit.components.presets import Preset
from robustkit.components.settings import (
    ComponentEstimator,
    build,
    build_scaler,
    given_parameters,
    ours,
)
from robustkit.detection.estimator import checked_fraction, checked_switch, wants_leave_one_out
from robustkit.detection.groups.flagged import CheckedGrouping
from robustkit.mrcd.algorithm import USUAL_FRACTION, Steps
from robustkit.mrcd.stages import (
    CheckedInitialEstimator,
    CheckedRefinement,
    CheckedRegularization,
    CheckedScreen,
)
from robustkit.mrcd.training import Preparation
from robustkit.tables.context_model import CheckedContext
from robustkit.wording import option


@attrs.frozen
class Settings:
    """The parameters of an estimator, with a preset's in place of those left at their default."""

    preset: Preset
    given: dict[str, Any]

    @classmethod
    def of(cls, estimator: ComponentEstimator, preset: Preset) -> Self:
        return cls(preset, given_parameters(estimator, attrs.fields_dict(Preset)))

    def __getitem__(self, name: str) -> Any:
        if name in self.given:
            return self.given[name]
        setting = getattr(self.preset, name)
        return ours(setting) if name.removesuffix("s") in KINDS else setting

    def built(self, checked: type[Checked]) -> Any:
        """The component of a kind, or None if its step is left out."""
        setting = self[checked.kind]
        may_be_off = checked.optional or getattr(self.preset, checked.kind) is None
        return None if setting is None and may_be_off else build(checked, setting)

    def preparation(self, kernel: CheckedKernel, inliers: float = 0.5) -> Preparation:
        return Preparation(
            scaler=build_scaler(self["scaler"]),
            kernel=kernel,
            rank=self["rank"],
            inliers=1.0 if self.preset.all_inliers else inliers,
            width=self.preset.width,
            by_content=self.preset.by_content,
            budget=self.preset.budget,
        )

    def steps(self, kernel: CheckedKernel) -> Steps:
        fraction = self["support_fraction"]
        if not (isinstance(fraction, str) and fraction in ("auto", "adaptive")):
            fraction = checked_fraction(fraction, '"auto"', '"adaptive"')
        if self["calibration"] is None and self.preset.calibration:
            raise ValueError(f"calibration is None; give one, such as {self.preset.calibration!r}")
        return Steps(
            support_fraction=fraction,
            screen=None if _is_no_screen(self["screen"]) else self.built(CheckedScreen),
            initial_estimators=self._initial_estimators(fraction),
            refinement=self.built(CheckedRefinement),
            regularization=self.built(CheckedRegularization),
            reweighting=self.built(CheckedReweighting),
            distances=self["distances"],
            calibration=self.built(CheckedCalibration),
            cutoff=self.built(CheckedCutoff),
            expects_copies=bool(kernel.templates),
            ordered=checked_switch("ordered", self["ordered"]),
        )

    def grouping(self) -> CheckedGrouping | None:
        """None is the default, which is not built until it is needed."""
        if "grouping" not in self.given:
            return None
        setting = self["grouping"]
        return build(CheckedGrouping, ours(presets.NO_GROUPING) if setting is None else setting)

    def _initial_estimators(self, fraction: float | str) -> list[CheckedInitialEstimator]:
        """If all rows are inliers there is no search, unless the user asks for a part of one."""
        setting = self["initial_estimators"]
        if self.preset.all_inliers:
            named = [name for name in ("initial_estimators", "refinement") if name in self.given]
            if fraction == 1 and not named:
                return []
            if fraction == 1:
                _warn_of_idle_search(named)
            setting = self.given.get("initial_estimators", ours(presets.DEFAULT_STARTS))
        several = isinstance(setting, Sequence) and not isinstance(setting, str)
        if several and not setting:
            raise ValueError(f"{option('initial_estimators')} is empty; give at least one")
        return [
            build(CheckedInitialEstimator, item) for item in (setting if several else [setting])
        ]


@attrs.frozen
class Plan:
    """What a fit of `KMRCD` runs, from top to bottom."""

    context: CheckedContext | None
    preparation: Preparation
    steps: Steps
    #: Whether distances take in the relations between columns.
    relations: bool
    grouping: CheckedGrouping | None

    @classmethod
    def of(cls, estimator: Any, kernel: CheckedKernel) -> Self:
        settings = Settings.of(estimator, _preset_of(estimator, kernel))
        steps = settings.steps(kernel)
        preparation = settings.preparation(kernel, _sure_inliers(steps.support_fraction))
        if steps.ordered and not steps.leave_one_out:
            raise ValueError(
                f"{option('ordered')} needs leave-one-out distances, not in-sample ones"
            )
        context, relations = settings.built(CheckedContext), settings.preset.relations
        return cls(context, preparation, steps, relations, settings.grouping())

    @property
    def clean_calibration(self) -> CheckedCalibration | None:
        """The calibration, if it may take every training row for an inlier."""
        return self.steps.calibration if self.preparation.inliers == 1 else None


def judges_durations(estimator: Any, kernel: Any) -> bool:
    """Whether the time between two columns of dates counts. A covariance keeps its columns, and a
    row that lacks a date must not be refused."""
    is_able = hasattr(estimator, "preset") and not getattr(kernel, "is_linear", False)
    return is_able and estimator.missing == "impute" and _named_preset(estimator).relations


def _preset_of(estimator: Any, kernel: CheckedKernel) -> Preset:
    preset = _named_preset(estimator)
    if checked_switch("novelty", estimator.novelty):
        if estimator.preset == "paper":
            raise ValueError("the paper's algorithm has no novelty; leave out one of the two")
        if estimator.distances == "in_sample":
            in_sample = option("distances", "in_sample")
            raise ValueError(f"novelty needs leave-one-out distances, not {in_sample}")
        if preset is presets.DEFAULT and kernel.templates:
            return presets.NOVELTY_OF_TEMPLATES
        return presets.for_novelty(preset)
    return presets.TEMPLATES if preset is presets.DEFAULT and kernel.templates else preset


def _named_preset(estimator: Any) -> Preset:
    """Before there was ``preset``, ``distances`` and ``screen`` chose one, and they still do."""
    wants_leave_one_out(estimator.distances, "bounded", "unbounded")
    if estimator.preset not in ("default", "paper"):
        raise ValueError(f'{option("preset")} is {estimator.preset!r}; give "default" or "paper"')
    if estimator.preset == "paper":
        return presets.PAPER
    if estimator.distances == "in_sample" and _is_no_screen(estimator.screen):
        return presets.IN_SAMPLE_UNSCREENED
    by_distances = {"leave_one_out": presets.DEFAULT, "unbounded": presets.UNBOUNDED}
    return by_distances.get(estimator.distances, presets.BOUNDED)


def _sure_inliers(fraction: float | str) -> float:
    """The share of the rows that a scaler may take to be no outliers."""
    if isinstance(fraction, str):
        return USUAL_FRACTION if fraction == "auto" else 0.5
    return min(fraction, USUAL_FRACTION)


def _is_no_screen(setting: Any) -> bool:
    if isinstance(setting, str):
        return setting.removesuffix("()") == presets.NO_SCREEN
    return isinstance(setting, bool | np.bool_ | None) and not setting


def _warn_of_idle_search(named: Sequence[str]) -> None:
    warnings.warn(
        f"with novelty every row is in the support, so {' and '.join(map(option, named))} cannot "
        f"change the result; give a {option('support_fraction')} under 1 too, or leave novelty off",
        stacklevel=6,
    )
