"""The estimator of Hobæk Haff and Segers, to the letter."""

from polvine.arrays import Ranks
from polvine.runtime.scratch import Scratch
from polvine.vine.estimator import Estimator, PassOutcome, Window
from polvine.vine.kernels.accuracy import unfitted
from polvine.vine.pair import RankColumn
from polvine.vine.ranks import max_ranks
from polvine.vine.windows import classic_conditional


class Classic(Estimator):
    """The paper's estimator: counts in a window of fixed width, and highest ranks for ties."""

    statistic = "classic"
    keeps_ties = True
    tie_share = 1.0
    least_half_window = 0
    corrects_intervals = False
    takes_dependent_rows = False

    def conditional_pass(
        self,
        target: RankColumn,
        condition: RankColumn,
        window: Window,
        ranks: Ranks,
        scratch: Scratch,
    ) -> PassOutcome:
        # Equation (10) or (14), and then equation (11).
        probabilities = classic_conditional(target.ranks, condition.ranks, window.half_width)
        ranks[:], _ = max_ranks(probabilities)
        return PassOutcome(fit=unfitted(1)[0], cells=None)
