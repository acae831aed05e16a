"""Chooses a regression's terms: one curve a column, then the jumps and pairs that those miss."""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.direct.kernels.terms import TERMS_PER_PAIR
from polvine.direct.selection import interaction_strengths
from polvine.model.regression.inputs import Inputs
from polvine.model.regression.jumps import jumps_in
from polvine.model.regression.ridge import Residuals
from polvine.model.regression.scales import Scale
from polvine.model.regression.terms import (
    CELLS,
    JUMPS,
    LEVELS,
    SLOPES,
    BasisBuilder,
    Box,
    Side,
    indicator_of,
)
from polvine.model.storage.format_1 import MOST_DUMMIES

#: A curve has at most so many knots.
MOST_KNOTS = 9
# It has two, and one more for every so many rows.
_ROWS_PER_KNOT = 30
# So many values may be codes, such as hours or days of the month, and get dummies too.
_MOST_CODES = 31
# Interactions may add so many terms, and one for every so many rows.
_MOST_INTERACTION_TERMS = 180
_ROWS_PER_INTERACTION_TERM = 3
# Of two categories, only so many of the commonest levels are crossed.
_LEVELS_CROSSED = 8
# A value so many standard deviations out would decide the slope within its level.
_FAR = 4.5
# Distances have at most so many centres, or half as many beside factors; and one for so many rows.
_MOST_CENTRES = 100
_ROWS_PER_CENTRE = 6
# A column has a part in the distances if its curve varies by this share of the largest one's.
_LEAST_EFFECT = 0.02


class _Interaction(NamedTuple):
    """Two columns, or a column and the index, that may interact."""

    #: A chi-square, moved and scaled so that noise gives it the mean and variance of one degree.
    strength: float
    first: int
    second: int
    #: How many terms it would add.
    terms: int


