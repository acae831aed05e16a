"""A weighted sum of terms, and the table that such sums are fitted to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Singles
from polvine.model.regression.scales import Scale
from polvine.model.regression.terms import Terms


class Formula(NamedTuple):
    """A weighted sum of terms, with how its slopes would move if the rows were resampled."""

    terms: Terms
    slopes: Floats
    #: One resample a row.
    moves: Singles

    def at(self, inputs: Floats) -> Floats:
        """Its value at each row. `inputs` has one input a row."""
        return self.terms.sum_at(inputs, self.slopes)

    def resampled(self, generator: np.random.Generator) -> "Formula":
        """As if it had been fitted to a resample of the rows.

        A random blend of the moves has their covariance, so there is no end of them.
        """
        blend = generator.normal(size=len(self.moves)) / np.sqrt(len(self.moves))
        return self._replace(slopes=self.slopes + blend @ self.moves)


class Training(NamedTuple):
    """The table that regressions are fitted to."""

    scales: Sequence[Scale]
    #: On both scales, and with no gaps.
    table: Floats
    #: Each factor's weights on the table's scores.
    loadings: Floats
    #: A fit that only improves the fill of gaps for the next one has no jumps or interactions.
    is_final: bool
