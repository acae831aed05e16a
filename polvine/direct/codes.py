"""Notices ordered columns that act as mere labels would, such as an id or a code of districts.

No curve follows the levels of such a column, and what it misses of them passes for dependence.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.direct.cells import FEW_LEVELS, Covariate
from polvine.vine.pair import Units, described_units

# With so many rows for each value, any ordered column may be codes.
_ROWS_PER_CODE = 8
# The `jaggedness` from which levels matter one by one. That is 2.5 standard deviations.
_JAGGED = 5
#: A warning needs plainer evidence than that: 4 standard deviations.
PLAINLY_JAGGED = 8
# The levels of all categories together may use up this share of the rows.
_SHARE_OF_ROWS = 0.55
# Beside the largest category, each level is a term, and time grows with the square of the terms.
_MOST_DUMMIES = 500
# Keeps the equations solvable where columns repeat each other.
_RIDGE = 1e-3


class Recoded(NamedTuple):
    """The conditioning columns, and after them a category for each one that acts as codes."""

    covariates: list[Covariate]
    #: The positions of those that act as codes, but have too many levels to be taken so.
    too_fine: list[int]


def may_be_codes(codes: Ranks, values: Floats | Ints, units: Units | None) -> bool:
    """Whether an ordered column could be labels, with more levels than its knots would follow.

    With few rows for each, its `values` must look like an id: whole numbers, most of which repeat.
    A column that describes whole clusters or times counts those, and not their rows. A mean for
    each of its values would otherwise be one for each cluster, and leave nothing between them.
    """
    sizes = np.bincount(codes)
    if sizes.size <= FEW_LEVELS or sizes.size == codes.size:
        return False
    described = described_units([codes], units)
    if described is not None:
        code_of_unit = np.zeros(described.sizes.size, np.int32)
        code_of_unit[described.codes] = codes
        sizes = np.bincount(code_of_unit)
    if sizes.size * _ROWS_PER_CODE <= sizes.sum():
        return True
    return bool(np.median(sizes) >= 2 and (values == np.floor(values)).all())


def with_codes_as_categories(
    covariates: Sequence[Covariate], targets: Floats, most_levels: int
) -> Recoded:
    """Add a category for each covariate whose levels' means jump about in the `targets`.

    The ordered column stays too. A single step can make ages look like codes, and they may still
    interact smoothly with other columns. All categories together may have at most so many levels.
    """
    recoded = Recoded(list(covariates), too_fine=[])
    suspects = [position for position, column in enumerate(covariates) if column.may_be_codes]
    if not suspects:
        return recoded
    n = targets.shape[1]
    probes = _probes(covariates, targets)
    evidence = {position: jaggedness(covariates[position].codes, probes) for position in suspects}
    levels = [column.levels for column in covariates if column.scores is None]
    for position in sorted(suspects, key=lambda position: -round(evidence[position], 6)):
        if evidence[position] <= _JAGGED:
            break
        with_it = [*levels, covariates[position].levels]
        has_rows = sum(with_it) <= min(_SHARE_OF_ROWS * n, most_levels)
        if has_rows and sum(with_it) - max(with_it) <= _MOST_DUMMIES:
            column = covariates[position]
            recoded.covariates[position] = column._replace(amounts=None, has_means=True)
            recoded.covariates.append(Covariate(column.codes, column.levels, scores=None))
            levels = with_it
        elif evidence[position] > PLAINLY_JAGGED:
            recoded.too_fine.append(position)
    return recoded


def _probes(covariates: Sequence[Covariate], targets: Floats) -> Floats:
    """The series in which level effects show best: what straight lines leave of the targets.

    Only an effect on both columns does harm, and that is twice as plain in their sum or difference.
    """
    scores = np.array([column.scores for column in covariates if column.scores is not None])
    centred = targets - targets.mean(axis=1, keepdims=True)
    gram = scores @ scores.T + _RIDGE * np.eye(len(scores))
    left = centred - np.linalg.solve(gram, scores @ centred.T).T @ scores
    left /= left.std(axis=1, keepdims=True) + 1e-9
    if len(left) > 2:  # The levels of a category.
        return np.asarray(left)
    return np.array([left[0] + left[1], left[0] - left[1]])


def jaggedness(codes: Ranks, probes: Floats) -> float:
    """How plainly a probe's means jump about from one level to the next: twice a z-value."""
    counts = np.bincount(codes)
    # The variance of the means' second differences, where a row has variance 1.
    # A second difference weighs three means by 1, -2 and 1, whose squares these are.
    noise = np.convolve(1 / counts, [1, 4, 1], "valid")
    repeats = counts > 1
    # The variance within levels is itself an estimate, which matters where they have few rows.
    error = np.sqrt(1 / counts.size + np.mean(1 / (counts[repeats] - 1)) / (2 * repeats.sum()))
    plainest = 0.0
    for probe in probes:
        means = np.bincount(codes, probe) / counts
        # Each level counts once, so that a quiet block of zeros does not set the standard.
        squares = np.bincount(codes, (probe - means[codes]) ** 2)
        variance = np.mean(squares[repeats] / (counts[repeats] - 1)) + 1e-12
        # For a smooth trend this is 1 variance, with a standard deviation of 2 / sqrt(levels).
        bends = np.mean(np.diff(means, 2) ** 2 / noise)
        plainest = max(plainest, float((bends / variance - 1) / error))
    return plainest
