"""The robust discriminants of R's rrcov, as a study method."""

import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import attrs
import numpy as np
from attrs.validators import in_
from numpy.random import Generator

from robustkit import Matrix
from robustkit.studies import Detection

_SCRIPT = """
given <- commandArgs(trailingOnly = TRUE)
set.seed(as.integer(given[2]))
suppressMessages(library(rrcov))
rows <- as.matrix(read.table("rows.txt"))
y <- factor(scan("labels.txt", quiet = TRUE))
found <- predict(get(given[1])(rows[seq_along(y), , drop = FALSE], y), rows)
write.table(found@x, "scores.txt", row.names = FALSE, col.names = FALSE)
"""


@attrs.frozen
class Rrcov:
    """The classifier Linda (linear) or QdaCov (quadratic) of R's rrcov; needs Rscript."""

    rule: str = attrs.field(default="Linda", validator=in_(("Linda", "QdaCov")))

    def __call__(self, X: Matrix, rng: Generator, y: Any, X_test: Matrix) -> Detection:
        classes, codes = np.unique(y, return_inverse=True)
        scores = self._scores(np.vstack([X, X_test]), codes, int(rng.integers(2**31)))
        trained, tested = scores[: len(X)], scores[len(X) :]
        doubt = trained.max(axis=1) - trained[np.arange(len(X)), codes]
        extras = {"predicted": classes[tested.argmax(axis=1)], "strangeness": -tested.max(axis=1)}
        return Detection(doubt, flagged=doubt > 0, extras=extras)

    def _scores(self, rows: Matrix, codes: Any, seed: int) -> Matrix:
        """The discriminant score of each row and class; the first rows are those to train on."""
        if (program := shutil.which("Rscript")) is None:
            raise ValueError("it needs R with the package rrcov, and Rscript is not on the PATH")
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            np.savetxt(folder / "rows.txt", rows)
            np.savetxt(folder / "labels.txt", codes, fmt="%d")
            (folder / "fit.R").write_text(_SCRIPT)
            command = [program, "fit.R", self.rule, str(seed)]
            done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
            if done.returncode:
                raise ValueError(f"R stopped: {done.stderr.decode(errors='replace')[:300]}")
            return np.loadtxt(folder / "scores.txt", ndmin=2)
