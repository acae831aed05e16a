"""Takes out of the residuals whatever they still share with similar rows.

Real columns are rougher than any basis: values bunch, rows repeat, and near copies differ in ways
that matter. What a fit misses of that is much the same in neighbouring rows. So wherever neighbours
plainly resemble each other, their mean is subtracted. On smooth data nothing is.

Any fit leaves the residuals of neighbours a little opposed. To tell by how much, a few series of
pure noise, the *controls*, go through the same steps as the data.

Arrays of series have shape (series, n). The *probes* are the few series in which a resemblance is
looked for.
"""

import math

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.direct.cells import FEW_LEVELS
from polvine.direct.fitting import Fit
from polvine.direct.kernels.nearest import near_points, sums_around
from polvine.direct.spikes import damping
from polvine.runtime.kernels.products import add_by_unit
from polvine.runtime.randomness import stream
from polvine.vine.ranks import max_ranks

# These numbers were chosen on the real tables of examples/studies/thresholds.py, with other draws.
# The z-value from which a resemblance is plain.
_PLAIN = 3.0
# It is measured against so many controls.
_CONTROLS = 3
# Along one column, neighbours are bins of at least so many rows.
_FEWEST_IN_A_BIN = 20
# A test sees a bias of 1 / sqrt(n), so bins may grow with sqrt(n), and then cost fewer degrees of
# freedom.
_BIN_BY_ROOT_N = 0.3
# Where they show a misfit, bins so many times as fine are tried next.
_FINER = 4
# In all columns at once, neighbours are so many nearest rows.
_NEAREST = 3
# The distance reads so many of the most telling columns.
_MOST_COLUMNS = 8
# The fitted values weigh more than those, since they lie along the directions that matter.
_FITTED_WEIGHT = 3.0
# Another level of a category weighs more still.
_LEVEL_WEIGHT = 4.0
# Nearness is not always mutual, so such a mean uses up this much more than one row.
_ONE_SIDED = 0.15

# In every array of series here, the controls come last.
_OF_DATA = slice(-_CONTROLS)
_OF_CONTROLS = slice(-_CONTROLS, None)


class _Probes:
    """The few series in which a resemblance is looked for, each scaled to length 1.

    They are copies of the series `of_x` and `of_y` of the `residuals`, and of the controls. A
    misfit that the two columns share is twice as plain in their sum, which comes before them all.
    """

    def __init__(self, residuals: Floats, of_x: Ints, of_y: Ints) -> None:
        self._residuals = residuals
        self._copied = np.r_[of_x, of_y, -_CONTROLS:0]
        self.count_of_x = of_x.size
        self.series = np.empty((1 + self._copied.size, residuals.shape[1]))
        self.refresh()

    def refresh(self) -> None:
        """Read the residuals again, after they have changed."""
        copies = self.series[1:]
        for probe, row in zip(copies, self._copied, strict=True):
            probe[:] = _of_length_1(self._residuals[row])
        x, y = copies[0], copies[self.count_of_x]
        self.series[0] = _of_length_1(x + math.copysign(1, x @ y) * y)


