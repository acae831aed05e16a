"""Chooses a regression's terms: one curve a column, then the jumps and pairs that those miss."""

import math
from collections.abc import Sequence
from itertools import combinations, pairwise, product
from typing import NamedTuple

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.direct.kernels.cuts import sharpest_cuts
from polvine.model.regression.inputs import Inputs
from polvine.model.regression.ridge import Ridge
from polvine.model.regression.scales import Scale
from polvine.model.regression.terms import CELLS, JUMPS, LEVELS, SLOPES, BasisBuilder, Side
from polvine.model.storage.format_1 import MOST_DUMMIES, MOST_SIDES

MOST_KNOTS, _ROWS_A_KNOT = 9, 30
# So many values may be codes, such as hours or days of the month, and get dummies too.
_MOST_CODES = 31
_MOST_JUMPS, _JUMPS_TRIED = 6, 3
# A step that the fit holds already, but for this share of its square, is no jump.
_NOTHING_NEW = 1e-4
# The terms that interactions may add. Of two categories, only the commonest levels are crossed.
_MOST_INTERACTIONS, _LEVELS_CROSSED = 180, 8
_FAR = 4.5
_MOST_CENTRES, _ROWS_A_CENTRE = 100, 6


class Residuals(NamedTuple):
    """What a fit leaves. Its terms and residuals are both weighted by the `roots`."""

    fit: Ridge
    terms: Floats
    roots: Floats
    values: Floats


