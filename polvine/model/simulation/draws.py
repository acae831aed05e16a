"""Turns independent noise into rows of a fitted model, freely or with some columns fixed."""

from collections.abc import Collection, Mapping

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from polvine.arrays import Singles
from polvine.frames.codec import Located
from polvine.model.fitted import Fitted
from polvine.model.joint.law import share_ranges
from polvine.runtime.workers import Workers

# A block of scores takes 1 MiB, and stays in cache.
_VALUES_PER_BLOCK = 2**18
_FEWEST_ROWS_PER_BLOCK = 1_024
# Drawing a row counts as so many rows of a conditional pass, when threads share the work.
_COST_OF_A_ROW = 10


class Sampler:
    """Makes noise, and turns it into the model's rows. The same noise gives the same rows.

    *Noise* has the shape (depth, drawn rows), and `noise[k]` belongs to `names[k]`. It is standard
    normal, but for a fixed variable it holds that variable's scores. A column depends only on its
    own noise and on that of earlier names, so the *depth* may stop at the last column that is
    wanted.
    """

    def __init__(
        self,
        fitted: Fitted,
        workers: Workers,
        *,
        fixed: Mapping[str, pl.Series],
        located: Mapping[str, Located],
        early: Collection[str],
    ) -> None:
        """`fixed` has one value for each fixed column, and `located` its place in the margin.

        The `early` columns are drawn as soon after those as the vine allows.
        """
        assert fitted.joint is not None
        self._axes = fitted.axes
        self._joint = fitted.joint
        first = [name for name in fixed if name in self._joint.vine.names]
        self.transport = self._joint.transport(first, workers, early)
        #: In the order of drawing: the vine's variables, and then the columns of the logits.
        self.names = [*self.transport.names, *self._joint.logits.drawn]
        #: The first of the `names`. A column of the logits is fixed by a condition instead.
        self.fixed_in_vine = self.transport.names[: len(first)]
        self._fixed = {name: fixed[name] for name in self.fixed_in_vine}
        self._fixed_ranges = None
        if first:
            self._fixed_ranges = share_ranges(self._axes, located, self.fixed_in_vine)
        #: How many rows to draw at a time, and what that costs.
        self.block_rows = max(_VALUES_PER_BLOCK // max(len(self.names), 1), _FEWEST_ROWS_PER_BLOCK)
        self.block_cost = _COST_OF_A_ROW * self.block_rows

    @property
    def has_fixed_ties(self) -> bool:
        """Whether a fixed value stands for a range of scores, so that its score is drawn too."""
        return self._fixed_ranges is not None and self._fixed_ranges.is_wide

    def depth_of(self, columns: Collection[str]) -> int:
        """The depth of noise that decides these columns."""
        depths = [depth for depth, name in enumerate(self.names, 1) if name in columns]
        return max([len(self.fixed_in_vine), *depths])

    def noise(self, generator: np.random.Generator, count: int, depth: int) -> Singles:
        """Noise for `count` rows."""
        noise = generator.standard_normal((depth, count), np.float32)
        if self._fixed_ranges is not None:
            ranges = self._fixed_ranges.take(np.zeros(count, int))
            chain, _ = self._joint.settled_chain(ranges, self.fixed_in_vine, generator)
            noise[: len(self.fixed_in_vine)] = chain.scores.T
        return noise

    def set_fixed_to_middles(self, noise: Singles) -> None:
        """Give each fixed variable in the `noise` the score at the middle of its block of ties."""
        if self._fixed_ranges is not None:
            middles = (self._fixed_ranges.low + self._fixed_ranges.high) / 2
            noise[: len(self.fixed_in_vine)] = ndtri(middles).T

    def values(self, noise: Singles, wanted: Collection[str]) -> dict[str, pl.Series]:
        """The `wanted` columns, on the data's scale."""
        return self._values(noise, self._vine_scores(noise), wanted)

    def shares(
        self, noise: Singles, wanted: Collection[str], generator: np.random.Generator
    ) -> dict[str, pl.Series]:
        """The `wanted` columns as uniform shares. A category keeps its labels.

        A column outside the vine has no score, so the `generator` places it within its ties.
        """
        scores = self._vine_scores(noise)
        shares = {name: pl.Series(ndtr(column, dtype=float)) for name, column in scores.items()}
        outside_the_vine = sorted(set(wanted).difference(scores))
        for name, values in self._values(noise, scores, outside_the_vine).items():
            shares[name] = self._axes[name].margin.spread_shares(values, generator)
        return {name: shares[name] for name in wanted}

    def _vine_scores(self, noise: Singles) -> dict[str, Singles]:
        """The normal scores of as many of the vine's variables as the noise reaches."""
        known = len(self.fixed_in_vine)
        scores = noise[: len(self.transport.names)].copy()
        self.transport.apply(scores, known)
        scores[:known] = noise[:known]  # The transport has made noise of these.
        return dict(zip(self.transport.names, scores, strict=False))

    def _values(
        self, noise: Singles, scores: Mapping[str, Singles], wanted: Collection[str]
    ) -> dict[str, pl.Series]:
        """The `wanted` columns on the data's scale, from the noise and its vine `scores`."""
        count = noise.shape[1]
        reaches_logits = len(noise) > len(scores)
        values = {
            name: self._axes[name].margin.quantiles(column)
            for name, column in scores.items()
            if reaches_logits or name in wanted  # The logits read every variable of the vine.
        }
        values |= repeated(self._fixed, count)
        if reaches_logits:
            values |= self._logit_values(noise[len(scores) :], values)
        for constant in set(wanted).difference(self.names):
            values[constant] = self._axes[constant].margin.values.new_from_index(0, count)
        return {name: values[name] for name in wanted}

    def _logit_values(
        self, noise: Singles, vine_values: Mapping[str, pl.Series]
    ) -> dict[str, pl.Series]:
        """Draw the logits' columns from their `noise`. Those beyond its depth are not wanted."""
        logits = self._joint.logits
        count = noise.shape[1]
        shares = np.full((len(logits.drawn), count), 0.5)
        shares[: len(noise)] = ndtr(noise)
        positions = logits.draw(logits.table(self._axes, vine_values, count), shares)
        return {
            name: self._axes[name].values(column)
            for name, column in zip(logits.drawn, positions, strict=True)
        }


def repeated(single_values: Mapping[str, pl.Series], count: int) -> dict[str, pl.Series]:
    """A column of `count` rows for each value."""
    return {name: value.new_from_index(0, count) for name, value in single_values.items()}
