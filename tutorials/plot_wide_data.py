"""
More columns than rows
======================

Spectra, gene expression and sensor sweeps often have hundreds of columns and a few dozen rows.
Their covariance matrix is singular, so the classical Mahalanobis distance says nothing, and MCD
cannot be fitted. :class:`~robustkit.MRCD` and a linear :class:`~robustkit.KMRCD` can: both shrink
the covariance of the most central rows until it has an inverse.
"""

import matplotlib.pyplot as plt
import numpy as np

from robustkit import KMRCD, MRCD, plots

# %%
# Simulated spectra
# -----------------
#
# Sixty samples are mixtures of three compounds, measured at 200 wavelengths. The first six hold a
# trace of a fourth compound, whose peak at 1,450 nm hides in the ordinary variation.

rng = np.random.default_rng(0)
wavelengths = np.linspace(1100, 1700, 200)


def peak(center: float, width: float) -> np.ndarray:
    return np.exp(-0.5 * ((wavelengths - center) / width) ** 2)


compounds = np.array([peak(1200, 70), peak(1420, 90), peak(1620, 60)])
X = rng.normal(1, 0.15, size=(60, 3)) @ compounds + rng.normal(0, 0.02, size=(60, 200))
X[:6] += 0.18 * peak(1450, 12)

_, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
inliers = ax.plot(wavelengths, X[6:].T, color="0.7", linewidth=0.6)
tainted = ax.plot(wavelengths, X[:6].T, color="#D55E00", linewidth=0.8)
ax.legend([inliers[0], tainted[0]], ["inliers", "with the fourth compound"])
ax.set(xlabel="Wavelength (nm)", ylabel="Absorbance")
plt.show()

# %%
# With more columns than rows, every row has a direction to itself, and all classical distances
# are the same number.

centered = X - X.mean(axis=0)
inverse = np.linalg.pinv(np.cov(X.T), rcond=1e-10, hermitian=True)
classical = np.sqrt((centered @ inverse * centered).sum(axis=1))
print(f"classical distances run from {classical.min():.3f} to {classical.max():.3f}")

# %%
# Two robust fits
# ---------------
#
# Both estimators rest on 45 of the 60 rows, and measure each of those as if it had been left out.
# They differ in how they scale the columns and in where their search starts.
#
# The shrinkage, rho, is set by the condition number that the result may have, by default 50. It
# acts as noise added to every column, and these spectra have little of their own: so much of it
# would drown a faint peak. Here we allow 1,000.

models = {
    "MRCD": MRCD(regularization="covariance_condition(kappa=1000)").fit(X),
    "Linear KMRCD": KMRCD("linear", regularization="condition_number(kappa=1000)").fit(X),
}

_, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for ax, (name, model) in zip(axes, models.items(), strict=True):
    plots.plot_distances(model, ax=ax)
    ax.set_title(name)
    print(f"{name}: rho = {model.rho_:.2f}, flags rows {np.flatnonzero(model.outliers_)}")
plt.show()

# %%
# Back to the columns
# -------------------
#
# The C-steps ran on 45 x 45 matrices of inner products between rows. With a linear kernel that
# result transforms back: ``location_``, ``covariance_``, ``precision_`` and ``correlation_`` are
# in the units of the input, and are formed only when they are used. The covariance has full rank.

kmrcd = models["Linear KMRCD"]
print("rank of the sample covariance:", np.linalg.matrix_rank(np.cov(X.T)))
print("rank of covariance_:", np.linalg.matrix_rank(kmrcd.covariance_))

# %%
# Shrinkage towards uncorrelated columns is what gives it that rank. It fades the correlations a
# little, and keeps their pattern: a block for each compound.

truth = 0.15**2 * compounds.T @ compounds + 0.02**2 * np.eye(200)
deviations = np.sqrt(truth.diagonal())
matrices = {"Truth": truth / np.outer(deviations, deviations)}
matrices |= {name: model.correlation_ for name, model in models.items()}

figure, axes = plt.subplots(1, 3, figsize=(10, 3.3), layout="constrained", sharey=True)
for ax, (name, matrix) in zip(axes, matrices.items(), strict=True):
    image = ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1, extent=(1100, 1700, 1700, 1100))
    ax.set(title=name, xlabel="Wavelength (nm)")
figure.colorbar(image, ax=axes, label="Correlation")
plt.show()

# %%
# Where the outliers depart
# -------------------------
#
# The precision matrix tells how far each value lies from what the row's other values predict, in
# standard deviations. The ordinary variation cancels, and the fourth compound's peak is left.

precision = kmrcd.precision_
departures = (X - kmrcd.location_) @ precision / np.sqrt(precision.diagonal())

_, ax = plt.subplots(figsize=(8, 3.5), layout="constrained")
inliers = ax.plot(wavelengths, departures[~kmrcd.outliers_].T, color="0.7", linewidth=0.6)
flagged = ax.plot(wavelengths, departures[kmrcd.outliers_].T, color="#D55E00", linewidth=0.8)
ax.legend([inliers[0], flagged[0]], ["not flagged", "flagged"])
ax.set(xlabel="Wavelength (nm)", ylabel="Departure")
plt.show()
