"""Takes out of the residuals whatever they still share with similar rows.

Real columns are rougher than any basis: values bunch, rows repeat, and near copies differ in ways
that matter. What a fit misses of that is much the same in neighbouring rows. So wherever neighbours
plainly resemble each other, their mean is subtracted. On smooth data nothing is.

Any fit leaves the residuals of neighbours a little opposed. To tell by how much, a few series of
pure noise, the *controls*, go through the same steps as the data.
"""

import math

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.direct.basis import Basis
from polvine.direct.cells import FEW_LEVELS
from polvine.direct.kernels.nearest import near_points, sums_around
from polvine.direct.projection import Projection
from polvine.direct.spikes import damping
from polvine.runtime.kernels.products import add_by_unit
from polvine.runtime.randomness import stream
from polvine.vine.ranks import max_ranks

# These numbers were chosen on the real tables of examples/studies/thresholds.py, with other draws.
# The z-value from which a resemblance is plain, and the controls that it is measured against.
_PLAIN, CONTROLS = 3.0, 3
# Along one column, neighbours are bins of at least 20 rows. A test sees a bias of 1 / sqrt(n), so
# bins may grow with sqrt(n), and then cost fewer degrees of freedom. Where they show a misfit,
# bins a quarter as wide are tried next.
_FEWEST_IN_A_BIN, _BIN_BY_ROOT_N, _FINER = 20, 0.3, 4
# In all columns at once, they are the 3 nearest rows. The fitted values weigh most in the distance,
# since they lie along the directions that matter, and another level of a category weighs more.
_NEAREST, _MOST_COLUMNS, _FITTED_WEIGHT, _LEVEL_WEIGHT = 3, 8, 3.0, 4.0
# Nearness is not always mutual, so such a mean uses up this much more than one row.
_ONE_SIDED = 0.15