class Neighbours:
    """The rows that lie near each other in the conditioning columns and the fitted values."""

    def __init__(self, fit: Fit) -> None:
        self._basis = fit.projection.basis
        self._projection = fit.projection
        self._indexes = fit.straight_indexes
        self._n = fit.targets.shape[1]
        # Rounding keeps rows that the fit cannot tell apart tied.
        self._fitted = (fit.targets - fit.projection.residuals).round(7)

    def controls(self) -> Floats:
        """The controls: random signs, of shape (_CONTROLS, n).

        They are the same in every call, and laid out so that the order of the rows does not matter.
        """
        signs = np.empty((_CONTROLS, self._n))
        bits = stream(0, "controls").integers(0, 2, signs.shape, np.int8)
        signs[:, self._basis.order] = 2 * bits - 1
        return signs

    def subtract(self, residuals: Floats, of_x: Ints, of_y: Ints, free: Floats) -> Floats:
        """Take the neighbours' means off the `residuals`, in place, wherever that is called for.

        `residuals` has shape (series, n), with the controls last. The series `of_x` and `of_y`
        speak for the edge's two columns. `free` is the variance that the fit has left of each row's
        error. Returns that variance after the subtraction.
        """
        probes = _Probes(residuals, of_x, of_y)
        variances = self._subtract_bin_means(residuals, probes, free)
        return self._subtract_nearest(residuals, probes, variances)

    def _subtract_bin_means(self, residuals: Floats, probes: _Probes, variances: Floats) -> Floats:
        """Take bin means off the `residuals`, in place, wherever the probes show a misfit.

        Bins lie along each column that acts, each straight index, and each series of fitted values.
        The `probes` are refreshed. Returns each row's variance afterwards.
        """
        has_changed = False
        dampings = damping(probes.series)
        widest = max(_FEWEST_IN_A_BIN, int(_BIN_BY_ROOT_N * math.sqrt(self._n)))
        fitted_ranks = [max_ranks(fitted)[0] for fitted in self._fitted]
        for column in self._basis.acting_codes + self._indexes + fitted_ranks:
            for size in (widest, widest // _FINER):
                bins = _binned(column, size)
                # A lone row keeps half its residual, or it would have no variance to scale up.
                counts = np.maximum(np.bincount(bins), 2)
                between_bins = (_sums_by_bin(probes.series, bins) ** 2 / counts).sum(axis=1)
                if not _exceeds_controls(between_bins * variances.sum() / dampings):
                    break
                bin_means = _sums_by_bin(residuals, bins) / counts
                for series, means in zip(residuals, bin_means, strict=True):
                    series -= means.take(bins)
                totals = np.bincount(bins, variances)[bins]
                variances = _variances_less_a_mean(variances, totals, counts[bins])
                probes.refresh()
                dampings = damping(probes.series)
                has_changed = True
        if has_changed:
            # The terms have fitted a little of the roughness by chance, alike in both columns.
            self._projection.residualise(residuals)
            probes.refresh()
        return variances

    def _subtract_nearest(self, residuals: Floats, probes: _Probes, variances: Floats) -> Floats:
        """Take the mean over each row and its nearest rows off the `residuals`, in place.

        Nothing changes unless the probes resemble their neighbours. Returns each row's variance
        afterwards.
        """
        points, near = self._points_and_nearest()
        sizes = sums_around(np.ones((1, self._n)), points, near)[0]
        means_of_others = sums_around(probes.series, points, near)
        means_of_others -= probes.series
        means_of_others /= sizes - 1
        if not _resemble(probes.series, means_of_others):
            return variances
        for series in residuals[_OF_DATA]:
            series -= sums_around(series[None], points, near)[0] / sizes
        # The first probe, the sum of the two columns, has no part in this.
        widening = _widening_for_finer_misfit(
            probes.series[1:], means_of_others[1:], 1 - 1 / sizes, probes.count_of_x
        )
        totals = sums_around(variances[None], points, near)[0]
        variances = _variances_less_a_mean(variances, totals, sizes)
        return np.asarray(variances * (1 - _ONE_SIDED / (sizes - 1)) / widening)

    def _points_and_nearest(self) -> tuple[Ranks, Ranks]:
        """Each row's point, and the points near each.

        Rows that agree on every column are one point, or else their order would choose among them.
        """
        basis = self._basis
        order = basis.order
        changes = [np.diff(column.codes[order], prepend=-1) != 0 for column in basis.covariates]
        starts_a_point = np.any(changes, axis=0)
        points = np.empty(self._n, np.int32)
        points[order] = np.cumsum(starts_a_point) - 1
        rows = order[starts_a_point]

        axes = [basis.scores[column, rows] for column in basis.ranking[:_MOST_COLUMNS]]
        axes += [_FITTED_WEIGHT * fitted[rows] for fitted in self._fitted]
        axes += [
            _LEVEL_WEIGHT * column.codes[rows]
            for column in basis.covariates
            if column.scores is None and column.levels <= FEW_LEVELS
        ]
        counts = np.bincount(points).astype(np.int32)
        return points, near_points(np.array(axes, np.float32), counts, _NEAREST)


def _binned(column: Ranks, size: int) -> Ranks:
    """Each row's bin of about `size` rows, along a column of codes or ranks. Ties share a bin."""
    with_holes = (np.cumsum(np.bincount(column)) - 1).clip(0) // size
    bin_of_value = np.cumsum(np.diff(with_holes, prepend=0) > 0, dtype=np.int32)
    return np.asarray(bin_of_value[column])


def _sums_by_bin(series: Floats, bins: Ranks) -> Floats:
    """The sum of each series in each bin: shape (series, bins)."""
    sums = np.zeros((bins.max() + 1, len(series)))
    add_by_unit(np.ascontiguousarray(series), bins, sums)
    return sums.T


def _exceeds_controls(chi_squares: Floats) -> bool:
    """Whether any probe's chi-square is plainly larger than those of the controls."""
    expected = chi_squares[_OF_CONTROLS].mean() + 1.0
    # A chi-square's variance is twice its mean. The controls' mean adds 1 / _CONTROLS of that.
    noise = math.sqrt(2 * expected * (1 + 1 / _CONTROLS))
    return bool(chi_squares[_OF_DATA].max() > expected + _PLAIN * noise)


def _resemble(probes: Floats, means_of_others: Floats) -> bool:
    """Whether any probe goes with the mean of its neighbours plainly more than the controls do."""
    of_controls = np.einsum("tr,tr->r", probes[_OF_CONTROLS], means_of_others[_OF_CONTROLS])
    excess = probes[_OF_DATA] * means_of_others[_OF_DATA]
    excess -= of_controls / _CONTROLS
    # Every product stands about twice, once in each of its two rows.
    noise = np.sqrt(2 * np.einsum("tr,tr->t", excess, excess))
    return not (excess.sum(axis=1) <= _PLAIN * noise).all()


def _variances_less_a_mean(variances: Floats, totals: np.ndarray, sizes: Floats | Ints) -> Floats:
    """Each row's variance once a mean of `sizes` rows, itself among them, is subtracted.

    `totals` has the sum of those rows' variances.
    """
    # var(e - mean) = var(e) - 2 cov(e, mean) + var(mean), for independent rows.
    return np.asarray(variances * (1 - 2 / sizes) + totals / sizes**2)


def _widening_for_finer_misfit(
    probes: Floats, means_of_others: Floats, share_of_others: Floats, count_of_x: int
) -> float:
    """By how much to widen the variance, for a misfit that even neighbours do not share.

    True dependence links x to y within a row. A misfit also links it to the y of its neighbours.
    That part has been subtracted, and as much again may lie at distances shorter than theirs.

    `probes` has the series of x, of y and of the controls, before the subtraction.
    `share_of_others` is the part of each subtracted mean that came from the other rows.
    """
    controls = probes[_OF_CONTROLS]
    slope_by_chance = np.sum(controls * means_of_others[_OF_CONTROLS]) / np.sum(controls**2)
    before = probes[_OF_DATA]
    after = (before - means_of_others[_OF_DATA]) * share_of_others
    neighbours = means_of_others[_OF_DATA] - slope_by_chance * before
    of_x, of_y = slice(count_of_x), slice(count_of_x, None)
    dependence = after[of_x] @ after[of_y].T

    def products(x_from: Floats, y_from: Floats) -> Floats:
        """Each row's product of x and y, in the direction of the dependence that is left."""
        return np.asarray(((dependence.T @ x_from[of_x]) * y_from[of_y]).sum(axis=0))

    shared = (products(before, neighbours) + products(neighbours, before)) / 2
    squared_bias = max(shared.sum(), 0.0) ** 2 - 2 * shared @ shared
    variance = np.sum(products(after, after) ** 2) + 1e-300
    return 1 + float(max(squared_bias, 0.0) / variance)


def _of_length_1(series: Floats) -> Floats:
    """The series over its length. One of which only rounding is left stays next to 0."""
    return np.asarray(series / math.sqrt(series @ series + 1e-6))
