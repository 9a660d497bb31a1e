"""
Compare methods in a study
==========================

Which detector holds up as the share of outliers grows, and which is best across different kinds of
data? A study answers such questions with the same data for every method and a standard error on
every figure. :doc:`../studies` describes the file format and the command.
"""

# %%
# One scenario, a growing share of outliers
# -----------------------------------------
# The outliers form a tight cluster, in the direction in which they are hardest to see. A ``grid``
# turns one entry into several scenarios. A method is a name, an estimator or a function.

import numpy as np
from sklearn.ensemble import IsolationForest

from robustkit.plots import plot_metric, plot_ranks
from robustkit.studies import Detection, Study


def classical(X: np.ndarray, rng: np.random.Generator) -> Detection:
    """Mahalanobis distances from the plain mean and covariance."""
    centered = X - X.mean(axis=0)
    return Detection(np.sum(centered @ np.linalg.inv(np.cov(X.T)) * centered, axis=1))


methods = {
    "KMRCD": "kmrcd",
    "LOF": "lof",
    "Isolation Forest": IsolationForest(n_estimators=30),
    "classical": classical,
}
scenario = {
    "use": "alyz(n=150, p=10, contamination='cluster', k=20)",
    "grid": {"eps": [0.02, 0.05, 0.1, 0.2, 0.3]},
}
results = Study(scenario, methods, ["auroc"], replications=4).run(n_jobs=1)
print(results.to_markdown(decimals=2))

# %%
# LOF and the classical distances lose the cluster once it is large enough to mask itself. KMRCD
# rests on 75% of the rows by default, so it breaks down as the outliers near 25%; a lower
# ``support_fraction`` allows more.

plot_metric(results, "auroc")

# %%
# Many scenarios, one ranking
# ---------------------------
# Across several kinds of data, rank the methods within each and average the ranks. These are
# shapes in the plane with sparse outliers, which suit a local method such as LOF.

scenarios = [
    {"use": name, "n": 150, "eps": 0.1}
    for name in ("toy_ellipse", "toy_arcs", "frank_copula", "clayton_copula", "gumbel_copula")
]
results = Study(scenarios, methods, ["auroc"], replications=3).run(n_jobs=1)
print(results.ranks("auroc").to_string())

# %%
# A bar joins methods that are not shown to differ. Five scenarios cannot separate any, so use more
# before you name a winner; :doc:`plot_kernel_to_paper` goes on to the tests.

plot_ranks(results, "auroc")

# %%
# Every table and plot comes from one frame, with a row for each fit. ``run("folder")`` also saves
# it, and resumes there after an interruption.

print(results.frame.head().to_string())
