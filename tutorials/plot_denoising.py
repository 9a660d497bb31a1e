"""
Denoising spectra and digits
============================

The denoiser learns from noisy rows alone. It estimates the noise, chooses its own settings, fills
missing values and cellwise outliers, and leaves alone the rows that it cannot explain.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits

from robustkit import KernelPCADenoiser, plots

rng = np.random.default_rng(0)
grid = np.linspace(0, 1, 120)
truth = np.exp(-0.5 * ((grid - rng.uniform(0.1, 0.9, (300, 1))) / 0.04) ** 2)
truth[2] -= np.exp(-0.5 * ((grid - 0.5) / 0.05) ** 2)
spectra = truth + rng.normal(0, 0.2, truth.shape)
spectra[0, 70:80], spectra[1, 100] = np.nan, 3.0

# %%
# Spectra
# -------
# Each spectrum has one peak, anywhere, under noise of 0.2. The first has a gap, the second a spike,
# and the third a dip that no other has.

model = KernelPCADenoiser().fit(spectra)
denoised, unexplained = model.transform(spectra), model.unexplained(spectra)
print(f"Estimated noise: {model.noise_:.3f}")
print(f"Error left: {(denoised - truth)[~unexplained].std():.3f}")
print(f"Unexplained rows: {np.flatnonzero(unexplained)}")

# %%
# The gap and the spike are filled from the rest of the row. The dip is more than noise, so that row
# comes back as it is: to pull it to the others would erase a finding.

axes = plt.subplots(3, figsize=(9, 6), sharex=True, layout="constrained")[1]
for row, (ax, title) in enumerate(zip(axes, ["A gap", "A spike", "Unexplained"], strict=True)):
    ax.plot(spectra[row], ".", color="grey", label="Noisy")
    ax.plot(denoised[row], label="Denoised")
    ax.set_title(title, loc="left")
_ = axes[0].legend(frameon=False)

# %%
# What was chosen
# ---------------
# A peak that moves is a curved structure, which a kernel follows better than a linear model.

print({step: model.describe()[step] for step in ("kernel", "n_components", "preimage")})
_ = plots.plot_tuning(model)

# %%
# Corrupted training images
# -------------------------
# A fifth of these training images are noisy. The denoiser learns from the others, and tunes itself
# for noise like theirs. With ``support_fraction=1.0`` it learns from all, and keeps a grey haze.

images = rng.permutation(load_digits().images / 16)
train, clean = images[:700].copy(), images[700:900]
train[:140] = (train[:140] + rng.normal(0, 0.4, (140, 8, 8))).clip(0, 1)
noisy = (clean + rng.normal(0, 0.4, clean.shape)).clip(0, 1)

rows = {"Original": clean, "Noisy": noisy}
for name, share in {"From all": 1.0, "Robust": 0.75}.items():
    rows[name] = KernelPCADenoiser(support_fraction=share).fit(train).transform(noisy)
    print(f"{name}: mean absolute error {np.abs(rows[name] - clean).mean():.3f}")
_ = plots.plot_image_grid(rows)
plt.show()
