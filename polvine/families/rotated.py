"""A family on a grid of points, in pyvinecopulib's rotations: 90 reverses u, 270 v, 180 both."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Flags, Floats, Ints, Ranks
from polvine.families.family import Family

ROTATIONS = (0, 90, 180, 270)
# Past this tau, a rotation of the opposite sign cannot have the best likelihood.
_CLEAR_SIGN = 0.25


class Fit(NamedTuple):
    """One entry, or one row of parameters, for each sample."""

    rotation: Ints
    parameters: Floats
    log_likelihood: Floats


def reversals(rotation: int | Ints) -> tuple[Flags, Flags]:
    """Whether u, and whether v, is reversed."""
    return np.isin(rotation, (90, 180)), np.isin(rotation, (180, 270))


class Rotated:
    """`points` must be sorted and symmetric about 1/2; samples hold indices into them."""

    def __init__(self, family: Family, points: Floats) -> None:
        self.family, self._points, self._table = family, points, family.table(points)

    def fit(
        self, u: Ranks, v: Ranks, tau: Floats, by_likelihood: bool, rotations: Sequence[int]
    ) -> Fit:
        """For each sample, the fit of the best likelihood among `rotations`."""
        size = tau.size
        best = Fit(
            np.zeros(size, np.int64),
            np.zeros((size, len(self.family.bounds))),
            np.full(size, -np.inf),
        )
        tried = rotations if self.family.is_one_sided else (0,)
        signs = np.array([1 if rotation in (0, 180) else -1 for rotation in tried])
        limit = -_CLEAR_SIGN if by_likelihood else 0.0
        for rotation, sign in zip(tried, signs, strict=True):
            samples = np.flatnonzero((sign * tau >= limit) | (signs == sign).all())
            if not samples.size:
                continue
            turned = self._turned(u[samples], v[samples], np.full(samples.size, rotation))
            parameters, value = self.family.fit(
                self._table, *turned, sign * tau[samples], by_likelihood
            )
            # Rotations that fit equally well, to rounding, go to the first.
            wins = value > best.log_likelihood[samples] + 1e-9
            best.rotation[samples[wins]] = rotation
            best.parameters[samples[wins]] = parameters[wins]
            best.log_likelihood[samples[wins]] = value[wins]
        return best

    def log_likelihood(self, u: Ranks, v: Ranks, rotation: Ints, parameters: Floats) -> Floats:
        return self.family.log_likelihood(self._table, *self._turned(u, v, rotation), parameters)

    def cdf(self, u: Ranks, v: Ranks, rotation: Ints, parameters: Floats) -> Floats:
        turned_u, turned_v = self._turned(u, v, rotation)
        values = self.family.cdf(self._table, turned_u, turned_v, parameters)
        reverse_u, reverse_v = reversals(rotation)
        values[reverse_u] = self._points[turned_v[reverse_u]] - values[reverse_u]
        values[reverse_v] = self._points[u[reverse_v]] - values[reverse_v]
        return values

    def sample(
        self,
        generator: np.random.Generator,
        shape: tuple[int, int],
        rotation: int,
        parameters: Floats,
    ) -> tuple[Floats, Floats]:
        """Draws whose ranks follow the rotated copula."""
        x, y = self.family.sample(generator, shape, parameters)
        reverse_u, reverse_v = reversals(rotation)
        return -x if reverse_u else x, -y if reverse_v else y

    def _turned(self, u: Ranks, v: Ranks, rotation: Ints) -> tuple[Ranks, Ranks]:
        last = np.int32(self._points.size - 1)
        reverse_u, reverse_v = reversals(rotation[:, None])
        return np.where(reverse_u, last - u, u), np.where(reverse_v, last - v, v)
