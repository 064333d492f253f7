"""NumPy's .npy files."""

import numpy as np

from modetest_jax._readers.sheet import Sheet
from modetest_jax._samples.conversion import check_dtype

SIGNATURE = b"\x93NUMPY"


def from_array(array: np.ndarray) -> Sheet:
    if array.dtype.names and array.ndim == 1:
        return Sheet.from_columns({name: array[name] for name in array.dtype.names})
    if array.ndim not in (1, 2):
        raise ValueError(f"The array must be 1-D or 2-D, not of shape {array.shape}.")
    check_dtype(array.dtype, "The array")
    columns = array[None] if array.ndim == 1 else array.T
    return Sheet([str(at + 1) for at in range(len(columns))], columns, list(range(len(columns))))
