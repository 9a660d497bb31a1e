"""The default components, offered through the same hooks as any other plugin's."""

from collections.abc import Callable
from typing import Any

from robustkit import hookimpl
from robustkit_defaults import (
    batch_checks,
    calibrations,
    cell_mixture,
    conditioning,
    context,
    cutoffs,
    gaps,
    groupings,
    kernels,
    kinds,
    refinements,
    regularizations,
    repairs,
    reweightings,
    scalers,
    screens,
    starts,
    tails,
)

Factories = dict[str, Callable[..., Any]]


@hookimpl
def robustkit_kernels() -> Factories:
    return {
        "rbf": kernels.RBF,
        "linear": kernels.Linear,
        "polynomial": kernels.Polynomial,
        "laplacian": kernels.Laplacian,
        "cauchy": kernels.Cauchy,
        "matern": kernels.Matern,
        "tanimoto": kernels.Tanimoto,
        "precomputed": kernels.Precomputed,
    }


@hookimpl
def robustkit_scalers() -> Factories:
    return {
        "auto": scalers.AutoScaler,
        "mcd": scalers.MCDScaler,
        "qn": scalers.QnScaler,
        "mad": scalers.MADScaler,
        "tails": tails.Tails,
        "ungrouped": scalers.Ungrouped,
    }


@hookimpl
def robustkit_screens() -> Factories:
    return {
        "groups": screens.GroupScreen,
        "spatial_median": screens.SpatialMedianScreen,
        "none": screens.NoScreen,
    }


@hookimpl
def robustkit_initial_estimators() -> Factories:
    return {
        "spatial_median": starts.SpatialMedian,
        "sdo": starts.StahelDonoho,
        "spatial_rank": starts.SpatialRank,
        "sscm": starts.SpatialSignCovariance,
    }


@hookimpl
def robustkit_refinements() -> Factories:
    return {"qn": refinements.QnRefinement, "none": refinements.NoRefinement}


@hookimpl
def robustkit_regularizations() -> Factories:
    return {
        "condition_number": regularizations.ConditionNumber,
        "fixed": regularizations.Fixed,
        "covariance_condition": conditioning.CovarianceCondition,
    }


@hookimpl
def robustkit_reweightings() -> Factories:
    return {
        "groups": reweightings.Groups,
        "neighbours": reweightings.Neighbours,
        "kinds": kinds.Kinds,
        "none": reweightings.NoReweighting,
    }


@hookimpl
def robustkit_calibrations() -> Factories:
    return {"robust": calibrations.RobustCalibration, "conformal": calibrations.Conformal}


@hookimpl
def robustkit_cutoffs() -> Factories:
    return {
        "auto": cutoffs.AutoCutoff,
        "fdr": cutoffs.FalseDiscoveryCutoff,
        "lognormal": cutoffs.LognormalCutoff,
        "gap": gaps.GapCutoff,
        "chi2": cutoffs.ChiSquaredCutoff,
        "contamination": cutoffs.ContaminationCutoff,
    }


@hookimpl
def robustkit_groupings() -> Factories:
    return {"departures": groupings.Departures, "none": groupings.NoGrouping}


@hookimpl
def robustkit_batch_checks() -> Factories:
    return {"changes": batch_checks.Changes}


@hookimpl
def robustkit_contexts() -> Factories:
    return {"additive": context.Additive}


@hookimpl
def robustkit_cell_models() -> Factories:
    return {"mixture": cell_mixture.CellMixture}


@hookimpl
def robustkit_repairs() -> Factories:
    return repairs.REPAIRS
