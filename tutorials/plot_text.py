"""
Outliers among texts and sequences
==================================

A string kernel measures how much of their spelling two texts share. That is all that KMRCD needs:
there is no vocabulary to build, and no example of a bad text to supply. We look for stray lines in
a server log, and then for foreign sequences in a family of genes.
"""

import matplotlib.pyplot as plt
import numpy as np

from robustkit import KMRCD, plots

rng = np.random.default_rng(0)

# %%
# Stray lines in a log
# --------------------
#
# The ordinary lines are made up from three templates. Nearly every line is unique, so counting
# duplicates would not help. The kernel for logs leaves out the numbers, and finds that the names
# take turns in one place. A line is then an inlier if enough others have its words.


def log_line() -> str:
    user, number = rng.choice(["ada", "ben", "cleo", "dev", "eli"]), rng.integers(10_000)
    templates = [
        f"INFO user {user} opened order {number}",
        f"INFO order {number} was paid by {user}",
        f"DEBUG cache lookup for order {number} took {rng.integers(90)} ms",
    ]
    return templates[rng.integers(3)]


lines = [log_line() for _ in range(400)]
lines[60] = "ERROR disk /dev/sda1 is full"
lines[170] = "INFO user ada opened order 1' OR '1'='1'; DROP TABLE orders"
lines[250] = "INFO Benutzer ben öffnete Bestellung 4711"
lines[333] = ""

model = KMRCD(kernel="log_lines").fit(lines)
for row in np.argsort(-model.distances_)[:6]:
    print(f"{model.distances_[row]:5.2f} {'*' if model.outliers_[row] else ' '} {lines[row]!r}")

plots.plot_distances(model)

# %%
# The kernel can say which words make a line stand out.

contributions = model.explain([lines[170]]).iloc[0]
print(contributions.nlargest(4).round(2))

# %%
# New lines are scored against the fit. What it has never seen adds to their distance.

new = ["INFO order 77 was paid by cleo", "INFO order 77 was paid by root", "Segmentation fault"]
for line, distance in zip(new, model.distance(new), strict=True):
    print(f"{distance:5.2f}   {line}")
print(f"{model.cutoff_:5.2f}   is the cutoff")

# %%
# Sequences that mutate
# ---------------------
#
# Each member of this family is a copy of one ancestor, with a fifth of its letters changed. Ten
# unrelated sequences are mixed in. A run of eight letters seldom survives whole, so two relatives
# share few of them exactly. The mismatch kernel also counts runs that nearly match.

ancestor = rng.integers(4, size=60)
changes = (rng.random((100, 60)) < 0.2) * rng.integers(1, 4, size=(100, 60))
codes = np.vstack([(ancestor + changes) % 4, rng.integers(4, size=(10, 60))])
sequences = ["".join(letters) for letters in np.array(list("ACGT"))[codes]]

_, axes = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
for ax, spec in zip(axes, ["spectrum(k=8)", "mismatch(k=8, m=2)"], strict=True):
    distances = KMRCD(kernel=spec).fit(sequences).distances_
    ax.plot(range(100), distances[:100], ".", label="family")
    ax.plot(range(100, 110), distances[100:], "x", label="unrelated")
    ax.set(title=spec, xlabel="Sequence", ylabel="Robust distance")
axes[0].legend()

# %%
# No text can be farther than one that shares nothing with the others, which is the bound on the
# left. Where inliers come near it, trust the ranking more than the flags, or choose a kernel
# under which they have more in common.

plt.show()
