"""
Wrong cells in a real table
===========================

The Palmer penguins come as most tables do: measurements beside categories, and some cells empty. We
add three typing errors, let KMRCD find them, and have it suggest the right values.

The data is ``tutorials/penguins.csv`` in the repository (Gorman, Williams and Fraser 2014; CC0).
"""

from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

from robustkit import KMRCD, plots

folder = Path("tutorials" if Path("tutorials").is_dir() else ".")
original = pd.read_csv(folder / "penguins.csv").drop(columns="year").dropna(thresh=3)
print(original.isna().sum())

# %%
# That leaves out two birds that were not measured. Nine others have no sex recorded, and they stay.
#
# Three errors
# ------------
#
# The last of them is the hard one: "Adelie" is the commonest species, and each of the bird's
# measurements is ordinary for its column.

penguins = original.copy()
penguins.loc[20, "bill_length_mm"] = 378.0  # For 37.8.
penguins.loc[100, "island"] = "Bisoce"
penguins.loc[200, "species"] = "Adelie"

# %%
# Which rows?
# -----------
#
# The frame goes in as it is. Nothing needs to be encoded, scaled or filled in first.

model = KMRCD().fit(penguins)
print(penguins[model.outliers_].to_string())

# %%
# Which cells?
# ------------
#
# ``check_cells`` holds each cell against the other sound cells of its row. A cell is flagged if its
# residual is beyond 3.

cells = model.check_cells(penguins)
parts = {"found": penguins, "expected": cells.expected.round(1), "original": original}
parts["residual"] = cells.residuals.round(1)
findings = pd.DataFrame({name: part.stack() for name, part in parts.items()})
print(findings[cells.flagged.stack()].to_string())

# %%
# All three errors are there, with a suggestion at or near the original. The other flagged cells are
# as the researchers recorded them: a flag says that a value is unusual, and not that it is false.
#
# The cell map shows the same at a glance.

plots.plot_cell_map(model, penguins)

# %%
# Filling in
# ----------
#
# ``impute`` fills the empty cells. Males are heavier and have deeper bills, so the measurements say
# much about a bird's sex.

filled = model.impute(penguins)
print(filled[penguins["sex"].isna()].to_string())

# %%
# With ``outliers=True`` it replaces the flagged cells as well, the merely unusual ones included.

repaired = model.impute(penguins, outliers=True)
print(repaired.loc[[20, 100, 200]].to_string())

# %%
# New birds
# ---------
#
# A new row may lack cells, and may have a category that the fit never saw. The first of these is an
# ordinary Gentoo, the second is on an island where no Gentoo was found, and the third is foreign.

new = pd.DataFrame(
    [
        ["Gentoo", "Biscoe", 47.0, None, 215.0, 5000.0, None],
        ["Gentoo", "Dream", 47.0, 14.5, 215.0, 5000.0, "female"],
        ["Emperor", "Biscoe", 80.0, 20.0, 350.0, 30000.0, "male"],
    ],
    columns=penguins.columns,
)
print(new.assign(outlier=model.predict(new) < 0).to_string())

# %%
# On the command line, ``robustkit detect penguins.csv`` lists the rows with their wrong cells, and
# ``robustkit clean penguins.csv --output cleaned.csv`` writes the repaired table.

plt.show()
