"""What the walk carries from tree to tree, and what it hands to a verb."""

from typing import NamedTuple, Protocol

from polvine.arrays import Ranks
from polvine.structure.edges import Edge
from polvine.walk.strata import Cells


class Margin(NamedTuple):
    """The ranks of one conditional column F(variable | given)."""

    variable: str
    ranks: Ranks
    #: How many conditional passes lie behind it. Pruned edges do not count.
    depth: int = 0
    #: Whether `ranks` is known to be a permutation of 1..n.
    is_untied: bool = True
    #: Twice the mid-ranks, for a data column whose ties were broken in `ranks`.
    mid_ranks: Ranks | None = None
    #: The share of the rows' degrees of freedom that fitting trends has left.
    freedom: float = 1.0
    #: The rows that agree on the discrete columns among those conditioned on.
    cells: Cells | None = None

    @property
    def correlated(self) -> Ranks:
        """The column that rank correlations read."""
        return self.ranks if self.mid_ranks is None else self.mid_ranks


class Pair(NamedTuple):
    """An edge with its two rank columns."""

    edge: Edge
    first: Margin
    second: Margin

    @property
    def n(self) -> int:
        return self.first.ranks.size

    @property
    def freedom(self) -> float:
        """Only what both columns have lost makes their products vary more."""
        return max(self.first.freedom, self.second.freedom)


class Estimator(Protocol):
    """How ranks are formed at the ground and carried up one tree."""

    def ground(self, name: str) -> Margin: ...

    def condition(self, target: Margin, on: Margin) -> Margin: ...
