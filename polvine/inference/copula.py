"""The empirical pair-copula at chosen points, its partial derivatives and its sampling error.

Numbers in brackets are the equations of the paper (Hobæk Haff and Segers).
"""

from collections.abc import Sequence

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.inference.covariance import Components, components, unit_sums
from polvine.inference.intervals import binomial_limits, centred_multipliers
from polvine.vine.empirical_copula import weighted_corners
from polvine.vine.pair import Units
from polvine.vine.ranks import refine_order, reorder

# Below this count, the normal approximation to a binomial is poor.
_FEW_ROWS = 10
# Bounds the memory of the influence values.
_VALUES_AT_ONCE = 2**20
# A point's quadrants are lower-lower, lower-upper, upper-lower and upper-upper. With the margins
# fixed, one more row in a quadrant moves the copula this way.
_QUADRANT_SIGNS = np.array([1, -1, -1, 1])


class _Rectangles:
    """Sums of row weights over fixed rectangles [0, u] x [0, v].

    The rows are sorted by `first`. A rectangle is given by the highest rank of each column inside
    it. The limits come in sets, each of which has one rectangle per point.
    """

    def __init__(
        self,
        first: Ranks,
        second: Ranks,
        first_limits: Sequence[Ints],
        second_limits: Sequence[Ints],
    ) -> None:
        self._sets = len(first_limits)
        all_first, all_second = np.concatenate(first_limits), np.concatenate(second_limits)
        by_first_limit = np.argsort(all_first, kind="stable")
        self._given_order = np.argsort(by_first_limit)
        self._rows_entered = np.searchsorted(first, all_first[by_first_limit], side="right")
        # Of the second column, it only matters between which two limits a rank lies.
        levels = np.unique(all_second)
        self._levels = levels.size
        self._row_level = np.searchsorted(levels, np.arange(first.size + 1))[second]
        self._limit_level = np.searchsorted(levels, all_second[by_first_limit])

    def sums(self, weights: Floats) -> Floats:
        """Sum `weights`, of shape (samples, n), over each rectangle: (samples, sets * points)."""
        sums = weighted_corners(
            self._rows_entered, self._row_level, self._limit_level, self._levels, weights
        )
        return sums[:, self._given_order]

    def counts(self) -> Floats:
        """The number of data rows in each rectangle: shape (sets, points)."""
        return self.sums(np.ones((1, self._row_level.size))).reshape(self._sets, -1)