class Neighbours:
    """The rows that lie near each other in the conditioning columns and the fitted values."""

    def __init__(self, basis: Basis, projection: Projection, targets: Floats) -> None:
        self._basis, self._projection, self._n = basis, projection, targets.shape[1]
        # Rounding keeps rows that the fit cannot tell apart tied.
        self._fitted = (targets - projection.left).round(7)
        self._order = basis.order

    def controls(self) -> Floats:
        """The same signs in every call, laid out so that the order of the rows does not matter."""
        signs = np.empty((CONTROLS, self._n))
        signs[:, self._order] = 2 * stream(0, "controls").integers(0, 2, signs.shape, np.int8) - 1
        return signs

    def subtract(self, values: Floats, first: Ints, second: Ints, free: Floats) -> Floats:
        """Change the residuals in the rows of `values`, of which the last are the controls'.

        The rows `first` and `second` speak for the edge's two columns. `free` is the share of each
        row's degree of freedom that the fit has left; the result is what a row then counts for.
        """

        series = np.empty((1 + first.size + second.size + CONTROLS, self._n))

        def read_series() -> None:
            """A misfit that the two columns share is twice as plain in their sum, the first."""
            for own, row in zip(series[1:], np.r_[first, second, -CONTROLS:0], strict=True):
                own[:] = _of_length_1(values[row])
            x, y = series[1], series[1 + first.size]
            series[0] = _of_length_1(x + math.copysign(1, x @ y) * y)

        read_series()
        has_changed, dampings = False, damping(series)
        widest = max(_FEWEST_IN_A_BIN, int(_BIN_BY_ROOT_N * math.sqrt(self._n)))
        for column in (*self._basis.acting_codes, *(max_ranks(v)[0] for v in self._fitted)):
            for size in (widest, widest // _FINER):
                codes = _binned(column, size)
                counts = np.maximum(np.bincount(codes), 1)
                between = (_sums(series, codes) ** 2 / counts).sum(axis=1) * free.sum() / dampings
                expected = between[-CONTROLS:].mean() + 1.0
                noise = math.sqrt(2 * expected * (1 + 1 / CONTROLS))
                if between[:-CONTROLS].max() <= expected + _PLAIN * noise:
                    break
                for row, means in zip(values, _sums(values, codes) / counts, strict=True):
                    row -= means.take(codes)
                free = _less_a_mean(free, np.bincount(codes, free)[codes], counts[codes])
                read_series()
                has_changed, dampings = True, damping(series)
        if has_changed:
            # The terms have fitted a little of the roughness by chance, alike in both columns.
            self._projection.take_off(values)
            read_series()
        return self._subtract_nearest(values, series, first.size, free)

    def _nearest(self) -> tuple[Ranks, Ranks]:
        """Each row's point, and the points near each.

        Rows that agree on every column are one point, or else their order would choose among them.
        """
        basis, order = self._basis, self._order
        changes = [np.diff(c.codes[order], prepend=-1) != 0 for c in basis.covariates]
        is_new, codes = np.any(changes, axis=0), np.empty(self._n, np.int32)
        codes[order], rows = np.cumsum(is_new) - 1, order[is_new]
        few = [c.codes for c in basis.covariates if c.scores is None and c.levels <= FEW_LEVELS]
        axes = [basis.scores[k, rows] for k in basis.ranking[:_MOST_COLUMNS]]
        axes += [_FITTED_WEIGHT * own[rows] for own in self._fitted]
        axes += [_LEVEL_WEIGHT * own[rows] for own in few]
        counts = np.bincount(codes).astype(np.int32)
        return codes, near_points(np.array(axes, np.float32), counts, _NEAREST)

    def _subtract_nearest(self, values: Floats, series: Floats, split: int, free: Floats) -> Floats:
        codes, near = self._nearest()
        sizes = sums_around(np.ones((1, self._n)), codes, near)[0]
        others = sums_around(series, codes, near)
        others -= series
        others /= sizes - 1
        excess = series[:-CONTROLS] * others[:-CONTROLS]
        excess -= np.einsum("tr,tr->r", series[-CONTROLS:], others[-CONTROLS:]) / CONTROLS
        # Every product stands about twice, once in each of its two rows.
        noise = np.sqrt(2 * np.einsum("tr,tr->t", excess, excess))
        if (excess.sum(axis=1) <= _PLAIN * noise).all():
            return free
        for row in values[:-CONTROLS]:
            row -= sums_around(row[None], codes, near)[0] / sizes
        del excess
        doubt = _doubt(series[1:], others[1:], 1 - 1 / sizes, split)
        free = _less_a_mean(free, sums_around(free[None], codes, near)[0], sizes)
        return np.asarray(free * (1 - _ONE_SIDED / (sizes - 1)) / doubt)


def _binned(column: Ranks, size: int) -> Ranks:
    """Each row's bin of about `size` rows, along a column of codes or ranks. Ties share a bin."""
    coarse = (np.cumsum(np.bincount(column)) - 1).clip(0) // size
    return np.asarray(np.cumsum(np.diff(coarse, prepend=0) > 0, dtype=np.int32)[column])


def _less_a_mean(variances: Floats, totals: np.ndarray, sizes: Floats | Ints) -> Floats:
    """Each row's variance once a mean of so many rows, itself among them, is subtracted."""
    return np.asarray(variances * (1 - 2 / sizes) + totals / sizes**2)


def _doubt(before: Floats, others: Floats, kept: Floats, split: int) -> float:
    """By how much to widen the variance, for a misfit that even neighbours do not share.

    True dependence links x to y within a row. A misfit also links it to the y of its neighbours,
    whose means are `others`. That part has been subtracted, and as much again may lie at distances
    shorter than theirs.
    """
    x, y, controls = slice(split), slice(split, None), slice(-CONTROLS, None)
    opposed = np.sum(before[controls] * others[controls]) / np.sum(before[controls] ** 2)
    before, others = before[:-CONTROLS], others[:-CONTROLS]
    after, others = (before - others) * kept, others - opposed * before
    direction = after[x] @ after[y].T

    def products(first: Floats, second: Floats) -> Floats:
        return np.asarray(((direction.T @ first[x]) * second[y]).sum(axis=0))

    shared = (products(before, others) + products(others, before)) / 2
    beyond_noise = max(shared.sum(), 0.0) ** 2 - 2 * shared @ shared
    return 1 + float(max(beyond_noise, 0.0) / (np.sum(products(after, after) ** 2) + 1e-300))


def _of_length_1(series: Floats) -> Floats:
    """A series of which only rounding is left stays next to 0."""
    return np.asarray(series / math.sqrt(series @ series + 1e-6))


def _sums(values: Floats, codes: Ranks) -> Floats:
    sums = np.zeros((codes.max() + 1, len(values)))
    add_by_unit(np.ascontiguousarray(values), codes, sums)
    return sums.T
