"""The shipped studies. Tables that the paper took from the same fits share a study."""

from pathlib import Path

SHIPPED_FOLDER = Path(__file__).parent / "shipped"

#: The file and the subject of each, by name.
SHIPPED = {
    "table1": ("linear.toml", "KL divergence of linear KMRCD and of MRCD"),
    "table2": ("linear.toml", "their speed ratio, from the fits of table1"),
    "table3": ("nonlinear.toml", "outliers in H on the copulas and the circle"),
    "table4": ("condition-numbers.toml", "KL divergence by condition number"),
    "table5": ("starts.toml", "time of each start and of its C-steps"),
    "table6": ("starts.toml", "how often each start wins, from the fits of table5"),
    "table7": ("linear.toml", "mean squared error, from the fits of table1"),
    "table8": ("linear.toml", "rho, from the fits of table1"),
    "classification": ("classification.toml", "KMRCDClassifier against other classifiers"),
    "unknown-class": ("unknown-class.toml", "how well they tell a digit that they have not seen"),
    "real-data": ("real-data.toml", "KMRCD against other detectors, on the sets in --data"),
    "missing-cells": ("missing-cells.toml", "KMRCD and Isolation Forest with missing values"),
    "cells": ("cells.toml", "wrong and missing values, against DDC and scikit-learn's imputers"),
    "denoising": ("denoising.toml", "KernelPCADenoiser against PCA and KernelPCA, on six signals"),
    "breakdown": ("breakdown.toml", "where each detector loses a cluster of outliers"),
}
