"""Names for the array types that pass between the layers."""

import numpy as np
from numpy.typing import NDArray

Shorts = NDArray[np.int16]
Ranks = NDArray[np.int32]
Ints = NDArray[np.int64]
Words = NDArray[np.uint64]
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Flags = NDArray[np.bool_]
