"""
Sorting with wrong labels and foreign objects
=============================================

A sorting line learns from labelled examples. Some labels are wrong, some measurements are corrupt,
and sooner or later something arrives that belongs in no bin. ``KMRCDClassifier`` deals with all
three, and has nothing to tune.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits, make_moons
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from robustkit import KMRCDClassifier, plots

rng = np.random.default_rng(0)

# %%
# Two kinds, badly recorded
# -------------------------
#
# We swap 40 of 400 labels, and give ten other rows a measurement that is far off.

X, y = make_moons(400, noise=0.12, random_state=0)
y[:40] = 1 - y[:40]
X[40:50, 0] += 80
X_new, y_new = make_moons(1000, noise=0.12, random_state=1)

model = KMRCDClassifier().fit(X, y)
svc = make_pipeline(StandardScaler(), SVC()).fit(X, y)
print(f"accuracy: {model.score(X_new, y_new):.3f}; of an SVC: {svc.score(X_new, y_new):.3f}")
print(f"called wrong: {model.mislabeled_[:40].sum()} of the 40 swapped labels,", end=" ")
print(f"and {model.mislabeled_[40:].sum()} of the others")
print(f"fit no class: {model.outliers_[40:50].sum()} of the 10 corrupt rows")

# %%
# ``predict`` always names a class, and ``is_outlier`` says where that should not be believed. In
# the white region, a row fits neither.

grid = np.stack(np.meshgrid(np.linspace(-2, 3, 200), np.linspace(-1.5, 2, 140)), axis=-1)
points = grid.reshape(-1, 2)
bins = np.where(model.is_outlier(points), np.nan, model.predict(points)).reshape(grid.shape[:2])

_, ax = plt.subplots(layout="constrained")
ax.pcolormesh(grid[..., 0], grid[..., 1], bins, cmap="coolwarm", alpha=0.25)
ax.scatter(X[:, 0], X[:, 1], c=y, cmap="coolwarm", s=12)
ax.plot(*X[model.mislabeled_].T, "o", mfc="none", mec="black", ms=9, label="called wrong")
ax.set(xlim=(-2, 3), ylim=(-1.5, 2), aspect="equal")
ax.legend()

# %%
# The class map tells the two kinds of trouble apart in any number of columns. Wrong labels lie at
# the top, and rows that fit no class are ringed at the right.

plots.plot_class_map(model)

# %%
# Which labels to check
# ---------------------
#
# Now handwritten digits from 0 to 3, with a tenth of the labels drawn at random. Sorting by
# ``label_quality_`` gives the order in which to look at them.

images, digits = load_digits(return_X_y=True)
train = rng.permutation(np.flatnonzero(digits < 4))[:500]
labels = np.where(rng.random(500) < 0.1, rng.integers(4, size=500), digits[train])
model = KMRCDClassifier().fit(images[train], labels)

_, axes = plt.subplots(1, 10, figsize=(10, 1.6), layout="constrained")
for ax, row in zip(axes, np.argsort(model.label_quality_), strict=False):
    ax.imshow(images[train[row]].reshape(8, 8), cmap="gray_r")
    ax.set(title=f"{model.suggested_labels_[row]}, not {labels[row]}", xticks=[], yticks=[])

# %%
# None of these
# -------------
#
# The model has never seen a digit above 3. ``distance`` has a column for each class, and a row is
# refused if even the smallest is above the cutoff. A digit that resembles a known one often
# passes, as many a 9 does for a 3.

rest = np.setdiff1d(np.arange(len(digits)), train)
nearest = model.distance(images[rest]).min(axis=1)

_, ax = plt.subplots(layout="constrained")
ax.plot(digits[rest] + rng.uniform(-0.3, 0.3, len(rest)), nearest.clip(max=4), ".", ms=3)
ax.axhline(model.cutoff_, color="black", linestyle="--", label="cutoff")
ax.set(xlabel="Digit", ylabel="Distance from the nearest class, up to 4", xticks=range(10))
ax.legend()

# %%
# :doc:`../classification` has the same for a file, with ``robustkit classify``.

plt.show()
