"""A family on a grid of points, in pyvinecopulib's rotations: 90 reverses u, 270 v, 180 both."""

import numpy as np

from polvine.arrays import Floats, Ranks
from polvine.inference.families.family import Family

ROTATIONS = (0, 90, 180, 270)
_REVERSES_U = (90, 180)
_REVERSES_V = (180, 270)


def sign_of(rotation: int) -> int:
    """-1 for the rotations that turn positive dependence into negative."""
    return -1 if rotation in (90, 270) else 1


class Rotated:
    """A family that can be fitted, evaluated and sampled in any of its four rotations.

    `points` must be sorted and symmetric about 1/2; samples hold indices into them.
    """

    def __init__(self, family: Family, points: Floats) -> None:
        self.family = family
        self.points = points
        self._table = family.table(points)

    def fit(
        self, u: Ranks, v: Ranks, rotation: int, tau: Floats, by_likelihood: bool
    ) -> tuple[Floats, Floats]:
        """Each sample's parameters and log-likelihood. `tau` is that of `u` and `v` as they are."""
        turned = self._turned(u, v, rotation)
        return self.family.fit(self._table, *turned, sign_of(rotation) * tau, by_likelihood)

    def log_likelihood(self, u: Ranks, v: Ranks, rotation: int, parameters: Floats) -> Floats:
        return self.family.log_likelihood(self._table, *self._turned(u, v, rotation), parameters)

    def cdf(self, u: Ranks, v: Ranks, rotation: int, parameters: Floats) -> Floats:
        """The rotated copula at each observation: shape (samples, n)."""
        # 90 gives v - C(1 - u, v), and 270 gives u - C(u, 1 - v). 180 does both in turn:
        # u - ((1 - v) - C(1 - u, 1 - v)).
        turned_u, turned_v = self._turned(u, v, rotation)
        values = self.family.cdf(self._table, turned_u, turned_v, parameters)
        if rotation in _REVERSES_U:
            values = self.points[turned_v] - values
        if rotation in _REVERSES_V:
            values = self.points[u] - values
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
        if rotation in _REVERSES_U:
            x = -x
        if rotation in _REVERSES_V:
            y = -y
        return x, y

    def _turned(self, u: Ranks, v: Ranks, rotation: int) -> tuple[Ranks, Ranks]:
        """The indices at which the unrotated family is evaluated."""
        last = np.int32(self.points.size - 1)
        if rotation in _REVERSES_U:
            u = last - u
        if rotation in _REVERSES_V:
            v = last - v
        return u, v
