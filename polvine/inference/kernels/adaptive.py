"""The p-value of one part of the adaptive test, and the whole test for exchangeable rows.

A part's evidence is the squared multiple correlation of a target with some orthonormal shapes. Its
*direction* is the sum of those shapes that predicts the target best. A part's *hazard* is
-log(1 - p) over its share. For independent parts the smallest hazard is standard exponential, which
gives the test's p-value (Šidák, 1967). Both are kept as logarithms, since they may underflow.

`layout` and `shares` are those of `adaptive/parts.py`.
"""

import math

import numpy as np

from polvine.arrays import Floats, Floats2D, Ints2D, Ranks
from polvine.runtime.jit import helper, kernel, summing
from polvine.runtime.kernels.products import dot
from polvine.runtime.kernels.shapes import BROAD, SHAPES, bins_by_rank, shape_table

# Beyond this argument erfc is near underflow, and its leading term is exact enough.
_LARGEST_FOR_ERFC = 25.0
# With a smaller jump, in units of the sum's distance from 0, the deviance is 0 / 0.
_NEGLIGIBLE_JUMP = 1e-3
# At -1, the law of the jumps would have no upper tail at all.
_LEAST_LEAN = -0.99
# A perfect fit is taken as this.
_LARGEST_FIT = 1.0 - 1e-12