class Search:
    """Builds up the basis for one regression, from its `inputs` at the rows that it is fitted to.

    A *column* here is a place among the `chosen` columns, which is also the input with its scores.
    """

    def __init__(self, chosen: Inputs, scales: Sequence[Scale], inputs: Floats) -> None:
        self.builder = BasisBuilder()
        self._chosen = chosen
        self._inputs = inputs
        self._n = inputs.shape[1]
        self._index = chosen.index_input
        self._scales = [scales[column] for column in chosen.columns]
        self._ordered = [
            column for column, scale in enumerate(self._scales) if scale.kind != "category"
        ]
        # The groups of terms that each column has to itself.
        self._groups_of_column: list[range] = []

    def add_columns(self, most_knots: int) -> None:
        """The terms of each column by itself, and a line in each factor and effect of levels."""
        for column in range(len(self._scales)):
            first_group = self.builder.group_count
            self._add_column(column, most_knots)
            self._groups_of_column.append(range(first_group, self.builder.group_count))
        factors = range(self._chosen.first_factor, self._chosen.first_straight)
        effects = range(self._chosen.first_effect, self._index)
        for line in (*factors, *effects):
            self.builder.add_lines([line])

    def add_straight_lines(self) -> None:
        """The lines of the columns that get nothing else. They share one penalty."""
        straight = range(self._chosen.first_straight, self._chosen.first_effect)
        if straight:
            self.builder.add_lines(straight)

    def add_index(self, most_knots: int) -> None:
        """A curve in the index."""
        self.builder.add_curve(self._index, self._knots(self._index, most_knots))

    def add_jumps(self, residuals: Residuals, has_index: bool) -> list[Box]:
        """The jumps that the residuals show, in the ordered columns or the index. Returns them."""
        searched = [
            self._values_of(column)
            for column in self._ordered
            if self._scales[column].knots.size > 2
        ]
        if has_index:
            searched.append(self._index)
        jumps = jumps_in(residuals, self._inputs, searched)
        for jump in jumps:
            self.builder.add_boxes(JUMPS, [jump])
        return jumps

    def add_interactions(self, residuals: Residuals, has_index: bool) -> None:
        """Add the products of pairs of columns to the `builder`, the strongest pairs first.

        If all pairs' terms fit in the room that the rows allow, all are added. Otherwise a pair
        must stand out in the `residuals`. The *index*, a weighted sum of the other inputs, counts
        as one more column if the fit `has_index`.
        """
        members = list(range(len(self._scales)))
        if has_index:
            members.append(self._index)
        if len(members) < 2:
            return
        interactions = self._interactions(members, residuals)
        room = min(_MOST_INTERACTION_TERMS, self._n // _ROWS_PER_INTERACTION_TERM)
        has_room_for_all = sum(interaction.terms for interaction in interactions) <= room
        # About the largest of so many chi-squares of one degree, if none of the pairs matters.
        threshold = 2 * math.log(len(interactions))
        for interaction in sorted(interactions, key=lambda pair: -pair.strength):
            if interaction.terms <= room and (has_room_for_all or interaction.strength > threshold):
                self._add_interaction(interaction.first, interaction.second)
                room -= interaction.terms

    def add_distances(
        self, residuals: Residuals, groups: Ints, generator: np.random.Generator
    ) -> None:
        """Distances to random rows, in the columns that matter, for what takes three or more.

        `groups` has the group of each term in the fit behind the `residuals`.
        """
        effects = np.zeros(len(self._scales))
        for column in self._ordered:
            is_of_column = np.isin(groups, self._groups_of_column[column])
            curve = residuals.fit.slopes[is_of_column] @ residuals.terms[is_of_column]
            effects[column] = np.std(curve / residuals.roots)
        measured = np.flatnonzero(effects > _LEAST_EFFECT * effects.max(initial=0))
        if measured.size < 2:
            return
        stretches = (effects[measured] / effects.max()) ** 0.5
        most = _MOST_CENTRES // 2 if len(self._chosen.loadings) else _MOST_CENTRES
        rows = generator.choice(self._n, min(most, self._n // _ROWS_PER_CENTRE), replace=False)
        centres = self._inputs[np.ix_(measured, rows)] * stretches[:, None]
        self.builder.add_distances(measured, stretches, centres.astype(np.float32, order="C"))

    def _add_column(self, column: int, most_knots: int) -> None:
        """A line on each scale, a curve and dummies, as far as the column's values allow."""
        scale = self._scales[column]
        distinct = scale.knots.size
        if scale.kind != "category":
            self.builder.add_lines([column])
            if distinct > 2:
                self.builder.add_lines([self._values_of(column)])
                self.builder.add_curve(column, self._knots(column, most_knots))
        has_few_levels = scale.kind != "number" and distinct <= MOST_DUMMIES
        # With fewer values, the curve has a knot at each.
        may_be_codes = scale.is_discrete and MOST_KNOTS + 2 < distinct <= _MOST_CODES
        if has_few_levels or may_be_codes:
            self.builder.add_boxes(LEVELS, [[level] for level in self._levels(column)])

    def _interactions(self, members: Sequence[int], residuals: Residuals) -> list[_Interaction]:
        """Every pair of the `members`, with how plainly the residuals follow its products."""
        features = [self._features(member) for member in members]
        ends = np.cumsum([0, *map(len, features)])
        spans = [slice(start, stop) for start, stop in pairwise(ends)]
        centred = np.concatenate(features)
        centred -= centred.mean(axis=1, keepdims=True)
        strengths = interaction_strengths(centred, residuals.roots * residuals.values, tiny=1e-200)

        interactions = []
        for first, second in combinations(range(len(members)), 2):
            of_pair = strengths[spans[first], spans[second]]
            if min(of_pair.shape) > 1:
                of_pair = of_pair[:_LEVELS_CROSSED, :_LEVELS_CROSSED]
            degrees = of_pair.size
            strength = (of_pair.sum() - degrees) / math.sqrt(degrees) + 1
            terms = max(degrees, TERMS_PER_PAIR)
            interactions.append(_Interaction(strength, members[first], members[second], terms))
        return interactions

    def _add_interaction(self, first: int, second: int) -> None:
        if self._is_category(first) and self._is_category(second):
            cells = product(
                self._commonest_levels(first)[:_LEVELS_CROSSED],
                self._commonest_levels(second)[:_LEVELS_CROSSED],
            )
            self.builder.add_boxes(CELLS, list(cells))
        elif self._is_category(first):
            self._add_slopes(category=first, ordered=second)
        elif self._is_category(second):
            self._add_slopes(category=second, ordered=first)
        else:
            self.builder.add_pair(first, second)

    def _add_slopes(self, category: int, ordered: int) -> None:
        """A line in an `ordered` column, or in the index, within each level of a `category`."""
        line = ordered
        # A line in the values stays straight, but a few far ones would decide its slope.
        if ordered != self._index and np.abs(self._inputs[self._values_of(ordered)]).max() < _FAR:
            line = self._values_of(ordered)
        levels = [[level] for level in self._commonest_levels(category)]
        self.builder.add_boxes(SLOPES, levels, times=line)

    def _values_of(self, column: int) -> int:
        """The input that has a column's standardised values."""
        return self._chosen.first_value + column

    def _is_category(self, member: int) -> bool:
        return member != self._index and self._scales[member].kind == "category"

    def _features(self, member: int) -> Floats:
        """One a row: a category's dummies, or else the scores of a column, or the index."""
        if self._is_category(member):
            levels = self._commonest_levels(member)
            return np.array([indicator_of([level], self._inputs) for level in levels])
        return self._inputs[member : member + 1]

    def _levels(self, column: int) -> list[Side]:
        """For each value of a discrete column, the side that holds only that value."""
        scale = self._scales[column]
        values = scale.standardised(scale.knots)
        limits = np.r_[-np.inf, (values[1:] + values[:-1]) / 2, np.inf]
        return [Side(self._values_of(column), low, high) for low, high in pairwise(limits)]

    def _commonest_levels(self, column: int) -> list[Side]:
        levels = self._levels(column)
        commonest_first = np.argsort(-self._scales[column].shares, kind="stable")
        return [levels[level] for level in commonest_first[:MOST_DUMMIES]]

    def _knots(self, hinged: int, most: int) -> Floats:
        """For one input: at every inner value, if those are few. Else at some of its quantiles."""
        values = np.sort(self._inputs[hinged])
        count = min(most, self._n // _ROWS_PER_KNOT + 2)
        knots = values[np.r_[True, values[1:] > values[:-1]]]
        if knots.size > count + 2:
            # Chebyshev's spacing, which reaches into the tails.
            shares = (1 - np.cos(np.pi * np.arange(1, count + 1) / (count + 1))) / 2
            knots = np.unique(values[(shares * self._n).astype(int)])
        return knots[(values[0] < knots) & (knots < values[-1])]
