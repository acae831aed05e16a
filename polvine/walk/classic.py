"""The estimator of Hobæk Haff and Segers, to the letter."""

from polvine.intake.sample import Sample
from polvine.kernels.ranks import max_ranks
from polvine.kernels.windows import classic_conditional
from polvine.walk.margins import Margin


class Classic:
    """Highest ranks for ties at every level, and a plain window of fixed reach."""

    def __init__(self, sample: Sample, half_window: int) -> None:
        self._sample, self._half_window = sample, half_window

    def ground(self, name: str) -> Margin:
        return Margin(name, self._sample.ranks[name], is_untied=name not in self._sample.tied)

    def condition(self, target: Margin, on: Margin) -> Margin:
        shares = classic_conditional(target.ranks, on.ranks, self._half_window)
        return Margin(target.variable, max_ranks(shares)[0], target.depth + 1, is_untied=False)
