"""
Outliers in non-elliptical data
===============================

A covariance matrix, however robust, draws an ellipse around the data. When the inliers
follow a curve, that ellipse takes in empty space, and the outliers that lie in it. A kernel lets
the boundary bend. This tutorial follows the two-dimensional examples of Schreurs et al. (2021).
"""

import matplotlib.pyplot as plt
import numpy as np

from robustkit import KMRCD, default_registry, plots
from robustkit.studies import Dataset


def draw(scenario: str) -> Dataset:
    """Generate rows, and the truth about which of them are outliers."""
    return default_registry().resolve("scenario", scenario)(np.random.default_rng(0))


def compare(data: Dataset, models: dict[str, KMRCD]) -> None:
    """Fit each model, and plot it beside the others."""
    _, axes = plt.subplots(1, len(models), figsize=(10, 4.4), layout="constrained")
    for ax, (name, model) in zip(axes, models.items(), strict=True):
        flagged = model.fit(data.X).outliers_
        found, false = np.sum(flagged & data.outliers), np.sum(flagged & ~data.outliers)
        plots.plot_contours(model, data.X, ax=ax)
        ax.set_title(f"{name}\n{found} of {data.outliers.sum()} outliers, {false} false alarms")


# %%
# Where an ellipse is right
# -------------------------
#
# A fifth of these rows form a cloud off the main axis. They pull a fit to all rows towards
# themselves, and hide in it. The robust fit rests on its *support*, the rows that lie closest
# together, so they have no say. The dashed curve is the cutoff.

ellipse = draw("toy_ellipse(n=500)")
compare(
    ellipse,
    {"All rows": KMRCD("linear", support_fraction=1.0), "Robust": KMRCD("linear", 0.75)},
)

# %%
# Where it is not
# ---------------
#
# Here the inliers follow the inner arc. No ellipse tells it from the outer one, but the
# default RBF kernel does.

arcs = draw("toy_arcs(n=500)")
linear, rbf = KMRCD("linear"), KMRCD("rbf")
compare(arcs, {"Linear kernel": linear, "RBF kernel": rbf})

# %%
# Most data have more than two columns, and then the distances are what there is to look at. The
# left plot shows how far beyond the cutoff each flagged row is. The right one compares two models:
# the rows at its upper left are those that only the RBF kernel flags.

left, right = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")[1]
plots.plot_distances(rbf, ax=left)
plots.plot_distance_distance(rbf, arcs.X, other=linear, ax=right)

# %%
# Outliers in the middle
# ----------------------
#
# The outliers at the center of a ring are nearer to the mean than any inlier. A circle is
# a plane in the feature space of a quadratic kernel, so that kernel suits it.
#
# Under the default kernel the lowest determinant may take in the center. KMRCD then sees that no
# short steps lead from it to the ring, and fits the ring again without it.

ring = draw("circle(n=500, eps=0.1, noise=0.05)")
compare(ring, {"Quadratic kernel": KMRCD("polynomial(degree=2)"), "RBF kernel": KMRCD()})

# %%
# Skewed dependence
# -----------------
#
# Under a Clayton copula, small values go together more tightly than large ones. The outliers are
# scattered right up to the inliers, so they look like a long tail, and the default flags only
# the farthest. A lower level finds more of them, and lets more inliers be flagged too.

clayton = draw("clayton_copula(n=500, eps=0.1)")
compare(clayton, {"Default": KMRCD(), "Level 0.9": KMRCD(cutoff="auto(level=0.9)")})

# %%
# When the training rows are known to be good
# -------------------------------------------
#
# With ``novelty=True`` the fit follows all of its rows closely, and no outlier can lengthen the
# tail. Each new row gets a p-value: the chance that an inlier lies at least as far.

good = draw("clayton_copula(n=1000, eps=0)").X
sorter = KMRCD(novelty=True).fit(good)
suspect = sorter.p_values(clayton.X) <= 0.01
print(f"{suspect[clayton.outliers].mean():.0%} of the outliers have p <= 0.01")
print(f"{suspect[~clayton.outliers].mean():.1%} of the inliers do")

# %%
# How the fit was found, and why a row is flagged
# -----------------------------------------------
#
# Each start improves its support by C-steps, and the lowest objective wins.
# :meth:`~robustkit.KMRCD.explain` splits the distance of a row, a new one too, over the columns.

new = {"above": [0, 2], "to the right": [2, 0.3], "diagonal": [1.4, 1.4]}
contributions = rbf.explain(list(new.values())).set_axis(list(new))

_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
plots.plot_c_steps(rbf, ax=left)
plots.plot_contributions(contributions, ax=right)
plt.show()
