"""
From a new kernel to a paper's comparison
=========================================

You have written a kernel, and a referee will ask whether it beats the known ones, by how much, and
whether that could be chance. :doc:`../studies` describes the tests.
"""

# %%
# The kernel
# ----------
# The inverse multiquadric falls off far more slowly than the Gaussian. Registering it gives it a
# name.

import numpy as np

import robustkit
from robustkit import Matrix
from robustkit.numerics import squared_distances
from robustkit.plots import plot_ranks
from robustkit.studies import Study
from robustkit.testing import check_kernel


@robustkit.register("kernel")
def multiquadric(X: Matrix, Y: Matrix, scale: float = 2.0) -> Matrix:
    """The inverse multiquadric."""
    return 1 / np.sqrt(1 + squared_distances(X, Y) / scale**2)


check_kernel(multiquadric, pickling=False)

# %%
# The study
# ---------
# Only the kernel varies; ``"*"`` in place of the list would try every registered one. Each point of
# a scenario's grid counts as one data set. For a paper, use real ones: ``"files('folder')"``.

scenarios = [
    {
        "use": name,
        "label": name.removesuffix("_copula"),
        "n": 120,
        "grid": {"eps": [0.05, 0.1, 0.2]},
    }
    for name in ("toy_arcs", "frank_copula", "clayton_copula", "gumbel_copula")
]
method = {"use": "kmrcd", "grid": {"kernel": ["multiquadric", "rbf", "laplacian", "linear"]}}
study = Study(scenarios, method, ["average_precision"], replications=2, baseline="rbf")
results = study.run(n_jobs=1)

# %%
# The comparison
# --------------
# The first table sets each kernel against RBF, and the second tests all pairs.

print(results.compare("average_precision").to_markdown())

# %%
# In the diagram, a bar joins the kernels that these data sets cannot tell apart.

plot_ranks(results, "average_precision")

# %%
# The table for the paper has the best in bold, a row of ranks, a caption and a label.

print(results.to_latex("average_precision", title="Average precision", label="tab:kernels"))

# %%
# As one command
# --------------
# With the kernel in ``kernel.py`` and the study in a :doc:`study file <../studies>`, this writes
# the tables, the diagram as a PDF, and a page that holds them all:
#
# .. code-block:: text
#
#     robustkit study kernels.toml --plugin kernel.py --output kernels
