"""An equation for each column, and what they say together of rows with gaps.

A row's gaps start from a Gaussian law of the scores, and are then drawn in turn, each from its own
equation. See van Buuren (2007), "Multiple imputation of discrete and continuous data by fully
conditional specification".
"""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from polvine.arrays import Flags, Floats, Ints, Words
from polvine.model.regression.equations import Equation, Mixture
from polvine.model.regression.gibbs import gibbs_sweep
from polvine.model.regression.inputs import has_many_levels
from polvine.model.regression.outages import Outage, split_gaps
from polvine.model.regression.scales import Scale, on_both_scales
from polvine.model.storage.format_1 import (
    MOST_COLUMNS_IF_NARROW,
    VERSION_SETS,
    VERSION_SWEEPS,
    VERSION_SWEEPS_IF_WIDE,
    VERSION_WIDENING,
)
from polvine.runtime.randomness import RowRandom, even_shares, stream

# A single draw has no others to average with, so it goes further from its Gaussian start.
_SWEEPS_FOR_A_DRAW = 6


class System(NamedTuple):
    """Tables come to it with one column a row, and NaN for a gap."""

    scales: tuple[Scale, ...]
    #: The Gaussian law of the scores.
    means: Floats
    precision: Floats
    #: A column without an equation keeps its start.
    equations: tuple[Equation | None, ...]
    versions: int
    outages: tuple[Outage, ...] = ()

    def equation(self, column: int) -> Equation:
        equation = self.equations[column]
        assert equation is not None
        return equation

    def resampled(self, generators: Iterator[np.random.Generator]) -> "System":
        """As if it had been fitted to a resample of the rows. Each column takes one generator."""
        pairs = zip(self.equations, generators, strict=False)
        equations = tuple(own and own.resampled(g) for own, g in pairs)
        outages = tuple(own.resampled(generators) for own in self.outages)
        return self._replace(equations=equations, outages=outages)

    def drawn(self, values: Floats, wanted: Collection[int], random: RowRandom) -> Floats:
        """The table with one random draw in each gap."""
        is_gap, shape = np.isnan(values), values.shape[::-1]
        filled, table = self.started(values, random.random(shape).T, wanted)
        for sweep in range(_SWEEPS_FOR_A_DRAW):
            is_drawn = is_gap & (is_gap.sum(axis=0) > 1) if sweep else is_gap
            if is_drawn.any():
                self.sweep(filled, table, is_drawn, random.random(shape).T, wanted)
        return filled

    def mixtures(
        self, values: Floats, wanted: Collection[int], keys: Words, seed: int
    ) -> Iterator[tuple[int, Ints, Mixture]]:
        """For the gaps of each `wanted` column: the column, some rows, and their distributions.

        A row's key alone decides its versions, so no row depends on the others.
        """
        is_gap, table = np.isnan(values), on_both_scales(self.scales, values)
        tangled = []
        for k, equation, is_own in self._equations_of(is_gap, wanted):
            is_tangled = is_own & is_gap[equation.read].any(axis=0)
            if (rows := np.flatnonzero(is_own & ~is_tangled)).size:
                own = np.nan_to_num(table.take(rows, axis=2), copy=False)
                yield k, rows, equation.mixture(self.scales, own)
            if is_tangled.any():
                tangled.append((k, equation, is_tangled))
        if not tangled:
            return
        rows, count = np.flatnonzero(np.any([own for *_, own in tangled], axis=0)), self.versions
        sweeps = VERSION_SWEEPS_IF_WIDE if self._is_wide else VERSION_SWEEPS
        shape = VERSION_SETS, 1 + sweeps, len(values)
        sets = even_shares(stream(seed, "versions"), count, *shape)
        chosen = keys[rows] % VERSION_SETS
        many = values[:, rows].repeat(count, axis=1)

        def shares(sweep: int) -> Floats:
            return sets[chosen, sweep].transpose(1, 0, 2).reshape(many.shape)

        start, weights = _widened(shares(0), np.isnan(many), count)
        filled, table = self.started(many, start, wanted)
        for sweep in range(1, shape[1]):
            self.sweep(filled, table, np.isnan(many), shares(sweep), wanted)
        for k, equation, is_tangled in tangled:
            is_own = is_tangled[rows]
            own = table.compress(is_own.repeat(count), axis=2)
            yield k, rows[is_own], equation.mixture(self.scales, own, weights[is_own])

    def started(
        self, values: Floats, shares: Floats, wanted: Collection[int]
    ) -> tuple[Floats, Floats]:
        """The table with a first value in each gap, and that table on both scales."""
        is_gap, filled = np.isnan(values), values.copy()
        scores = np.array([own.score(v) for own, v in zip(self.scales, values, strict=True)])
        scores = self.gaussian_draws(scores, is_gap, shares)
        for k in np.flatnonzero(is_gap.any(axis=1)).tolist():
            scale, rows = self.scales[k], is_gap[k]
            if scale.kind == "category":
                order = self._levels_in_order(k, wanted)
                places = scale.shares[order].cumsum()[:-1].searchsorted(shares[k, rows])
                filled[k, rows] = scale.knots[order[places]]
            else:
                filled[k, rows] = scale.at_score(scores[k, rows])
        return filled, on_both_scales(self.scales, filled)

    def gaussian_draws(self, scores: Floats, is_gap: Flags, shares: Floats) -> Floats:
        centred = np.where(is_gap, 0.0, scores - self.means[:, None]).T.copy()
        high = np.where(is_gap.T, np.inf, np.nan).astype(np.float32, order="C")
        gibbs_sweep(centred, -high, high, self.precision, np.ascontiguousarray(shares.T))
        return np.asarray(centred.T + self.means[:, None])

    def sweep(
        self, filled: Floats, table: Floats, is_gap: Flags, shares: Floats, wanted: Collection[int]
    ) -> None:
        """Draw each gap anew, in `filled` and in its `table` on both scales."""
        covered, is_left = split_gaps(self.outages, is_gap)
        steps: list[tuple[int, Equation | None, Flags]] = [
            (k, equation, is_own)
            for outage, is_own in zip(self.outages, covered, strict=True)
            for k, equation in zip(outage.columns.tolist(), outage.in_turn, strict=True)
        ]
        steps += [
            (k, self.equations[k], is_left[k])
            for k in np.flatnonzero(is_left.any(axis=1)).tolist()
            if k in wanted or not has_many_levels(self.scales[k])
        ]
        for k, equation, is_own in steps:
            scale, rows = self.scales[k], np.flatnonzero(is_own)
            if equation is not None and rows.size:
                drawn = equation.drawn(self.scales, table.take(rows, axis=2), shares[k, rows])
                filled[k, rows] = drawn = scale.snapped(drawn)
                table[0, k, rows], table[1, k, rows] = scale.score(drawn), scale.standard(drawn)

    def _equations_of(
        self, is_gap: Flags, wanted: Collection[int]
    ) -> Iterator[tuple[int, Equation, Flags]]:
        """Each `wanted` column with gaps, an equation for it, and the rows that this serves."""
        covered, is_left = split_gaps(self.outages, is_gap)
        for outage, is_own in zip(self.outages, covered, strict=True):
            for k, equation in zip(outage.columns.tolist(), outage.alone, strict=True):
                if k in wanted and is_own.any():
                    yield k, equation, is_own
        yield from ((k, self.equation(k), is_left[k]) for k in wanted if is_left[k].any())

    @property
    def _is_wide(self) -> bool:
        return len(self.scales) > MOST_COLUMNS_IF_NARROW

    def _levels_in_order(self, column: int, wanted: Collection[int]) -> Ints:
        """By their effect, so that a few draws stand for many levels; else the rarest first."""
        for equation in filter(None, (self.equations[k] for k in wanted)):
            for inputs in equation.inputs:
                if column in inputs.pooled:
                    effects = inputs.effects[inputs.pooled.tolist().index(column)]
                    levels = self.scales[column].knots.astype(np.intp)
                    return np.argsort(effects[levels], kind="stable")
        return np.argsort(self.scales[column].shares, kind="stable")


def _widened(shares: Floats, is_gap: Flags, versions: int) -> tuple[Floats, Floats]:
    """Shares that reach further into the tails of the gaps, and the weights that make up for it."""
    counts, logs = is_gap.sum(axis=0), np.zeros(shares.shape[1])
    for own, is_open in zip(shares, is_gap, strict=True):
        # The weights of several gaps multiply, so each is widened less.
        scores = ndtri(own[is_open])
        factors = 1 + VERSION_WIDENING / (counts[is_open] - 1).clip(1) ** 2
        own[is_open] = ndtr(factors * scores)
        logs[is_open] += (1 - factors**2) * scores**2 / 2
    return shares, softmax(logs.reshape(-1, versions), axis=1)
