"""The default scenarios: sources of labelled data for studies."""

from collections.abc import Callable
from typing import Any

from robustkit import hookimpl
from robustkit_defaults.scenarios import (
    alyz,
    classes,
    copulas,
    denoising,
    files,
    shapes,
    wrong_cells,
)


@hookimpl
def robustkit_scenarios() -> dict[str, Callable[..., Any]]:
    return {
        "alyz": alyz.ALYZ,
        "t_copula": copulas.TCopula,
        "frank_copula": copulas.FrankCopula,
        "clayton_copula": copulas.ClaytonCopula,
        "gumbel_copula": copulas.GumbelCopula,
        "circle": shapes.Circle,
        "cluster": shapes.Cluster,
        "toy_ellipse": shapes.ToyEllipse,
        "toy_arcs": shapes.ToyArcs,
        "cells": wrong_cells.WrongCells,
        "files": files.Files,
        "classes": classes.Classes,
        "signals": denoising.NoisySignals,
        "curves": denoising.NoisyCurves,
    }
