"""
Denoising digits
================

Kernel PCA can clean an image by projecting it on the structure of other images. If some of those
are noisy themselves, it learns their noise as structure. The robust version sets them aside first.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_digits

from robustkit import Matrix, RobustKernelPCA, plots

rng = np.random.default_rng(0)


def with_noise(images: Matrix) -> Matrix:
    return np.clip(images + rng.normal(0, 0.4, images.shape), 0, 1)


images = rng.permutation(load_digits().images / 16)
train, clean = images[:800].copy(), images[800:1000]
train[:160] = with_noise(train[:160])
noisy = with_noise(clean)

# %%
# Two fits
# --------
# A fifth of the training images are noisy. The robust fit learns from the three quarters that it
# finds most regular; ``support_fraction=1.0`` learns from all.

robust = RobustKernelPCA(40).fit(train)
classical = RobustKernelPCA(40, support_fraction=1.0).fit(train)
print(f"Noisy images in the support: {robust.support_[:160].sum()} of 160")

# %%
# On the outlier map, the noisy training images lie far from the subspace. The scree plot shows how
# much of the support's variance the components hold.

left, right = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")[1]
plots.plot_outlier_map(robust, ax=left)
_ = plots.plot_scree(robust, ax=right)

# %%
# Denoising
# ---------
# Stacks of images go in and come out in the same shape. One fit serves any smaller number of
# components. The classical results keep a grey haze, which that model took for structure.

rows = {"Original": clean, "Noisy": noisy}
for name, model in {"Classical": classical, "Robust": robust}.items():
    rows |= {f"{name}, {q}": model.denoise(noisy, n_components=q) for q in (5, 20)}
_ = plots.plot_image_grid(rows)

# %%
# How many components?
# --------------------
# Too few blur the digits, and too many let the noise back in. Where clean images are at hand, add
# noise like the real one to them, and read the number off the curve.

_ = plots.plot_denoising_error({"Classical": classical, "Robust": robust}, noisy, clean)
plt.show()
