"""
Swap a kernel and an initial estimator
======================================

Each step of KMRCD is a component, given as a name, as a spec with arguments, or as a function of
your own. Here we change the two that matter most: the kernel, which sets the shapes that the
inliers can have, and the initial estimators, which set where the search for them starts.
"""

import matplotlib.pyplot as plt
import numpy as np

from robustkit import KMRCD, FeatureSpace, Matrix, Weights, default_registry, plots

for kind in "kernel", "initial_estimator":
    print(f"{kind}s:", ", ".join(entry.name for entry in default_registry().entries(kind)))

# %%
# Swap the kernel
# ---------------
#
# The inliers lie on a ring, and the outliers in its middle. The linear kernel can only draw an
# ellipse, which holds them. With squares and products of the columns, the ring becomes a plane that
# they are far from. To see the kernel alone, we pass ``cell_model=None``: by default the fit would
# also learn the ring as a relation between the columns.


def ring_with(outliers: int) -> Matrix:
    """300 rows, of which the first are the outliers."""
    rng = np.random.default_rng(0)
    angles = rng.uniform(0, 2 * np.pi, 300 - outliers)
    middle = rng.uniform(-0.55, 0.55, (outliers, 2))
    ring = np.column_stack([np.cos(angles), np.sin(angles)])
    return np.vstack([middle, ring + rng.normal(0, 0.04, ring.shape)])


X = ring_with(15)
kernels = ["linear", "polynomial(degree=2)", "sum([rbf, polynomial], [1, 0.5])"]
_, axes = plt.subplots(1, 3, figsize=(12, 4.4), layout="constrained")
for ax, kernel in zip(axes, kernels, strict=True):
    model = KMRCD(kernel=kernel, support_fraction=0.9, cell_model=None).fit(X)
    plots.plot_contours(model, X, ax=ax)
    ax.set_title(f"{kernel}\n{model.outliers_[:15].sum()} of 15 outliers")

# %%
# Swap the initial estimator
# --------------------------
#
# An initial estimator makes a first guess at the inliers. C-steps improve each guess, and the
# lowest objective wins. The default four all favor rows near the center of the data. With three
# times as many outliers in that center, the best of them keeps the outliers in the support.
#
# Ours favors rows that have close neighbors. It sees them as points in the kernel's feature space,
# so it works with any kernel.


def crowded(space: FeatureSpace, h: int, rng: np.random.Generator) -> Weights:
    tenth_neighbor = np.sort(space.squared_distances(), axis=1)[:, 10]
    return Weights.of_lowest(tenth_neighbor, h)


X = ring_with(45)
choices = {"default starts": KMRCD().initial_estimators, "crowded": [crowded]}
_, axes = plt.subplots(1, 2, figsize=(9, 4.6), layout="constrained")
for ax, (title, starts) in zip(axes, choices.items(), strict=True):
    model = KMRCD(kernel="polynomial", support_fraction=0.8, initial_estimators=starts).fit(X)
    plots.plot_contours(model, X, ax=ax)
    ax.set_title(f"{title}\n{model.outliers_[:45].sum()} of 45 outliers")
    for start in model.starts_:
        print(f"{start.name:<15} objective {start.objective:.2f} after {start.steps} C-steps")

# %%
# Our start finds the ring. Its objective is not the lowest, though: under this kernel, a subset
# that keeps the middle and drops an arc is more concentrated still. So *adding* ``crowded`` to the
# defaults would change nothing. Add a start to search more widely; replace the starts to say what
# you know about the inliers.
#
# Change one argument
# -------------------
#
# ``set_params`` reaches into a component, so scikit-learn's searches can tune it.

print(KMRCD(kernel="polynomial").set_params(kernel__degree=3))

plt.show()
