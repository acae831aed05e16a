"""The empirical pair-copula at chosen points, its partial derivatives and its sampling error."""

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.inference.intervals import centred_multipliers
from polvine.kernels.dominance import weighted_corners
from polvine.kernels.ranks import refine_order, reorder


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
    """C(u, v), dC/du and dC/dv at points. A derivative is NaN where its window is empty."""

    def __init__(self, first: Ranks, second: Ranks, u: Floats, v: Floats, h: float) -> None:
        self._n, self._u, self._v = first.size, u, v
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

    def multiplier_errors(self, generator: np.random.Generator, count: int) -> Floats:
        """Resampled errors of the copula, one resample a row."""
        sums = self._corners.sums(centred_multipliers(generator, count, self._n))
        joint, first, second = np.split(sums / self._n, 3, axis=1)
        return np.asarray(joint - self.d_u * first - self.d_v * second)


def _share(counts: Floats) -> Floats:
    inside, total = counts[1] - counts[0], counts[3] - counts[2]
    return np.asarray(inside / np.where(total > 0, total, np.nan))
