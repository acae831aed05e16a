"""An order of the columns in which related ones are neighbours."""

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage

from polvine.arrays import Floats, Ints

_MOST_OPTIMISED = 300


def clustered_order(strengths: Floats) -> Ints:
    """By average linkage on a symmetric matrix of values from 0 to 1."""
    size = len(strengths)
    if size < 3:
        return np.arange(size)
    distances = 1 - strengths[np.triu_indices(size, 1)].clip(0, 1)
    tree = linkage(distances, "average", optimal_ordering=size <= _MOST_OPTIMISED)
    return np.asarray(leaves_list(tree), np.int64)
