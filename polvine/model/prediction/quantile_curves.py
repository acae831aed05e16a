"""The mean and the quantiles of a mixture of distributions, each of which is given as a curve.

A *curve* is a conditional quantile function with normal scores on both sides. It holds the
target's score at each of the `KNOT_SCORES`, and is linear between and beyond them. A row has one
curve for each *version*, which is a draw of its tied or missing predictors.
"""

import numpy as np

from polvine.arrays import Floats, Floats2D, Singles3D
from polvine.model.joint.normal import interpolated, normal_cdf
from polvine.runtime.jit import kernel

# The knots are a quarter of a standard deviation apart, and reach so far on both sides of 0.
_REACH = 4.5
_KNOTS = 37
KNOT_SCORES = np.linspace(-_REACH, _REACH, _KNOTS)
_KNOTS_PER_SCORE = (_KNOTS - 1) / (2 * _REACH)

# A mean is a sum over so many finer nodes, weighted by the normal density.
_NODE_COUNT = 256
_NODES = np.linspace(-_REACH, _REACH, _NODE_COUNT)
_NODE_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()
# For speed, a node reads only one curve in so many. Its neighbours, which lie close, read the rest.
_CURVE_STRIDE = 8

# A quantile's score is sought between minus this and this, in so many halvings: to within 1e-5.
_FARTHEST_SCORE = 9.0
_HALVINGS = 20
# A flat piece of a curve counts as rising by this much, so that nothing is divided by 0.
_LEAST_RISE = 1e-9


@kernel
def summarise_curves(
    curves: Singles3D,
    sorted_values: Floats,
    probabilities: Floats,
    means: Floats,
    quantile_scores: Floats2D,
) -> None:
    """Write the mean and the quantiles of each row's mixture, in which its curves weigh the same.

    `curves` has the shape (rows, versions, knots), and `quantile_scores` (rows, probabilities).
    The quantiles are normal scores. The means are on the scale of the target's `sorted_values`.
    """
    versions = curves.shape[1]
    value_count = sorted_values.size
    stride = min(versions, _CURVE_STRIDE)
    for row in range(curves.shape[0]):
        # The mean is the integral of the quantile function.
        total = 0.0
        total_weight = 0.0
        for node in range(_NODES.size):
            place_among_knots = (_NODES[node] + _REACH) * _KNOTS_PER_SCORE
            for version in range(node % stride, versions, stride):
                score = interpolated(curves[row, version], place_among_knots)
                rank = min(int(value_count * normal_cdf(score)), value_count - 1)
                total += _NODE_WEIGHTS[node] * sorted_values[rank]
                total_weight += _NODE_WEIGHTS[node]
        means[row] = total / total_weight

        # A quantile is the score at which the curves' distribution functions average to its
        # probability. It is found by bisection.
        for index in range(probabilities.size):
            low, high = -_FARTHEST_SCORE, _FARTHEST_SCORE
            for _ in range(_HALVINGS):
                middle = 0.5 * (low + high)
                sum_of_shares = 0.0
                for version in range(versions):
                    # A binary search for the piece of this curve that passes `middle`. Its steps
                    # add up to more than there are knots.
                    curve = curves[row, version]
                    knot = 0
                    for step in (32, 16, 8, 4, 2, 1):
                        if knot + step < _KNOTS - 1 and curve[knot + step] <= middle:
                            knot += step
                    rise = max(curve[knot + 1] - curve[knot], _LEAST_RISE)
                    fraction = (middle - curve[knot]) / rise
                    sum_of_shares += normal_cdf((knot + fraction) / _KNOTS_PER_SCORE - _REACH)
                if sum_of_shares < probabilities[index] * versions:
                    low = middle
                else:
                    high = middle
            quantile_scores[row, index] = 0.5 * (low + high)
