"""Names for the arrays that pass between layers."""

import numpy as np
from numpy.typing import NDArray

Array = np.ndarray  # Inside a kernel. When that is compiled, JAX's arrays stand in for NumPy's.
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]  # Also counts.
Mask = NDArray[np.bool_]
Seeds = NDArray[np.uint64]
Texts = NDArray[np.object_]
