"""What a family must provide. Parameters are those of pyvinecopulib.

Everything works on a batch of samples, of shape (samples, n). A sample is two arrays of indices
into a grid of points, so whatever depends on the point alone is computed once, in the family's
`table`.
"""

from abc import ABC, abstractmethod

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.inference.families.maximize import maximize
from polvine.runtime.jit import helper

# These narrow the widest range of a parameter to under 1e-9.
_BISECTIONS = 42


@helper
def looked_up(table: Floats, column: int, u: Ranks, v: Ranks) -> tuple[Floats, Floats]:
    """One column of a table at a sample's `u`, and at its `v`.

    A loop that looks values up is not vectorised, so this is kept out of the loops that compute.
    """
    x, y = np.empty(u.size), np.empty(u.size)
    for row in range(u.size):
        x[row] = table[np.uint32(u[row]), column]
        y[row] = table[np.uint32(v[row]), column]
    return x, y


class Family(ABC):
    """An unrotated family. `parameters` has shape (samples, parameters)."""

    name: str
    #: Its place in the default order.
    position: int = 99
    #: The range of each parameter.
    bounds: tuple[tuple[float, float], ...]
    #: One-sided families have only positive dependence, and are tried in four rotations.
    is_one_sided: bool = False

    @abstractmethod
    def table(self, points: Floats) -> Floats:
        """What the family computes once per point, with one row for each of the `points`.

        The points are sorted, and lie symmetrically about 1/2.
        """

    @abstractmethod
    def log_likelihood(self, table: Floats, u: Ranks, v: Ranks, parameters: Floats) -> Floats:
        """The sum of the log density over each sample."""

    @abstractmethod
    def cdf(self, table: Floats, u: Ranks, v: Ranks, parameters: Floats) -> Floats:
        """The copula at each observation."""

    @abstractmethod
    def sample(
        self, generator: np.random.Generator, shape: tuple[int, int], parameters: Floats
    ) -> tuple[Floats, Floats]:
        """Draws for one row of parameters. Only ranks are used, so the margins are free."""

    @abstractmethod
    def tau(self, first_parameter: Floats) -> Floats:
        """Kendall's tau, which must rise with the first parameter."""

    def to_line(self, parameters: Floats) -> Floats:
        """Coordinates in which the likelihood is close to quadratic."""
        return np.arcsinh(parameters)

    def from_line(self, line: Floats) -> Floats:
        """The inverse of `to_line`."""
        return np.sinh(line)

    def line_bounds(self) -> Floats:
        """A row of lower limits and a row of upper ones, in the coordinates of `to_line`."""
        return np.sort(self.to_line(np.array(self.bounds).T), axis=0)

    def shifted(self, parameters: Floats, shift: Floats) -> Floats:
        """`parameters` moved by `shift` along the line, within their bounds."""
        line = np.clip(self.to_line(parameters) + shift, *self.line_bounds())
        # The way back from the line can round past a bound.
        lowest, highest = np.array(self.bounds).T
        return np.asarray(np.clip(self.from_line(line), lowest, highest))

    def from_tau(self, tau: Floats) -> Floats:
        """The first parameter with this tau, or the nearest bound."""
        low, high = (np.full(tau.size, bound) for bound in self.bounds[0])
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_below = self.tau(middle) < tau
            low = np.where(is_below, middle, low)
            high = np.where(is_below, high, middle)
        return low

    def fit(
        self, table: Floats, u: Ranks, v: Ranks, tau: Floats, by_likelihood: bool
    ) -> tuple[Floats, Floats]:
        """Each sample's parameters and log-likelihood, by maximum likelihood or from its `tau`.

        A family with two parameters overrides this.
        """
        start = self.from_tau(tau)[:, None]
        if not by_likelihood:
            return start, self.log_likelihood(table, u, v, start)

        def objective(samples: Ints, line: Floats) -> Floats:
            return self.log_likelihood(table, u[samples], v[samples], self.from_line(line[:, None]))

        lowest, highest = self.line_bounds()[:, 0]
        line, log_likelihood = maximize(objective, self.to_line(start)[:, 0], lowest, highest)
        return np.clip(self.from_line(line[:, None]), *self.bounds[0]), log_likelihood
