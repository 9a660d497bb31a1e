"""
Molecules, time series and covariance matrices
==============================================

KMRCD needs nothing of an object but a kernel or a distance, and most fields have a library of
those. We use three: GraKeL for graphs, tslearn for series and pyRiemann for covariance matrices.
Install them with the ``examples`` extra.
"""

import contextlib
import tempfile
from pathlib import Path

import grakel
import matplotlib.pyplot as plt
import numpy as np
from grakel.datasets.base import read_data
from grakel.kernels import WeisfeilerLehman
from pyriemann.geometry.distance import pairwise_distance
from tslearn.datasets import CachedDatasets
from tslearn.metrics import cdist_dtw

import robustkit
from robustkit import KMRCD, distance_kernel, plots

# %%
# Molecules
# ---------
#
# GraKeL ships MUTAG (Debnath et al. 1991), 188 aromatic compounds. Its kernels have ``fit`` and
# ``transform``, and are taken as they are. We add three whose atoms were coded by another table.

with contextlib.chdir(Path(grakel.__file__).parent / "tests" / "data"):
    molecules = list(read_data("MUTAG").data)


def miscoded(molecule: list) -> list:
    edges, atoms, bonds = molecule
    return [edges, {atom: (code + 1) % 7 for atom, code in atoms.items()}, bonds]


new = miscoded(molecules[50])
molecules += [miscoded(molecule) for molecule in molecules[:3]]
kernel = WeisfeilerLehman(n_iter=3, normalize=True)
model = KMRCD(kernel).fit(molecules)
print("Flagged:", np.flatnonzero(model.outliers_))
plots.plot_distances(model)

# %%
# An object has no columns to blame, so it is explained by its nearest inliers. A new one is
# several times as far from them as inliers usually are from one another.

print(model.explain([new]).round(2).to_string())

# %%
# A saved model holds no code, so the kernel needs a name, here and where the model is loaded.

robustkit.register("kernel", "weisfeiler_lehman", kernel)
with tempfile.TemporaryDirectory() as folder:
    robustkit.save(model, Path(folder) / "molecules.rkm")
    print(robustkit.load(Path(folder) / "molecules.rkm").predict([new, molecules[0]]))

# %%
# Series of different lengths
# ---------------------------
#
# tslearn ships Trace (Roverso 2002), simulated transients of a power plant. We take two similar
# classes and four series of a third, and cut each series at a random length. Dynamic time warping
# is a distance, and :func:`~robustkit.distance_kernel` makes a kernel of it.

rng = np.random.default_rng(0)
series, classes = CachedDatasets().load_dataset("Trace")[:2]
chosen = [*series[classes > 2], *series[classes == 1][:4]]
chosen = [values[: rng.integers(240, 276) : 3] for values in chosen]

model = KMRCD(distance_kernel(cdist_dtw)).fit(chosen)
print("Flagged:", np.flatnonzero(model.outliers_), "of", len(chosen))

_, ax = plt.subplots(layout="constrained")
for values, is_flagged in zip(chosen, model.outliers_, strict=True):
    ax.plot(values, color="C3" if is_flagged else "0.75", zorder=2 + is_flagged, linewidth=1)
ax.set(xlabel="Time", ylabel="Value", title="Flagged series in red")

# %%
# The Gaussian kernel of DTW is indefinite. The fit has repaired it, and says so.

print(model.describe()["kernel"])

# %%
# Covariance matrices
# -------------------
#
# Brain signals are often summed up by one covariance matrix for each window of time. In six of
# these simulated windows, an electrode has come loose and is no longer correlated with the others.

mixing = rng.normal(size=(5, 5))
windows = mixing @ rng.normal(size=(150, 5, 100))
windows[:6, 2] = rng.permuted(windows[:6, 2], axis=1)
matrices = np.array([np.cov(window) for window in windows])

model = KMRCD(distance_kernel(pairwise_distance)).fit(matrices)
print("Flagged:", np.flatnonzero(model.outliers_))
print("Groups:", model.groups_[model.outliers_])
