"""The empirical pair-copula at chosen points, its partial derivatives and its sampling error."""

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


class Corners:
    """Sums of row weights over the rectangles [0, u] x [0, v], for fixed corners (u, v).

    The rows are sorted by `first`, and the corners are given as the highest ranks inside.
    """

    def __init__(
        self, first: Ranks, second: Ranks, first_limits: Ints, second_limits: Ints
    ) -> None:
        points, levels = np.argsort(first_limits, kind="stable"), np.unique(second_limits)
        self._unsort = np.argsort(points)
        self._sweep = (
            np.searchsorted(first, first_limits[points], side="right"),
            np.searchsorted(levels, np.arange(first.size + 1))[second],
            np.searchsorted(levels, second_limits[points]),
            levels.size,
        )

    def sums(self, weights: Floats) -> Floats:
        """One row of sums for each row of `weights`."""
        return weighted_corners(*self._sweep, weights)[:, self._unsort]


class EmpiricalCopula:
    """An edge's empirical copula at some points, with its partial derivatives and errors.

    C(u, v), dC/du and dC/dv at points. A derivative is NaN where its window is empty.
    """

    def __init__(self, first: Ranks, second: Ranks, u: Floats, v: Floats, h: float) -> None:
        self._n, self._u, self._v, self._ranks = first.size, u, v, (first, second)
        n = self._n
        places = refine_order(first, np.arange(1, n + 1, dtype=np.int32))
        first, second = reorder(first, places), reorder(second, places)

        def ranks_up_to(position: Floats) -> Ints:
            # The allowance keeps u = r / (n + 1) from falling just short of rank r by rounding.
            return np.floor(position * (n + 1) * (1 + 1e-13)).astype(np.int64)

        def window(centre: Floats) -> tuple[Ints, Ints]:
            return n - ranks_up_to(1 - centre + h), ranks_up_to(centre + h)

        def counts(first_limits: list[Ints], second_limits: list[Ints]) -> Floats:
            corners = Corners(first, second, *map(np.concatenate, (first_limits, second_limits)))
            return corners.sums(np.ones((1, n))).reshape(len(first_limits), -1)

        at_u, at_v, whole = ranks_up_to(u), ranks_up_to(v), np.full(u.size, n)
        self._limits = at_u, at_v
        self._corners = Corners(
            first, second, np.concatenate([at_u, at_u, whole]), np.concatenate([at_v, whole, at_v])
        )
        self.value = self._corners.sums(np.ones((1, n)))[0, : u.size] / n
        self.d_u = _share(counts([*window(u), *window(u)], [at_v, at_v, whole, whole]))
        self.d_v = _share(counts([at_u, at_u, whole, whole], [*window(v), *window(v)]))

    def plugin_se(self) -> Floats:
        """From the asymptotic variance, whose covariance terms count twice."""
        c, u, v, d_u, d_v = self.value, self._u, self._v, self.d_u, self.d_v
        variances = c * (1 - c) + d_u**2 * u * (1 - u) + d_v**2 * v * (1 - v)
        covariances = d_u * d_v * (c - u * v) - d_u * c * (1 - u) - d_v * c * (1 - v)
        return np.sqrt(np.maximum(variances + 2 * covariances, 0.0) / self._n)

    def error_components(self, units: Units) -> Components:
        """For rows that depend on each other. The points are taken a few at a time."""
        step = max(_VALUES_AT_ONCE // self._n, 1)
        blocks = (self._influence(slice(k, k + step)) for k in range(0, self._u.size, step))
        parts = [components(unit_sums(own, units) / self._n, units) for own in blocks]
        most = max(len(part.values) for part in parts)
        values = [np.pad(part.values, ((0, most - len(part.values)), (0, 0))) for part in parts]
        return Components(np.hstack(values), np.concatenate([part.degrees for part in parts]))

    def _influence(self, points: slice) -> Floats:
        """Each row's influence on the copula at some points, one point a row."""
        first, second = (
            r <= limits[points, None] for r, limits in zip(self._ranks, self._limits, strict=True)
        )
        return np.asarray(
            (first & second) - self.d_u[points, None] * first - self.d_v[points, None] * second
        )

    def corner_limits(self, confidence: float) -> tuple[Floats, Floats]:
        """Binomial limits where one of a point's four quadrants has few rows; elsewhere NaN.

        The normal interval of such a count is too short, and that of an empty quadrant is a point.
        """
        n, joint = self._n, np.round(self.value * self._n)
        a, b = (np.minimum(limits, n) for limits in self._limits)
        counts = np.array([joint, a - joint, b - joint, n - a - b + joint])
        most = np.minimum([a, a, n - a, n - a], [b, n - b, b, n - b])
        least = counts.argmin(axis=0)[None]
        count, trials = (np.take_along_axis(own, least, axis=0)[0] for own in (counts, most))
        is_sparse = (count < _FEW_ROWS) & (trials > 0)
        limits = np.full((2, joint.size), np.nan)
        limits[:, is_sparse] = binomial_limits(count[is_sparse], trials[is_sparse], confidence)
        moved = self.value + np.where(least[0] % 3, -1, 1) * (limits * trials - count) / n
        return moved.min(axis=0), moved.max(axis=0)

    def multiplier_errors(self, generator: np.random.Generator, count: int) -> Floats:
        """Resampled errors of the copula, one resample a row."""
        sums = self._corners.sums(centred_multipliers(generator, count, self._n))
        joint, first, second = np.split(sums / self._n, 3, axis=1)
        return np.asarray(joint - self.d_u * first - self.d_v * second)


def _share(counts: Floats) -> Floats:
    inside, total = counts[1] - counts[0], counts[3] - counts[2]
    return np.asarray(inside / np.where(total > 0, total, np.nan))
