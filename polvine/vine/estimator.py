"""What the walk and the verbs ask of an estimator. corrected.py and classic.py answer."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.checks.notes import Note
from polvine.inference.copula import EmpiricalCopula
from polvine.inference.independence import evidence_of, plain_evidence
from polvine.inference.intervals import Spread, normal_spread
from polvine.inference.null import Statistic, tabulated_p_by_size
from polvine.inference.rho import plain_rhos, plugin_rho
from polvine.runner.measures import Measure
from polvine.runtime.scratch import Scratch
from polvine.vine.batch import Batch
from polvine.vine.pair import Cells, RankColumn


class Window(NamedTuple):
    """Which rows count as neighbours in one conditional pass."""

    half_width: int
    #: The normal scores of the ranks 1..n.
    scores: Floats
    #: The wide blocks of ties in the column that is conditioned on. No window leaves its block.
    blocks: Cells | None


class Estimator(ABC):
    """One way to estimate conditional ranks, with the tests and intervals that belong to it."""

    #: The Cramér-von Mises statistic that its independence test uses.
    statistic: Statistic
    #: How much of a tied row counts as lying below: 1 for highest ranks, 1/2 for mid-ranks.
    tie_share: float
    least_half_window: int
    #: The traits that it gives to every column; see columns.py.
    traits: int
    #: Whether it can take time= and cluster=.
    takes_dependent_rows: bool

    @abstractmethod
    def conditional_pass(
        self, target: RankColumn, on: RankColumn, window: Window, ranks: Ranks, scratch: Scratch
    ) -> tuple[Floats, Cells | None]:
        """Fill in the `ranks` of `target` given `on`.

        Returns what the trend has used and left (see kernels/accuracy.py), and the result's cells.
        """

    @abstractmethod
    def correlation_limits(
        self, estimate: Floats, spread: Spread, n: Ints, degrees: Floats, confidence: float
    ) -> tuple[Floats, Floats]:
        """The interval of each rank correlation."""

    def copula_limits(
        self, copula: EmpiricalCopula, spread: Spread, confidence: float
    ) -> tuple[Floats, Floats]:
        """The interval of the copula at each point."""
        return copula.value - spread.below, copula.value + spread.above

    def notes(self, batch: Batch) -> list[Note]:
        """Warnings about data that the estimator is not made for."""
        return []

    def rho_measure(self) -> Measure:
        """Spearman's rho, its standard error, and the degrees of freedom of that."""
        return Measure(3, lambda pair: plugin_rho(pair, self.tie_share), plain_rhos)

    def test_measure(self) -> Measure:
        """The first three fields of each edge's `Evidence`. `p_values` completes them."""
        return Measure(3, lambda pair: evidence_of(pair, self.statistic)[:3], plain_evidence, True)

    def p_values(self, evidence: Floats, n: Ints) -> Floats:
        """Edges without a null of their own look theirs up together, once for each n."""
        comparable, p = evidence[:, 1], evidence[:, 2].copy()
        own = np.isnan(p) & ~np.isnan(comparable)
        p[own] = tabulated_p_by_size(comparable[own], n[own], self.statistic)
        return p

    def interval_columns(
        self, name: str, numbers: Floats, n: Ints, confidence: float
    ) -> dict[str, Floats]:
        """The result columns of a correlation called `name`.

        A row of `numbers` has an edge's estimate, standard error and degrees of freedom; after a
        bootstrap, also how far the interval reaches below and above.
        """
        estimate, se, degrees, *reaches = np.ascontiguousarray(numbers.T)
        spread = Spread(se, *reaches) if reaches else normal_spread(se, confidence)
        low, high = self.correlation_limits(estimate, spread, n, degrees, confidence)
        return {"se": se, name: estimate, "ci_low": low, "ci_high": high}
