"""What an estimator of conditional ranks must provide. classic.py and corrected.py are the two."""

from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

from polvine.arrays import Floats, Ranks
from polvine.runtime.scratch import Scratch
from polvine.vine.pair import Cells, RankColumn


class Window(NamedTuple):
    """Which rows count as neighbours in one conditional pass."""

    #: The paper's h, in ranks.
    half_width: int
    #: The normal scores of the ranks 1..n.
    scores: Floats
    #: The wide blocks of ties in the column that is conditioned on. No window leaves its block.
    blocks: Cells | None


class PassOutcome(NamedTuple):
    """What a pass finds beside its ranks."""

    #: What its trend has used and left. See `kernels/accuracy.py`.
    fit: Floats
    #: The rows that agree on the discrete columns among all that the result is conditioned on.
    cells: Cells | None


class Estimator(ABC):
    """One way to estimate conditional ranks, and the tests and intervals that belong to it."""

    #: Its independence statistic: that of `cramer_von_mises.py`, or that of `centred.py`.
    statistic: Literal["classic", "centred"]
    #: Whether it leaves ties as they are, in every tree.
    keeps_ties: bool
    #: How much of a tied row counts as lying below: 1 for highest ranks, 1/2 for mid-ranks.
    tie_share: float
    least_half_window: int
    #: Whether its intervals allow for small samples, which the paper's do not.
    corrects_intervals: bool
    #: Whether it can take time= and cluster=.
    takes_dependent_rows: bool

    @abstractmethod
    def conditional_pass(
        self,
        target: RankColumn,
        condition: RankColumn,
        window: Window,
        ranks: Ranks,
        scratch: Scratch,
    ) -> PassOutcome:
        """Fill in the `ranks` of `target` given `condition`.

        The default's columns without ties or gaps skip this, and go to its kernel in bulk.
        """
