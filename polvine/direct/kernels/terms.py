"""Evaluates the terms of direct conditioning at a block of rows, into shape (terms, rows)."""

import numpy as np

from polvine.arrays import Floats, Floats2D, Floats3D, Ints, Ints2D, Ranks2D, Singles2D
from polvine.runtime.jit import kernel

# The next two are the direct test's to tune: a model passes no levels, and the rounding of its
# file format.
#: In a distance, another level of a category counts as 2 standard deviations, squared.
OTHER_LEVEL = 4.0
#: Each column adds this to a squared distance, which rounds off the tip of the cone.
ROUNDING = 0.05
#: `fill_hinges` writes so many terms for each pair.
TERMS_PER_PAIR = 3


@kernel
def fill_hinges(
    scores: Floats2D, columns: Ints, knots: Floats, pairs: Ints2D, out: Floats2D
) -> None:
    """Fill `out` with the hinges, and then with the terms of the `pairs` of columns.

    A hinge is |t - knot|, for a knot and its column t. A pair gives a b, |a + b| and |a - b|.
    """
    n = scores.shape[1]
    for hinge in range(knots.size):
        column = scores[columns[hinge]]
        knot = knots[hinge]
        term = out[hinge]
        for row in range(n):
            term[row] = abs(column[row] - knot)
    for pair in range(len(pairs)):
        a, b = scores[pairs[pair, 0]], scores[pairs[pair, 1]]
        first = knots.size + TERMS_PER_PAIR * pair
        product, total, difference = out[first], out[first + 1], out[first + 2]
        for row in range(n):
            product[row] = a[row] * b[row]
        for row in range(n):
            total[row] = abs(a[row] + b[row])
        for row in range(n):
            difference[row] = abs(a[row] - b[row])


@kernel
def fill_distances(
    points: Singles2D,
    levels: Ranks2D,
    centres: Singles2D,
    centres_levels: Ranks2D,
    rounding: float,
    out: Floats2D,
) -> None:
    """Fill `out`, of shape (centres, n), with each row's distance to each centre.

    The four arrays before it have shape (variables, n) or (variables, centres). Any function of the
    conditioning columns is as good a term as its exact value, so single precision serves, and its
    root is several times as quick.
    """
    columns, n = points.shape
    squares = np.empty(n, np.float32)
    for centre in range(len(out)):
        for row in range(n):
            squares[row] = rounding * columns
        for column in range(columns):
            scores = points[column]
            at_centre = centres[column, centre]
            for row in range(n):
                squares[row] += (scores[row] - at_centre) * (scores[row] - at_centre)
        for column in range(len(levels)):
            codes = levels[column]
            level = centres_levels[column, centre]
            for row in range(n):
                squares[row] += np.float32(OTHER_LEVEL) * np.float32(codes[row] != level)
        term = out[centre]
        for row in range(n):
            term[row] = np.sqrt(squares[row])


@kernel
def fill_boxes(inputs: Floats2D, boxes: Ints2D, limits: Floats3D, out: Floats2D) -> None:
    """Fill `out` with one term per box: an input, set to 0 where others lie outside their limits.

    A box names that input, and then the others; -1 stands for none. `limits` has shape (boxes,
    others, 2): a value is inside if it is above the first limit, and up to the second.
    """
    n = inputs.shape[1]
    for box in range(len(boxes)):
        term = out[box]
        factor = inputs[max(boxes[box, 0], 0)]
        is_plain = boxes[box, 0] < 0
        for row in range(n):
            term[row] = 1.0 if is_plain else factor[row]
        for side in range(limits.shape[1]):
            if boxes[box, side + 1] >= 0:
                limited = inputs[boxes[box, side + 1]]
                low, high = limits[box, side, 0], limits[box, side, 1]
                for row in range(n):
                    is_inside = (low < limited[row]) & (limited[row] <= high)
                    term[row] = term[row] if is_inside else 0.0


@kernel
def add_weighted(weights: Floats2D, terms: Floats2D, sums: Floats2D) -> None:
    """Add `weights @ terms` to `sums`. Unlike BLAS, it rounds a row alike in any batch."""
    for series in range(len(weights)):
        total = sums[series]
        for index in range(len(terms)):
            term = terms[index]
            weight = weights[series, index]
            for row in range(total.size):
                total[row] += weight * term[row]