class Search:
    """Builds up the basis for one regression, from its inputs at the rows that it is fitted to."""

    def __init__(self, chosen: Inputs, scales: Sequence[Scale], inputs: Floats) -> None:
        self.builder, self._inputs, self._rows = BasisBuilder(), inputs, inputs.shape[1]
        self._scales = [scales[k] for k in chosen.columns]
        self._ordered = [k for k, own in enumerate(self._scales) if own.kind != "category"]
        self._index, self._factors = len(inputs) - 1, len(chosen.loadings)
        start = 2 * len(self._scales) + self._factors
        self._straight = range(start, start + chosen.straight.size)
        #: The groups of terms that each column has to itself.
        self._groups: list[range] = []

    def add_columns(self, most_knots: int = MOST_KNOTS) -> None:
        """Straight lines, a curve and dummies for each column, as far as its values allow."""
        builder, d = self.builder, len(self._scales)
        for k, scale in enumerate(self._scales):
            first, values = len(builder), scale.knots.size
            if scale.kind != "category":
                builder.add_lines([k])
            if scale.kind != "category" and values > 2:
                builder.add_lines([d + k])
                builder.add_curve(k, self._knots(k, most_knots))
            are_codes = scale.is_discrete and MOST_KNOTS + 2 < values <= _MOST_CODES
            if (scale.kind != "number" and values <= MOST_DUMMIES) or are_codes:
                builder.add_boxes(LEVELS, [[side] for side in self._levels(k)])
            self._groups.append(range(first, len(builder)))
        for k in range(2 * d, self._index):
            if k not in self._straight:
                builder.add_lines([k])

    def add_straight_lines(self) -> None:
        if self._straight:
            self.builder.add_lines(self._straight)

    def add_index(self, most_knots: int = MOST_KNOTS) -> None:
        self.builder.add_curve(self._index, self._knots(self._index, most_knots))

    def add_jumps(self, left: Residuals, has_index: bool) -> list[list[Side]]:
        """Greedily, while one gains more than the best of all cuts would gain on noise."""
        d, n, residuals = len(self._scales), self._rows, left.values.copy()
        cut = [d + k for k in self._ordered if self._scales[k].knots.size > 2]
        cut += [self._index] * has_index
        sorts = [np.unique(self._inputs[k], return_inverse=True) for k in cut]
        bins = np.array([own for _, own in sorts], np.int32).reshape(-1, n)
        jumps, regions, taken = list[list[Side]](), [list[Side]()], list[Floats]()
        while cut and len(jumps) < _MOST_JUMPS and residuals.any():
            candidates = []
            for region in regions:
                rows = np.flatnonzero(self._inside(region))
                contrasts, places = sharpest_cuts(bins, residuals[None], rows)
                for k in np.argsort(-contrasts, kind="stable")[:_JUMPS_TRIED]:
                    if contrasts[k]:
                        limit = sorts[k][0][int(places[k]) : int(places[k]) + 2].mean()
                        candidates.append([*region, (cut[k], limit, np.inf)])
            if not candidates:
                break
            steps = np.array([self._inside(sides) * left.roots for sides in candidates])
            rests = steps - left.fit.solved(left.terms @ steps.T).T @ left.terms
            for earlier in taken:
                rests -= np.outer(steps @ earlier, earlier)
            lengths, sums = np.einsum("cr,cr->c", rests, steps).clip(1e-9), steps @ residuals
            # Where the noise is larger than elsewhere, it must not pass for a jump.
            local = (rests**2 @ residuals**2) / np.einsum("cr,cr->c", rests, rests).clip(1e-9)
            gains = sums**2 / lengths / np.maximum(np.mean(residuals**2), local / 2)
            gains[lengths < _NOTHING_NEW * np.einsum("cr,cr->c", steps, steps)] = 0.0
            best = int(gains.argmax())
            if gains[best] < 2 * math.log(n) + 3:
                break
            residuals -= rests[best] * sums[best] / lengths[best]
            taken.append(rests[best] / np.sqrt(lengths[best]))
            *region, (own, limit, _) = sides = candidates[best]
            jumps.append(sides)
            self.builder.add_boxes(JUMPS, [sides])
            regions += [sides, [*region, (own, -np.inf, limit)]] * (len(sides) < MOST_SIDES)
        return jumps

    def add_interactions(self, left: Residuals, has_index: bool) -> None:
        """Of all pairs of columns, if there is room. Else of those that the residuals point to."""
        members = [*range(len(self._scales)), *[self._index] * has_index]
        if len(members) < 2:
            return
        features = [self._features(k) for k in members]
        ends = np.cumsum([0, *map(len, features)])
        stacked = np.concatenate(features)
        stacked -= stacked.mean(axis=1, keepdims=True)
        pulls = stacked * (left.roots * left.values)
        squares = (pulls @ stacked.T) ** 2 / ((pulls**2) @ (stacked**2).T).clip(1e-200)
        pairs, price = [], 2 * math.log(math.comb(len(members), 2))
        for i, j in combinations(range(len(members)), 2):
            own = squares[ends[i] : ends[i + 1], ends[j] : ends[j + 1]]
            own = own[:_LEVELS_CROSSED, :_LEVELS_CROSSED] if min(own.shape) > 1 else own
            excess = (own.sum() - own.size) / math.sqrt(own.size) + 1
            pairs.append((-excess, members[i], members[j], max(own.size, 3)))
        room = min(_MOST_INTERACTIONS, self._rows // 3)
        has_room = sum(size for *_, size in pairs) <= room
        for shortfall, first, second, size in sorted(pairs):
            if size <= room and (has_room or -shortfall > price):
                self._add_interaction(first, second)
                room -= size

    def add_distances(self, left: Residuals, groups: Ints, generator: np.random.Generator) -> None:
        """To some rows, in the columns that matter, for what takes three columns or more."""
        sizes = np.zeros(len(self._scales))
        for k in self._ordered:
            own = np.isin(groups, self._groups[k])
            sizes[k] = np.std(left.fit.slopes[own] @ left.terms[own] / left.roots)
        measured = np.flatnonzero(sizes > 0.02 * sizes.max(initial=0))
        if measured.size > 1:
            stretches = (sizes[measured] / sizes.max()) ** 0.5
            count = min(_MOST_CENTRES // (2 if self._factors else 1), self._rows // _ROWS_A_CENTRE)
            rows = generator.choice(self._rows, count, replace=False)
            centres = self._inputs[np.ix_(measured, rows)] * stretches[:, None]
            self.builder.add_distances(measured, stretches, centres.astype(np.float32, order="C"))

    def _add_interaction(self, first: int, second: int) -> None:
        crossed = [self._common_levels(k) for k in (first, second) if self._is_category(k)]
        if len(crossed) == 2:
            self.builder.add_boxes(
                CELLS, list(product(*(own[:_LEVELS_CROSSED] for own in crossed)))
            )
        elif crossed:
            ordered = second if self._is_category(first) else first
            # A line in the values stays straight, but a few far ones would decide its slope.
            values = ordered + len(self._scales)
            if ordered != self._index and np.abs(self._inputs[values]).max() < _FAR:
                ordered = values
            self.builder.add_boxes(SLOPES, [[side] for side in crossed[0]], times=ordered)
        else:
            self.builder.add_pair(first, second)

    def _is_category(self, k: int) -> bool:
        return k != self._index and k not in self._ordered

    def _features(self, k: int) -> Floats:
        if self._is_category(k):
            return np.array([self._inside([side]) for side in self._common_levels(k)])
        return self._inputs[k : k + 1]

    def _levels(self, k: int) -> list[Side]:
        values = self._scales[k].standard(self._scales[k].knots)
        limits = np.r_[-np.inf, (values[1:] + values[:-1]) / 2, np.inf]
        return [(len(self._scales) + k, low, high) for low, high in pairwise(limits)]

    def _common_levels(self, k: int) -> list[Side]:
        levels, order = self._levels(k), np.argsort(-self._scales[k].shares, kind="stable")
        return [levels[level] for level in order[:MOST_DUMMIES]]

    def _inside(self, sides: Sequence[Side]) -> Floats:
        inside = np.ones(self._rows)
        for own, low, high in sides:
            inside *= (low < self._inputs[own]) & (self._inputs[own] <= high)
        return inside

    def _knots(self, k: int, most: int) -> Floats:
        """At every inner value, if those are few. Else at quantiles, which reach into the tails."""
        values, count = np.sort(self._inputs[k]), min(most, self._rows // _ROWS_A_KNOT + 2)
        knots = values[np.r_[True, values[1:] > values[:-1]]]
        if knots.size > count + 2:
            shares = (1 - np.cos(np.pi * np.arange(1, count + 1) / (count + 1))) / 2
            knots = np.unique(values[(shares * self._rows).astype(int)])
        return knots[(values[0] < knots) & (knots < values[-1])]
