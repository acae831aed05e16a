"""An equation for each column, and what they say together of rows with gaps.

A row's gaps start from a Gaussian law of the scores, and are then drawn in turn, each from its
equation. See van Buuren (2007), "Multiple imputation of discrete and continuous data by fully
conditional specification".
"""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from polvine.arrays import Flags, Floats, Ints, Words
from polvine.model.regression.equations import Equation, Mixture
from polvine.model.regression.gibbs import gibbs_sweep
from polvine.model.regression.inputs import has_many_levels
from polvine.model.regression.outages import Outage, split_gaps
from polvine.model.regression.precision import LowRankPrecision
from polvine.model.regression.scales import Scale, on_both_scales, scores_of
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
# The versions of so many values are made at a time, but those of no fewer rows than these.
_VALUES_AT_A_TIME = 2**22
_FEWEST_ROWS_AT_A_TIME = 16


class _Gaps(NamedTuple):
    """Some gaps of one column, and the equation that serves them."""

    column: int
    equation: Equation
    in_row: Flags


class System(NamedTuple):
    """Tables of `values` come to it with one column a row, and NaN for a gap.

    The `wanted` columns are those whose gaps the caller will read. `shares` are uniform numbers, in
    the shape of the table, from which its gaps are drawn.
    """

    scales: tuple[Scale, ...]
    #: The Gaussian law of the scores.
    means: Floats
    precision: Floats
    #: A column without an equation keeps its start.
    equations: tuple[Equation | None, ...]
    #: How many draws of a row's other gaps are mixed in a prediction.
    versions: int
    outages: tuple[Outage, ...] = ()
    #: If there is one, it stands for the `precision`, which is then empty. It cannot be stored.
    low_rank: LowRankPrecision | None = None

    def precision_rows(self, columns: Ints) -> Floats:
        """The row of the Gaussian law's precision for each of these `columns`."""
        if self.low_rank is None:
            return self.precision[columns]
        return self.low_rank.rows(columns)

    def equation(self, column: int) -> Equation:
        """That of a column which is known to have one."""
        equation = self.equations[column]
        assert equation is not None
        return equation

    def resampled(self, generators: Iterator[np.random.Generator]) -> "System":
        """As if it had been fitted to a resample of the rows. Each column takes one generator."""
        equations = tuple(
            None if equation is None else equation.resampled(generator)
            for equation, generator in zip(self.equations, generators, strict=False)
        )
        outages = tuple(outage.resampled(generators) for outage in self.outages)
        return self._replace(equations=equations, outages=outages)

    def drawn(self, values: Floats, wanted: Collection[int], random: RowRandom) -> Floats:
        """The table with one random draw in each gap."""
        columns, n = values.shape
        is_gap = np.isnan(values)
        filled, table = self.started(values, random.random((n, columns)).T, wanted)
        if not is_gap.any():
            return filled
        self.sweep(filled, table, is_gap, random.random((n, columns)).T, wanted)
        # A row's only gap reads no other draw, so one sweep is enough for it.
        is_one_of_several = is_gap & (is_gap.sum(axis=0) > 1)
        if is_one_of_several.any():
            for _ in range(_SWEEPS_FOR_A_DRAW - 1):
                self.sweep(filled, table, is_one_of_several, random.random((n, columns)).T, wanted)
        return filled

    def mixtures(
        self, values: Floats, wanted: Collection[int], keys: Words, seed: int
    ) -> Iterator[tuple[int, Ints, Mixture]]:
        """For the gaps of each `wanted` column: the column, some rows, and their distributions.

        A gap is *tangled* if its equation reads another gap. It then mixes several versions of its
        row. A row's key alone decides its versions, so no row depends on the others.
        """
        is_gap = np.isnan(values)
        table = on_both_scales(self.scales, values)
        tangled = []
        for gaps in self._gaps_to_predict(is_gap, wanted):
            is_tangled = gaps.in_row & is_gap[gaps.equation.columns_read].any(axis=0)
            rows = np.flatnonzero(gaps.in_row & ~is_tangled)
            if rows.size:
                at_rows = np.nan_to_num(table.take(rows, axis=2), copy=False)
                yield gaps.column, rows, gaps.equation.mixture(self.scales, at_rows)
            if is_tangled.any():
                tangled.append(gaps._replace(in_row=is_tangled))
        if tangled:
            del table  # The versions need its memory.
            rows = np.flatnonzero(np.any([gaps.in_row for gaps in tangled], axis=0))
            step = max(_VALUES_AT_A_TIME // (len(values) * self.versions), _FEWEST_ROWS_AT_A_TIME)
            for start in range(0, rows.size, step):
                some_rows = rows[start : start + step]
                yield from self._tangled_mixtures(tangled, some_rows, values, wanted, keys, seed)

    def _tangled_mixtures(
        self,
        tangled: Sequence[_Gaps],
        rows: Ints,
        values: Floats,
        wanted: Collection[int],
        keys: Words,
        seed: int,
    ) -> Iterator[tuple[int, Ints, Mixture]]:
        table, weights = self._versions_of(values[:, rows], wanted, keys[rows], seed)
        for gaps in tangled:
            is_served = gaps.in_row[rows]
            if not is_served.any():
                continue
            versions = table.compress(is_served.repeat(self.versions), axis=2)
            mixture = gaps.equation.mixture(self.scales, versions, weights[is_served])
            yield gaps.column, rows[is_served], mixture

    def _versions_of(
        self, values: Floats, wanted: Collection[int], keys: Words, seed: int
    ) -> tuple[Floats, Floats]:
        """Filled versions of each row, side by side and on both scales; and their weights."""
        is_wide = len(self.scales) > MOST_COLUMNS_IF_NARROW
        sweeps = VERSION_SWEEPS_IF_WIDE if is_wide else VERSION_SWEEPS
        # Of (sets, the start and each sweep, columns, versions).
        sets_of_shares = even_shares(
            stream(seed, "versions"), self.versions, VERSION_SETS, 1 + sweeps, len(values)
        )
        set_of_row = keys % VERSION_SETS
        repeated = values.repeat(self.versions, axis=1)
        is_gap = np.isnan(repeated)

        def shares_for(step: int) -> Floats:
            return sets_of_shares[set_of_row, step].transpose(1, 0, 2).reshape(repeated.shape)

        first_shares = shares_for(0)
        weights = _widen(first_shares, is_gap, self.versions)
        filled, table = self.started(repeated, first_shares, wanted)
        for sweep in range(sweeps):
            self.sweep(filled, table, is_gap, shares_for(1 + sweep), wanted)
        return table, weights

    def started(
        self, values: Floats, shares: Floats, wanted: Collection[int]
    ) -> tuple[Floats, Floats]:
        """The table with a first value in each gap, and that table on both scales."""
        is_gap = np.isnan(values)
        scores = self.gaussian_draws(scores_of(self.scales, values), is_gap, shares)
        filled = values.copy()
        for column in np.flatnonzero(is_gap.any(axis=1)).tolist():
            scale = self.scales[column]
            rows = is_gap[column]
            if scale.kind == "category":  # It has no scores, so each level is drawn by its share.
                order = self._levels_in_order(column, wanted)
                places = scale.shares[order].cumsum()[:-1].searchsorted(shares[column, rows])
                filled[column, rows] = scale.knots[order[places]]
            else:
                filled[column, rows] = scale.at_score(scores[column, rows])
        return filled, on_both_scales(self.scales, filled)

    def gaussian_draws(self, scores: Floats, is_gap: Flags, shares: Floats) -> Floats:
        """The `scores`, with each row's gaps drawn from the Gaussian law, given the others."""
        centred = np.where(is_gap, 0.0, scores - self.means[:, None]).T.copy()
        # Infinite limits mark a gap, and limits of NaN a known score.
        high = np.where(is_gap.T, np.inf, np.nan).astype(np.float32, order="C")
        has_gaps = is_gap.any(axis=1)
        precision = self.precision_rows(np.flatnonzero(has_gaps))
        places = has_gaps.cumsum() - 1
        gibbs_sweep(centred, -high, high, precision, places, np.ascontiguousarray(shares.T))
        return np.asarray(centred.T + self.means[:, None])

    def sweep(
        self, filled: Floats, table: Floats, is_gap: Flags, shares: Floats, wanted: Collection[int]
    ) -> None:
        """Draw each gap anew, in `filled` and in its `table` on both scales."""
        for column, equation, in_row in self._gaps_to_draw(is_gap, wanted):
            rows = np.flatnonzero(in_row)
            if not rows.size:
                continue
            scale = self.scales[column]
            drawn = equation.drawn(self.scales, table.take(rows, axis=2), shares[column, rows])
            drawn = scale.snapped(drawn)
            filled[column, rows] = drawn
            table[0, column, rows] = scale.score(drawn)
            table[1, column, rows] = scale.standardised(drawn)

    def _gaps_to_draw(self, is_gap: Flags, wanted: Collection[int]) -> Iterator[_Gaps]:
        """The steps of a sweep: each outage's columns in turn, and then all other gaps.

        An outage (`outages.py`) is a set of columns that rows lack together. Its `in_turn`
        equations draw each of those given the ones before it.
        """
        covered, is_uncovered = split_gaps(self.outages, is_gap)
        for outage, is_covered in zip(self.outages, covered, strict=True):
            for column, given_earlier in zip(outage.columns.tolist(), outage.in_turn, strict=True):
                yield _Gaps(column, given_earlier, is_covered)
        for column in np.flatnonzero(is_uncovered.any(axis=1)).tolist():
            equation = self.equations[column]
            # A draw among many levels takes a logit for each, so a mere predictor is not redrawn.
            keeps_its_start = has_many_levels(self.scales[column]) and column not in wanted
            if equation is not None and not keeps_its_start:
                yield _Gaps(column, equation, is_uncovered[column])

    def _gaps_to_predict(self, is_gap: Flags, wanted: Collection[int]) -> Iterator[_Gaps]:
        """The gaps of the `wanted` columns: those of each outage, and then all others."""
        covered, is_uncovered = split_gaps(self.outages, is_gap)
        for outage, is_covered in zip(self.outages, covered, strict=True):
            for column, alone in zip(outage.columns.tolist(), outage.alone, strict=True):
                if column in wanted and is_covered.any():
                    yield _Gaps(column, alone, is_covered)
        for column in wanted:
            if is_uncovered[column].any():
                yield _Gaps(column, self.equation(column), is_uncovered[column])

    def _levels_in_order(self, category: int, wanted: Collection[int]) -> Ints:
        """A category's levels, in the order in which they take their shares.

        That is by their effect on a wanted column, so that a few draws stand for many levels. With
        no such effects, the rarest comes first.
        """
        scale = self.scales[category]
        for column in wanted:
            equation = self.equations[column]
            if equation is None:
                continue
            for inputs in equation.inputs:
                if category in inputs.pooled:
                    effects = inputs.effects[inputs.pooled.tolist().index(category)]
                    return np.argsort(effects[scale.knots.astype(np.intp)], kind="stable")
        return np.argsort(scale.shares, kind="stable")


def _widen(shares: Floats, is_gap: Flags, versions: int) -> Floats:
    """Move the gaps' `shares` further into the tails, in place.

    Returns the weights that make up for it, as an array of (rows, versions).
    """
    gaps_by_row = is_gap.sum(axis=0)
    log_weights = np.zeros(shares.shape[1])
    for column in np.flatnonzero(is_gap.any(axis=1)):
        column_shares, rows = shares[column], is_gap[column]
        # The weights of several gaps multiply, so each is widened less.
        factors = 1 + VERSION_WIDENING / (gaps_by_row[rows] - 1).clip(1) ** 2
        scores = ndtri(column_shares[rows])
        column_shares[rows] = ndtr(factors * scores)
        # The log of the normal density at the widened score, over that at the first.
        log_weights[rows] += (1 - factors**2) * scores**2 / 2
    return softmax(log_weights.reshape(-1, versions), axis=1)
