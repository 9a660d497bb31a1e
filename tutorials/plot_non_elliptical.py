"""
Outliers in non-elliptical data
===============================

A covariance matrix, however robust, draws an ellipse around the data. When the regular rows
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
# Here the regular rows follow the inner arc. No ellipse tells it from the outer one, but the
# default RBF kernel does. The price is some false alarms at the ends of the arc.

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
# The outliers at the center of a ring are nearer to the mean than any regular row. A circle is
# a plane in the feature space of a quadratic kernel, so that kernel suits it.
#
# With the default support of 75%, the fit leaves out a stretch of the ring, and flags it. If you
# know that there are few outliers, say so with a larger ``support_fraction``.

ring = draw("circle(n=500, eps=0.1, noise=0.05)")
compare(
    ring,
    {
        "Quadratic kernel": KMRCD("polynomial(degree=2)"),
        "Support of 88%": KMRCD("polynomial(degree=2)", support_fraction=0.88),
    },
)

# %%
# Skewed dependence
# -----------------
#
# Under a Clayton copula, small values go together more tightly than large ones. The outliers are
# scattered right up to the regular rows, so no method finds them all.

clayton = draw("clayton_copula(n=500, eps=0.1)")
compare(clayton, {"Linear kernel": KMRCD("linear"), "RBF kernel": KMRCD("rbf")})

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
