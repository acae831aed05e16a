"""An order of the columns in which related ones are neighbours."""

import numpy as np
from scipy.cluster.hierarchy import leaves_list, linkage

from polvine.arrays import Floats, Ints

# Finding the best order of the clusters' leaves is slow for more columns than this.
_MOST_OPTIMISED = 300


def clustered_order(strengths: Floats) -> Ints:
    """The columns' positions, by average linkage on a symmetric matrix of values from 0 to 1."""
    count = len(strengths)
    if count < 3:
        return np.arange(count)
    distances = 1 - strengths[np.triu_indices(count, 1)].clip(0, 1)
    clusters = linkage(distances, "average", optimal_ordering=count <= _MOST_OPTIMISED)
    return np.asarray(leaves_list(clusters), np.int64)