@helper
def _log_chi_square_tail(value: float, degrees: int) -> float:
    """log P(chi-square > value), by the finite series for a whole number of degrees."""
    half = max(value, 1e-300) / 2
    root = math.sqrt(half)
    # The sum is that of the series times exp(half).
    total = 0.0
    order, term = 0.0, 1.0
    if degrees % 2 == 1:
        if root < _LARGEST_FOR_ERFC:
            total = math.erfc(root) * math.exp(half)
        else:
            total = 1.0 / (root * math.sqrt(math.pi))
        order, term = 0.5, 2.0 * root / math.sqrt(math.pi)
    for _ in range(degrees // 2):
        total += term
        order += 1.0
        term *= half / order
    return min(math.log(total) - half, 0.0)


@helper
def _normal_equivalent(z: float, skewness: float, kurtosis: float, may_be_count: bool) -> float:
    """The normal deviate that is as seldom exceeded as `z` > 0 is, by a sum with these cumulants.

    Where a few rows carry a sum, its tail is that of a count, and far longer than the normal's. So
    the sum is taken as a Poisson number of equal jumps up, less one of jumps down, with this
    skewness and excess kurtosis. The result is Barndorff-Nielsen's r* for that law.
    """
    jump = max(math.sqrt(max(kurtosis, 0.0)), abs(skewness))
    distance = z * jump
    if distance < _NEGLIGIBLE_JUMP:
        return z
    # The two rates are (1 + lean) and (1 - lean), over 2 jump^2.
    lean = max(skewness / jump, _LEAST_LEAN)
    # At the saddlepoint, the rate of jumps up is multiplied by this, and the other divided.
    tilt = (distance + lean + math.sqrt((distance + lean) ** 2 + 1.0 - lean**2)) / (1.0 + lean)
    log_tilt = math.log(tilt)
    up = (1.0 + lean) * (tilt - 1.0 - log_tilt)
    down = (1.0 - lean) * (1.0 / tilt - 1.0 + log_tilt)
    root = math.sqrt(max(2.0 * distance * log_tilt - up - down, 1e-300)) / jump

    # The tail of a true count takes in all of the observed step. Where the jumps differ in size,
    # the steps are blurred, and half of it is taken, as in a mid-p-value.
    step = max(abs(skewness) if may_be_count else abs(skewness) / 2, _NEGLIGIBLE_JUMP * jump)
    spread = math.sqrt(((1.0 + lean) * tilt + (1.0 - lean) / tilt) / 2)
    wald = -math.expm1(-step * log_tilt / jump) / step * spread
    return max(root + math.log(wald / root) / root, 0.0)


@helper
def _log_beta_tail(z: float, shapes: int, rows: float) -> float:
    """By Bartlett's (1938) chi-square for a squared multiple correlation, which is z^2 / rows."""
    chi_square = -(rows - 1.0 - shapes / 2) * math.log1p(-min(z * z / rows, _LARGEST_FIT))
    return _log_chi_square_tail(chi_square, shapes)


@kernel
def log_p_of_fit(
    fit: float, shapes: int, rows: float, skewness: float, kurtosis: float, may_be_count: bool
) -> float:
    """The log p-value of the squared correlation `fit`, on so many `shapes` and free `rows`.

    `skewness` and the excess `kurtosis` are each the product of the direction's and the target's.
    Over the orders of the rows, a sum of products has about those, over sqrt(rows) and over rows.
    It `may_be_count` if both may have only two values.
    """
    z, skewness, kurtosis = math.sqrt(fit * rows), abs(skewness) / math.sqrt(rows), kurtosis / rows
    in_long_tail = min(_normal_equivalent(z, skewness, kurtosis, may_be_count), z)
    long_tail = _log_beta_tail(in_long_tail, shapes, rows)
    if shapes > 1:  # Any direction could have won, so each may have its long tail outwards.
        return long_tail
    in_short_tail = _normal_equivalent(z, -skewness, kurtosis, may_be_count)
    short_tail = _log_beta_tail(in_short_tail, shapes, rows)
    larger = max(long_tail, short_tail)
    return larger + math.log((math.exp(long_tail - larger) + math.exp(short_tail - larger)) / 2)


@kernel
def log_hazard(log_p: float, share: float) -> float:
    """The logarithm of -log(1 - p) / share."""
    if log_p < -30.0:  # There -log(1 - p) is p.
        return log_p - math.log(share)
    return math.log(-math.log1p(-min(math.exp(log_p), _LARGEST_FIT)) / share)


@summing
def _higher_moments(values: Floats, counts: Floats) -> tuple[float, float]:
    """The skewness and the excess kurtosis of centred `values`, which so many rows have each."""
    rows = squares = cubes = fourth_powers = 0.0
    for place in range(values.size):
        square = values[place] * values[place]
        rows += counts[place]
        squares += counts[place] * square
        cubes += counts[place] * square * values[place]
        fourth_powers += counts[place] * square * square
    variance = squares / rows + 1e-100
    return cubes / rows / variance**1.5, fourth_powers / rows / variance**2 - 3.0


@helper
def _fit(table: Floats, sums: Floats, n: int, slopes: Floats) -> float:
    """The squared correlation with a target of mean square 1, from its `sums` by bin."""
    fit = 0.0
    for shape in range(table.shape[0]):
        slopes[shape] = dot(table[shape], sums) / n
        fit += slopes[shape] * slopes[shape]
    return fit


@helper
def _direction(table: Floats, slopes: Floats) -> Floats:
    direction = np.zeros(table.shape[1])
    for shape in range(table.shape[0]):
        for place in range(direction.size):
            direction[place] += slopes[shape] * table[shape, place]
    return direction


@kernel
def fit_on_shapes(
    table: Floats2D, bins: Ranks, counts: Floats, target: Floats
) -> tuple[float, float, float, Floats]:
    """The `fit`, `skewness` and `kurtosis` of `log_p_of_fit`, and the direction in each bin."""
    n = target.size
    scale = 1.0 / math.sqrt(dot(target, target) / n + 1e-100)
    sums = np.zeros(counts.size)
    for row in range(n):
        sums[np.uint32(bins[row])] += scale * target[row]
    slopes = np.zeros(table.shape[0])
    fit = _fit(table, sums, n, slopes)
    direction = _direction(table, slopes)
    skewness, kurtosis = _higher_moments(direction, counts)
    target_skewness, target_kurtosis = _higher_moments(target, np.ones(n))
    return fit, skewness * target_skewness, kurtosis * target_kurtosis, direction


@helper
def _shapes_in_parts(tables: tuple[Floats, Floats], n: int, layout: Ints2D) -> Ranks:
    """How many shapes each part has; 0 for a part that these columns and rows cannot carry."""
    counts = np.zeros(layout.shape[0], np.int32)
    for part in range(counts.size):
        way, start, stop, target, fewest_rows, _ = layout[part]
        target_values = tables[1 - way][target]
        if n < fewest_rows or dot(target_values, target_values) == 0.0:
            continue
        for shape in range(start, stop):
            counts[part] += dot(tables[way][shape], tables[way][shape]) > 0.0
    return counts


@helper
def _strongest(
    tables: tuple[Floats, Floats],
    counts: tuple[Floats, Floats],
    sums: tuple[Floats, Floats],
    n: int,
    shapes_in_part: Ranks,
    layout: Ints2D,
    shares: Floats,
) -> tuple[float, int]:
    """The smallest log hazard, and its pattern.

    Each pair has one entry for each column. `sums` has the other column's broad shapes, summed in
    this one's bins.
    """
    all_shares = 0.0
    for part in range(shares.size):
        if shapes_in_part[part] > 0:
            all_shares += shares[part]
    slopes = np.zeros(SHAPES)
    smallest, strongest = np.inf, 0
    for part in range(shares.size):
        way, start, stop, target, _, pattern = layout[part]
        shapes = np.int64(shapes_in_part[part])
        if shapes == 0:
            continue
        share = shares[part] / all_shares
        table = tables[way][start:stop]
        fit = _fit(table, sums[way][target], n, slopes)
        # Higher moments can at most halve a p-value, so most parts lose without them.
        at_least = _log_beta_tail(math.sqrt(fit * (n - 1.0)), shapes, n - 1.0) - math.log(2 * share)
        if at_least >= smallest:
            continue
        skewness, kurtosis = _higher_moments(_direction(table, slopes), counts[way])
        of_target = _higher_moments(tables[1 - way][target], counts[1 - way])
        skewness, kurtosis = skewness * of_target[0], kurtosis * of_target[1]
        # Two columns of two values have an exact test, and do not come here.
        log_p = log_p_of_fit(fit, shapes, n - 1.0, skewness, kurtosis, np.bool_(False))
        hazard = log_hazard(log_p, share)
        if hazard < smallest:
            smallest, strongest = hazard, pattern
    return smallest, strongest


@helper
def _sums_by_bin(
    tables: tuple[Floats, Floats], bin_of_rank: tuple[Ranks, Ranks], first: Ranks, second: Ranks
) -> tuple[Floats, Floats]:
    """For each column, the other's broad shapes summed in its bins: shape (BROAD, bins)."""
    first_table, second_table = tables
    first_bins, second_bins = bin_of_rank
    in_first = np.zeros((BROAD, first_table.shape[1]))
    in_second = np.zeros((BROAD, second_table.shape[1]))
    for row in range(first.size):
        first_bin = np.uint32(first_bins[np.uint32(first[row])])
        second_bin = np.uint32(second_bins[np.uint32(second[row])])
        for shape in range(BROAD):
            in_first[shape, first_bin] += second_table[shape, second_bin]
            in_second[shape, second_bin] += first_table[shape, first_bin]
    return in_first, in_second


@helper
def _binned(ranks: Ranks) -> tuple[Ranks, Floats]:
    """The bin of each of a column's highest ranks, and the rows in each bin."""
    block_sizes = np.zeros(ranks.size + 1, np.int32)
    for rank in ranks:
        block_sizes[np.uint32(rank)] += 1
    bin_of_rank = bins_by_rank(block_sizes)
    counts = np.zeros(bin_of_rank[-1] + 1)
    for rank in range(block_sizes.size):
        counts[np.uint32(bin_of_rank[rank])] += block_sizes[rank]
    return bin_of_rank, counts


@kernel
def strongest_of_edges(
    ranks: Ranks, spans: Ints2D, are_untied: bool, layout: Ints2D, shares: Floats
) -> Floats:
    """The smallest log hazard of each edge, and its pattern: shape (edges, 2).

    `spans` has shape (edges, 3): where the two columns' highest ranks start in `ranks`, and their
    n. If they `are_untied`, a run of edges with one n shares its table of shapes.
    """
    results = np.zeros((spans.shape[0], 2))
    no_bins, no_counts, no_table = np.zeros(0, np.int32), np.zeros(0), np.zeros((0, 0))
    bin_of_rank, counts, tables = (no_bins, no_bins), (no_counts, no_counts), (no_table, no_table)
    shapes_in_part = no_bins
    for edge in range(spans.shape[0]):
        first_start, second_start, n = spans[edge]
        first = ranks[first_start : first_start + n]
        second = ranks[second_start : second_start + n]
        if not (are_untied and bin_of_rank[0].size == n + 1):
            first_bins, first_counts = _binned(first)
            first_table = shape_table(first_counts, np.int64(SHAPES))
            second_bins, second_counts, second_table = first_bins, first_counts, first_table
            if not are_untied:
                second_bins, second_counts = _binned(second)
                second_table = shape_table(second_counts, np.int64(SHAPES))
            bin_of_rank = first_bins, second_bins
            counts = first_counts, second_counts
            tables = first_table, second_table
            shapes_in_part = _shapes_in_parts(tables, n, layout)
        sums = _sums_by_bin(tables, bin_of_rank, first, second)
        hazard, pattern = _strongest(tables, counts, sums, n, shapes_in_part, layout, shares)
        results[edge, 0] = hazard
        results[edge, 1] = pattern
    return results
