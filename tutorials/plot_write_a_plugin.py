"""
Write a plugin
==============

Wind directions wrap around: 359 degrees is next to 1 degree. No default kernel knows that, so we
write one that does, check it, give it a name, and turn it into a plugin.
"""

import attrs
import matplotlib.pyplot as plt
import numpy as np

import robustkit
from robustkit import KMRCD, Kernel, Matrix
from robustkit.testing import check_kernel

# %%
# The wind blows from the north-north-west, give or take, but for four readings.

rng = np.random.default_rng(0)
degrees = rng.triangular(290, 335, 380, size=(200, 1)) % 360
degrees[:4, 0] = [90, 140, 190, 240]

# %%
# A function is enough
# --------------------
#
# A kernel takes two sets of rows and returns their similarities. Our first idea is a bell curve of
# the angle between two directions. ``scaler=None`` will keep the angles in degrees.


def bell(X: Matrix, Y: Matrix) -> Matrix:
    angle = (X - Y.T + 180) % 360 - 180
    return np.exp(-((angle / 150) ** 2))


# %%
# Check it
# --------
#
# It looks harmless, but it is not a kernel, and the check says why. (``pickling=False`` skips the
# one rule that needs the function to live in a module.)

try:
    check_kernel(bell, degrees, pickling=False)
except AssertionError as error:
    print(error)

# %%
# The cosine of the angle is an inner product, and the exponential of a kernel is a kernel.


def circular(X: Matrix, Y: Matrix, concentration: float = 1.0) -> Matrix:
    """For a column of angles in degrees."""
    return np.exp(concentration * (np.cos(np.radians(X - Y.T)) - 1))


check_kernel(circular, degrees, pickling=False)

_, axes = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
kernels: dict[str, Kernel | str] = {"rbf": "rbf", "circular": circular}
for ax, (title, kernel) in zip(axes, kernels.items(), strict=True):
    model = KMRCD(kernel=kernel, scaler=None).fit(degrees)
    ax.plot(degrees[4:], model.distances_[4:], ".", label="usual wind")
    ax.plot(degrees[:4], model.distances_[:4], "x", label="odd reading")
    ax.axhline(model.cutoff_, color="black", linestyle="--", label="cutoff")
    ax.set(title=title, xlabel="Direction in degrees", ylabel="Robust distance")
axes[0].legend(loc="upper right")

# %%
# To the default kernel, the readings just past north are farther than the odd ones. To ours, they
# are the edge of the usual wind.
#
# Give it a name
# --------------
#
# A name works in any spec, and the function's further parameters become the spec's arguments. The
# model can now be saved, too.

robustkit.register("kernel", "circular", circular)

model = KMRCD(kernel="circular(concentration=0.5)", scaler=None).fit(degrees)
print(np.argsort(-model.distances_)[:4])

# %%
# Make it a plugin
# ----------------
#
# A plugin is a module with hooks, each of which returns ``{name: factory}``. A class makes the best
# factory, as it can check its parameters and say more about itself. With ``input_kind = "table"``,
# rows arrive unscaled, so that users need not remember ``scaler=None``.


@attrs.frozen
class Circular:
    """For a column of angles in degrees."""

    input_kind = "table"
    concentration: float = attrs.field(default=1.0, validator=attrs.validators.gt(0))

    def __call__(self, X: Matrix, Y: Matrix) -> Matrix:
        return circular(np.asarray(X, float), np.asarray(Y, float), self.concentration)


class WindPlugin:  # It stands in for the module here.
    @robustkit.hookimpl
    def robustkit_kernels(self) -> dict[str, type]:
        return {"circular": Circular}


registry = robustkit.Registry(discover=False)
registry.add_plugin(WindPlugin(), "robustkit-wind")
for entry in registry.entries():
    print(f"{entry.kind} {entry.qualified_name}({entry.parameters}): {entry.summary}")

check_kernel(registry.resolve("kernel", "circular(2)"), degrees, pickling=False)

# %%
# To ship it, put the class and the hook in ``robustkit_wind.py``, and name that module in its
# ``pyproject.toml``:
#
# .. code-block:: toml
#
#    [project.entry-points.robustkit]
#    wind = "robustkit_wind"
#
# Once that is installed, ``robustkit detect wind.csv --kernel circular`` works. :doc:`/plugins` has
# the whole file, and the rules for the other kinds of component.

plt.show()
