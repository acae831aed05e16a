"""Turns independent noise into rows of a fitted model, freely or with some columns fixed."""

from collections.abc import Collection, Mapping

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from polvine.arrays import Singles
from polvine.frames.codec import Located
from polvine.model.fitted import Fitted
from polvine.model.joint.law import draw_later, later_table, share_ranges
from polvine.runtime.workers import Workers

# A block of scores takes 1 MiB, and stays in cache.
_VALUES_A_BLOCK = 2**18


class Drawer:
    """Noise has a row for each of the vine's variables, and then one for each later column.

    The rows of fixed variables hold their scores.
    """

    def __init__(
        self,
        fitted: Fitted,
        fixed: Mapping[str, Located],
        shown: Mapping[str, pl.Series],
        early: Collection[str],
        workers: Workers,
    ) -> None:
        """Fixed columns have the `shown` values. The `early` ones are drawn as soon as can be."""
        assert fitted.joint is not None
        self._axes, self._joint, self._shown = fitted.axes, fitted.joint, shown
        first = [name for name in fixed if name in self._joint.vine.names]
        self.vine = self._joint.transport(first, workers, early)
        self.names = [*self.vine.names, *self._joint.later.drawn]
        self.known = self.vine.names[: len(first)]
        self._ranges = share_ranges(self._axes, fixed, self.known) if first else None
        self.block = max(_VALUES_A_BLOCK // max(len(self.names), 1), 1_024)

    @property
    def has_fixed_ties(self) -> bool:
        return self._ranges is not None and self._ranges.is_wide

    def depth_of(self, columns: Collection[str]) -> int:
        """How many rows of noise decide these columns."""
        deciding = [k + 1 for k, name in enumerate(self.names) if name in columns]
        return max([len(self.known), *deciding])

    def noise(self, generator: np.random.Generator, count: int, depth: int) -> Singles:
        noise = generator.standard_normal((depth, count), np.float32)
        if self._ranges is not None:
            ranges = self._ranges.take(np.zeros(count, int))
            chain, _ = self._joint.settled_chain(ranges, self.known, generator)
            noise[: len(self.known)] = chain.scores.T
        return noise

    def at_the_middle(self, noise: Singles) -> Singles:
        """With each fixed score at the middle of its block of ties."""
        if self._ranges is not None:
            noise[: len(self.known)] = ndtri((self._ranges.low + self._ranges.high) / 2).T
        return noise

    def columns(
        self, noise: Singles, wanted: Collection[str], spare: np.random.Generator | None = None
    ) -> dict[str, pl.Series]:
        """On the data's scale; or as uniform shares, given `spare` randomness for ties."""
        count, later, known = noise.shape[1], self._joint.later, len(self.known)
        scores = noise[: len(self.vine.names)].copy()
        self.vine.apply(scores, known)
        scores[:known] = noise[:known]
        by_name, has_later = (
            dict(zip(self.vine.names, scores, strict=False)),
            len(noise) > len(scores),
        )
        values = {
            name: self._axes[name].margin.quantiles(own)
            for name, own in by_name.items()
            if has_later or (name in wanted and spare is None)
        }
        values |= {k: self._shown[k].new_from_index(0, count) for k in self.known}
        if has_later:
            shares = np.full((len(later.drawn), count), 0.5)
            shares[: len(noise) - len(scores)] = ndtr(noise[len(scores) :])
            table = (
                later_table(later, self._axes, values)
                if values
                else np.zeros((2, len(later.names), count))
            )
            drawn = zip(later.drawn, draw_later(later, table, shares), strict=True)
            values |= {name: self._axes[name].values(own) for name, own in drawn}
        for name in set(wanted).difference(self.names):  # A constant.
            values[name] = self._axes[name].margin.values.new_from_index(0, count)
        if spare is None:
            return {name: values[name] for name in wanted}
        shares_of = {name: pl.Series(ndtr(own, dtype=float)) for name, own in by_name.items()}
        for name in sorted(set(wanted).difference(by_name)):
            shares_of[name] = self._axes[name].margin.spread_shares(values[name], spare)
        return {name: shares_of[name] for name in wanted}
