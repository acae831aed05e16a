"""Names for the array types that pass between packages, and the layout of groups in an array."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

Shorts = NDArray[np.int16]
Ranks = NDArray[np.int32]
Ints = NDArray[np.int64]
Words = NDArray[np.uint64]
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Flags = NDArray[np.bool_]

# A kernel's annotations are its one signature. There, the names above are contiguous vectors.
Ranks2D = Annotated[Ranks, {"ndim": 2}]
Ints2D = Annotated[Ints, {"ndim": 2}]
Floats2D = Annotated[Floats, {"ndim": 2}]
Floats3D = Annotated[Floats, {"ndim": 3}]
Singles2D = Annotated[Singles, {"ndim": 2}]
Singles3D = Annotated[Singles, {"ndim": 3}]
ReadOnlyInts = Annotated[Ints, {"readonly": True}]


def bounds_of(sizes: NDArray[np.integer]) -> Ints:
    """Where runs of these sizes start when laid end to end, and where the last one stops."""
    bounds = np.zeros(sizes.size + 1, np.int64)
    np.cumsum(sizes, out=bounds[1:])
    return bounds
