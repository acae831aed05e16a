"""The law of the homogeneity statistic, where the same clusters are in several groups.

A cluster's *share* of a group's error is the sum of its rows' influence values, over the standard
error. The sum of the products of two groups' shares is the correlation of their estimates. With R
for that matrix, and P for the projection that takes out the weighted mean, the statistic is a
quadratic form with the matrix M = P R P. It is taken as a scaled chi-square with the same mean,
tr(M), and variance, 2 tr(M^2). For two groups, that is the paired t test.

R is never inverted, and so there may be more groups than clusters. Sparse products avoid BLAS.
"""

from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.inference.intervals import error_components
from polvine.vine.pair import Pair, crossed

# Groups that are copies of each other differ by rounding alone, which must not count as a change.
_LEAST_MEAN = 1e-12
# So many products of groups are held at a time: about 50 MiB.
_MOST_PRODUCTS = 2**22


class ClusterErrors(NamedTuple):
    """The error of one edge's rho in one group, split by where it comes from."""

    #: Each cluster's part. Their squares add up to the variance over the clusters.
    by_cluster: Floats
    #: The variance that times or a second clustering add to that, and its degrees of freedom.
    other_variance: float
    other_degrees: float


def cluster_errors(influence: Floats, pair: Pair, way: int) -> ClusterErrors:
    """Split the error over the clusters of one `way` of the pair's units."""
    assert pair.units is not None
    # Without the floor on the variance of both ways together.
    ways = [units._replace(factors=None) for units in pair.units.ways]
    if ways[0].is_serial:
        # Their own overlap joins neighbouring times, and would take some of the clusters' part.
        ways[2] = crossed(ways[0]._replace(is_serial=False), ways[1]).ways[2]
    parts = [error_components(influence[None], pair._replace(units=units)) for units in ways]
    by_cluster = parts[way].values[:, 0]
    if len(parts) == 1:
        return ClusterErrors(by_cluster, other_variance=0.0, other_degrees=np.inf)
    # A standard error discounts a faint excess over time. Once the pairing has taken out the
    # clusters' part, that excess may be most of what is left, and so it counts in full here.
    other, overlap = parts[1 - way], parts[2]
    excess = other.standard_deviations[0] ** 2 - overlap.standard_deviations[0] ** 2
    return ClusterErrors(by_cluster, max(float(excess), 0.0), float(other.degrees[0]))


class Shares(NamedTuple):
    """The clusters' shares of one edge's errors: one entry for each cluster of each group."""

    group: Ints
    #: Numbered from 0, without holes.
    cluster: Ints
    values: Floats
    #: For each group, the `other_variance` as a share of the variance, and its degrees.
    other: Floats
    other_degrees: Floats


def paired_law(shares: Shares, weights: Floats) -> tuple[float, float, float]:
    """One edge's entries of a `NullLaw`, from its `weights` in the `Estimates`."""
    group, cluster, values = shares.group, shares.cluster, shares.values
    has_rho = weights > 0
    # P takes out this direction.
    direction = np.sqrt(weights / weights.sum())
    # What the clusters leave of a variance, such as that over time, is shared with no other group.
    in_clusters = np.bincount(group, values**2, minlength=weights.size)
    unshared = np.where(has_rho, np.maximum(1 - in_clusters, shares.other), 0.0)

    along = np.bincount(cluster, values * direction[group])
    by_cluster = np.maximum(np.bincount(cluster, values**2) - along**2, 0.0)
    by_group = unshared * (1 - direction**2)
    mean = max(by_cluster.sum() + by_group.sum(), _LEAST_MEAN)

    r_direction = np.bincount(group, values * along[cluster], minlength=weights.size)
    r_direction += unshared * direction
    r_squared = _squared_products(shares) + np.sum(unshared * (2 * in_clusters + unshared))
    m_squared = r_squared - 2 * np.sum(r_direction**2) + np.sum(direction * r_direction) ** 2
    # A cluster's product with itself would bias both sums upwards, most of all with few clusters.
    own_products = np.sum(by_cluster**2)
    ratio = (mean**2 - own_products) / max(m_squared - own_products, _LEAST_MEAN**2)
    sum_degrees = float(np.clip(ratio, 1, np.count_nonzero(has_rho) - 1))

    noise = by_cluster.sum() ** 2 / _degrees_of_total(by_cluster, cluster, sum_degrees)
    noise += np.sum(by_group**2 / shares.other_degrees)
    return mean, sum_degrees, max(mean**2 / max(noise, _LEAST_MEAN**2), 1.0)


def _degrees_of_total(by_cluster: Floats, cluster: Ints, sum_degrees: float) -> float:
    """Satterthwaite's degrees of freedom of the clusters' contributions to tr(M)."""
    # A cluster contributes a square for each of its groups. For a chi-square with k degrees, the
    # mean of the square is (k + 2) / k times the square of the mean.
    terms = np.minimum(np.bincount(cluster), sum_degrees)
    degrees = by_cluster.sum() ** 2 / max(np.sum(by_cluster**2 / (terms + 2)), 1e-300) - 2
    return float(np.clip(degrees, 1, sum_degrees * max(by_cluster.size - 1, 1)))


def _squared_products(shares: Shares) -> float:
    """The sum of the squares in S S', where S has one row a group and one column a cluster."""
    from scipy.sparse import csr_array

    matrix = csr_array((shares.values, (shares.group, shares.cluster)))
    # S' S has the same sum, so the smaller of the two is formed, and a few rows at a time.
    if matrix.shape[0] > matrix.shape[1]:
        matrix = matrix.T.tocsr()
    transposed = matrix.T.tocsr()
    size = matrix.shape[0]
    rows = max(_MOST_PRODUCTS // size, 1)
    blocks = (matrix[start : start + rows] @ transposed for start in range(0, size, rows))
    return float(sum(np.sum(block.data**2) for block in blocks))
