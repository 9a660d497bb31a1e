"""The types of arrays, and of rows of any kind."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
#: A vector or a matrix.
Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
#: A float matrix for numbers; otherwise an object array or a DataFrame, one entry per row.
Rows: TypeAlias = Any
