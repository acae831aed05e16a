"""The estimator of Hobæk Haff and Segers, to the letter."""

import numpy as np

from polvine.arrays import Floats, Ints, Ranks
from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning, quoted
from polvine.inference.intervals import Spread
from polvine.runtime.scratch import Scratch
from polvine.vine.batch import Batch
from polvine.vine.columns import KEEPS_TIES
from polvine.vine.estimator import Estimator, Window
from polvine.vine.pair import RankColumn
from polvine.vine.ranks import max_ranks
from polvine.vine.windows import classic_conditional


class Classic(Estimator):
    """The paper's estimator: counts in a window of fixed width, and highest ranks for ties."""

    statistic, tie_share, least_half_window = "classic", 1.0, 0
    traits, takes_dependent_rows = KEEPS_TIES, False

    def conditional_pass(
        self, target: RankColumn, on: RankColumn, window: Window, ranks: Ranks, scratch: Scratch
    ) -> tuple[Floats, None]:
        ranks[:] = max_ranks(classic_conditional(target.ranks, on.ranks, window.half_width))[0]
        return np.full(2, np.nan), None

    def correlation_limits(
        self, estimate: Floats, spread: Spread, n: Ints, degrees: Floats, confidence: float
    ) -> tuple[Floats, Floats]:
        return np.maximum(estimate - spread.below, -1.0), np.minimum(estimate + spread.above, 1.0)

    def notes(self, batch: Batch) -> list[Note]:
        message = (
            "Column {} has ties, and estimator='classic' assumes none: with many ties its tests "
            "reject far too often. Use estimator='corrected', the default."
        )
        names = np.array(batch.names, object)
        groups = np.flatnonzero(batch.is_tied.any(axis=1)).tolist()
        return [
            Note(Check("ties", AccuracyWarning), message.format(quoted(names[batch.is_tied[g]])), g)
            for g in groups
        ]
