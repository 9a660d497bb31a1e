"""
A million rows
==============

Above 512 rows, KMRCD starts from a sample and uses a Nyström approximation of the kernel, so
that its cost is linear in the number of rows. This page uses 100,000 rows. For the full million,
run ``ROWS=1000000 python tutorials/plot_million_rows.py``.
"""

# %%
# The inliers lie near a curve in five dimensions. One row in a hundred has the same values
# in each column, but taken from different rows, so that no single column gives it away.

import os
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.metrics import roc_auc_score

from robustkit import KMRCD

n = int(os.environ.get("ROWS", 100_000))
rng = np.random.default_rng(0)
t = rng.uniform(-2, 2, size=n)
X = np.column_stack([t, t**2 / 2, np.sin(2 * t), np.cos(t), np.tanh(t)])
X += rng.normal(scale=0.05, size=X.shape)
planted = np.arange(n) < n // 100
X[planted] = rng.permuted(X[planted], axis=0)

# %%
# The call is the same as for a small table. We expect few outliers, so the support may be large,
# and we ask for the farthest 1% of the rows. The model says which path it took.

model = KMRCD(support_fraction=0.98, cutoff="contamination(0.01)").fit(X)
print(f"{model.n_landmarks_} landmarks, from a sample of {model.n_start_rows_} rows")
print(f"AUROC {roc_auc_score(planted, model.distances_):.3f}")

# %%
# Most planted rows lie well above the bulk. The others happened to land near the curve.

_, ax = plt.subplots(figsize=(6, 3.5), layout="constrained")
bins = np.geomspace(model.distances_.min(), model.distances_.max(), 80).tolist()
ax.hist(model.distances_[~planted], bins, log=True, color="#0072B2", label="inliers")
ax.hist(model.distances_[planted], bins, log=True, color="#D55E00", alpha=0.8, label="planted")
ax.axvline(model.cutoff_, color="black", linestyle="--", label="cutoff")
ax.set(xscale="log", xlabel="Robust distance", ylabel="Rows")
ax.legend()
plt.show()

# %%
# Rows on disk are scored a block at a time, through a memory map. A Dask array works the same way.

with tempfile.TemporaryDirectory() as folder:
    np.save(path := Path(folder, "rows.npy"), X)
    flags = model.predict(np.load(path, mmap_mode="r")) == -1
print(f"{flags.sum():,} rows flagged; the same as in the fit: {(flags == model.outliers_).all()}")