class EmpiricalCopula:
    """An edge's empirical copula at the points (u, v), with its partial derivatives and errors.

    `value` is the empirical pair-copula (12). `d_u` and `d_v` are its finite differences (13), or
    (9) in tree 1, over windows of half-width `h`. A derivative is NaN where its window is empty.
    """

    def __init__(self, first: Ranks, second: Ranks, u: Floats, v: Floats, h: float) -> None:
        n = first.size
        self._n = n
        self._u, self._v = u, v
        self._first, self._second = first, second
        places = refine_order(first, np.arange(1, n + 1, dtype=np.int32))
        sorted_ranks = reorder(first, places), reorder(second, places)

        # Limits are ranks: the highest at or below u, at or below v, and at or below 1.
        at_u, at_v = _ranks_up_to(u, n), _ranks_up_to(v, n)
        at_one = np.full(u.size, n)
        self._at_u, self._at_v = at_u, at_v
        # The three terms of (21): at (u, v), at (u, 1) and at (1, v).
        self._terms = _Rectangles(*sorted_ranks, [at_u, at_u, at_one], [at_v, at_one, at_v])
        self.value = self._terms.counts()[0] / n

        inside_and_all = [at_v, at_v, at_one, at_one]
        below, top = _window(u, h, n)
        self.d_u = _window_share(
            _Rectangles(*sorted_ranks, [below, top, below, top], inside_and_all)
        )

        inside_and_all = [at_u, at_u, at_one, at_one]
        below, top = _window(v, h, n)
        self.d_v = _window_share(
            _Rectangles(*sorted_ranks, inside_and_all, [below, top, below, top])
        )

    def plugin_se(self) -> Floats:
        """The standard error in the normal limit (19), from the asymptotic variance (20).

        The paper prints the three covariance terms of (20) once. They count twice here, as the
        variance of the expansion (16) requires.
        """
        copula, u, v, d_u, d_v = self.value, self._u, self._v, self.d_u, self.d_v
        variances = copula * (1 - copula) + d_u**2 * u * (1 - u) + d_v**2 * v * (1 - v)
        covariances = d_u * d_v * (copula - u * v) - d_u * copula * (1 - u) - d_v * copula * (1 - v)
        return np.asarray(np.sqrt(np.maximum(variances + 2 * covariances, 0.0) / self._n))

    def multiplier_errors(self, generator: np.random.Generator, count: int) -> Floats:
        """`count` draws of the multiplier process (21) over sqrt(n): shape (count, points)."""
        sums = self._terms.sums(centred_multipliers(generator, count, self._n))
        joint, first_margin, second_margin = np.split(sums / self._n, 3, axis=1)
        return np.asarray(joint - self.d_u * first_margin - self.d_v * second_margin)

    def error_components(self, units: Units) -> Components:
        """The covariance of the errors for rows that depend on each other.

        The paper has independent rows only. The points are taken a few at a time.
        """
        points_at_once = max(_VALUES_AT_ONCE // self._n, 1)
        parts = []
        for start in range(0, self._u.size, points_at_once):
            influence = self._influence(slice(start, start + points_at_once))
            parts.append(components(unit_sums(influence, units) / self._n, units))
        # Parts with a lower cutoff have fewer components, and are filled up with zeros.
        most = max(len(part.values) for part in parts)
        values = [np.pad(part.values, ((0, most - len(part.values)), (0, 0))) for part in parts]
        return Components(np.hstack(values), np.concatenate([part.degrees for part in parts]))

    def _influence(self, points: slice) -> Floats:
        """Each data row's term in the expansion (16), not centred: shape (points, n)."""
        is_below_u = self._first <= self._at_u[points, None]
        is_below_v = self._second <= self._at_v[points, None]
        joint = is_below_u & is_below_v
        return np.asarray(
            joint - self.d_u[points, None] * is_below_u - self.d_v[points, None] * is_below_v
        )

    def sparse_quadrant_limits(self, confidence: float) -> tuple[Floats, Floats]:
        """Binomial limits of the copula where one of a point's quadrants has few rows; else NaN.

        The paper has no such step. The normal interval of a small count is too short, and that of
        an empty quadrant is a point.
        """
        n = self._n
        below_both = np.round(self.value * n)
        below_u, below_v = np.minimum(self._at_u, n), np.minimum(self._at_v, n)
        above_u, above_v = n - below_u, n - below_v
        counts = np.array(
            [below_both, below_u - below_both, below_v - below_both, above_u - below_v + below_both]
        )
        # A quadrant can hold at most the rows of its narrower side.
        capacities = np.minimum(
            [below_u, below_u, above_u, above_u], [below_v, above_v, below_v, above_v]
        )
        emptiest = counts.argmin(axis=0)
        points = np.arange(emptiest.size)
        count, trials = counts[emptiest, points], capacities[emptiest, points]

        is_sparse = (count < _FEW_ROWS) & (trials > 0)
        shares = np.full((2, points.size), np.nan)
        shares[:, is_sparse] = binomial_limits(count[is_sparse], trials[is_sparse], confidence)
        limits = self.value + _QUADRANT_SIGNS[emptiest] * (shares * trials - count) / n
        return limits.min(axis=0), limits.max(axis=0)


def _ranks_up_to(position: Floats, n: int) -> Ints:
    """The highest rank r with r / (n + 1) <= `position`."""
    # The allowance keeps u = r / (n + 1) from falling just short of rank r by rounding.
    return np.floor(position * (n + 1) * (1 + 1e-13)).astype(np.int64)


def _window(centre: Floats, h: float, n: int) -> tuple[Ints, Ints]:
    """The highest rank below [centre - h, centre + h], and the highest in it."""
    return n - _ranks_up_to(1 - centre + h, n), _ranks_up_to(centre + h, n)


def _window_share(rectangles: _Rectangles) -> Floats:
    """The ratio in (13): of a window's rows, the share that is inside the other column's limit.

    The four sets end below the window and at its top: two inside that limit, and two over all rows.
    """
    inside_below, inside_to_top, all_below, all_to_top = rectangles.counts()
    in_window = all_to_top - all_below
    return np.asarray((inside_to_top - inside_below) / np.where(in_window > 0, in_window, np.nan))
