"""The terms of a regression: those of the direct test, and indicators for levels and jumps."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Flags, Floats, Ints, Singles
from polvine.direct.kernels.terms import (
    TERMS_PER_PAIR,
    add_weighted,
    fill_boxes,
    fill_distances,
    fill_hinges,
)
from polvine.model.storage.format_1 import MOST_SIDES, ROUNDING

#: The families of terms. Those of one family are expected to matter about as much as each other.
#: SLOPES are a line within each level of a category, and CELLS the crossed levels of two.
CONSTANT, LINES, LEVELS, CURVES, PAIRS, SLOPES, CELLS, DISTANCES, JUMPS = range(9)
# A block of so many rows keeps its terms in cache.
_ROWS_PER_BLOCK = 512
# A design that is not kept whole is made in blocks of so many rows.
_ROWS_PER_DESIGN_BLOCK = 4 * _ROWS_PER_BLOCK
# In a box, this stands for no input.
_NO_INPUT = -1


class Side(NamedTuple):
    """One side of a box: an input lies above one limit, and up to another."""

    input: int
    low: float
    high: float


#: The rows that are within all of some sides. With no sides, that is every row.
Box = Sequence[Side]


def indicator_of(box: Box, inputs: Floats) -> Floats:
    """1 for the rows within the box, and 0 for the others."""
    is_inside = np.ones(inputs.shape[1], bool)
    for side in box:
        is_inside &= (side.low < inputs[side.input]) & (inputs[side.input] <= side.high)
    return is_inside.astype(float)


class Terms(NamedTuple):
    """Boxes, then hinges, three terms for each pair, and distances. See direct/kernels/terms.py.

    They are functions of an array of inputs, one input a row. The first box is the constant.
    """

    #: For each box, the input that it multiplies and then each side's; and each side's limits.
    boxes: Ints
    limits: Floats
    #: Each hinge's input and knot.
    hinged: Ints
    knots: Floats
    #: The two inputs of each pair, one pair a row.
    pairs: Ints
    #: The inputs that distances are measured in, how much each counts, and one centre a column.
    measured: Ints
    stretches: Floats
    centres: Singles

    @property
    def ends(self) -> tuple[int, int, int, int]:
        """Where each of the four kinds of terms stops."""
        boxes_end = len(self.boxes)
        hinges_end = boxes_end + self.knots.size
        pairs_end = hinges_end + TERMS_PER_PAIR * len(self.pairs)
        return boxes_end, hinges_end, pairs_end, pairs_end + self.centres.shape[1]

    def at(self, inputs: Floats) -> Floats:
        """The terms at the rows of these `inputs`, one term a row."""
        boxes_end, _, pairs_end, count = self.ends
        inputs = np.ascontiguousarray(inputs)
        terms = np.empty((count, inputs.shape[1]))
        fill_boxes(inputs, self.boxes, self.limits, terms[:boxes_end])
        fill_hinges(inputs, self.hinged, self.knots, self.pairs, terms[boxes_end:pairs_end])
        if count > pairs_end:
            points = (inputs[self.measured] * self.stretches[:, None]).astype(np.float32)
            no_levels = np.zeros((0, 1), np.int32)
            fill_distances(points, no_levels, self.centres, no_levels, ROUNDING, terms[pairs_end:])
        return terms

    def sum_at(self, inputs: Floats, slopes: Floats) -> Floats:
        """Each row's sum of the terms times their `slopes`. No row depends on the others."""
        sums = np.zeros(inputs.shape[1])
        for start in range(0, sums.size, _ROWS_PER_BLOCK):
            rows = slice(start, start + _ROWS_PER_BLOCK)
            add_weighted(slopes[None], self.at(inputs[:, rows]), sums[None, rows])
        return sums

    def only(self, is_kept: Flags) -> "Terms":
        """Some of the terms. The three of a pair stay or go together."""
        keeps_box, keeps_hinge, keeps_pair_term, keeps_centre = np.split(is_kept, self.ends[:-1])
        return self._replace(
            boxes=self.boxes[keeps_box],
            limits=self.limits[keeps_box],
            hinged=self.hinged[keeps_hinge],
            knots=self.knots[keeps_hinge],
            pairs=self.pairs[keeps_pair_term[::TERMS_PER_PAIR]],
            centres=np.ascontiguousarray(self.centres[:, keeps_centre]),
        )


class Basis(NamedTuple):
    """Terms in groups. The terms of a group share a penalty, and group 0 is the constant."""

    terms: Terms
    #: Each term's group, and each group's family.
    groups: Ints
    families: Ints

    def only(self, is_kept: Flags) -> "Basis":
        """Some of the terms. The groups keep their numbers."""
        return Basis(self.terms.only(is_kept), self.groups[is_kept], self.families)


class _BoxTerm(NamedTuple):
    group: int
    #: The input that the box's indicator is multiplied by.
    times: int
    box: Box


class _Hinge(NamedTuple):
    group: int
    input: int
    knot: float


class _Pair(NamedTuple):
    group: int
    inputs: tuple[int, int]


class _Distances(NamedTuple):
    group: int
    measured: Ints
    stretches: Floats
    centres: Singles


class BasisBuilder:
    """Collects groups of terms in any order. Each `add_` method makes one group."""

    def __init__(self) -> None:
        self._families = [CONSTANT]
        self._boxes = [_BoxTerm(group=0, times=_NO_INPUT, box=())]
        self._hinges: list[_Hinge] = []
        self._pairs: list[_Pair] = []
        self._distances = _Distances(
            group=0,
            measured=np.zeros(0, np.int64),
            stretches=np.zeros(0),
            centres=np.zeros((0, 0), np.float32),
        )

    @property
    def group_count(self) -> int:
        return len(self._families)

    def add_boxes(self, family: int, boxes: Sequence[Box], times: int = _NO_INPUT) -> None:
        """The indicator of each box, perhaps `times` an input."""
        group = self._new_group(family)
        self._boxes += [_BoxTerm(group, times, box) for box in boxes]

    def add_lines(self, inputs: Sequence[int]) -> None:
        group = self._new_group(LINES)
        self._boxes += [_BoxTerm(group, times=line, box=()) for line in inputs]

    def add_curve(self, hinged: int, knots: Floats) -> None:
        """A hinge in the input `hinged` at each knot. With no knots, there is no group."""
        if knots.size:
            group = self._new_group(CURVES)
            self._hinges += [_Hinge(group, hinged, knot) for knot in knots]

    def add_pair(self, first: int, second: int) -> None:
        self._pairs.append(_Pair(self._new_group(PAIRS), (first, second)))

    def add_distances(self, measured: Ints, stretches: Floats, centres: Singles) -> None:
        """A basis has one such group at most."""
        self._distances = _Distances(self._new_group(DISTANCES), measured, stretches, centres)

    def basis(self) -> Basis:
        """All the terms so far."""
        boxes = np.full((len(self._boxes), 1 + MOST_SIDES), _NO_INPUT)
        limits = np.zeros((len(self._boxes), MOST_SIDES, 2))
        for number, term in enumerate(self._boxes):
            boxes[number, 0] = term.times
            for place, side in enumerate(term.box):
                boxes[number, 1 + place] = side.input
                limits[number, place] = side.low, side.high
        terms = Terms(
            boxes=boxes,
            limits=limits,
            hinged=np.array([hinge.input for hinge in self._hinges], np.int64),
            knots=np.array([hinge.knot for hinge in self._hinges], float),
            pairs=np.array([pair.inputs for pair in self._pairs], np.int64).reshape(-1, 2),
            measured=self._distances.measured,
            stretches=self._distances.stretches,
            centres=self._distances.centres,
        )
        groups = [term.group for term in self._boxes]
        groups += [hinge.group for hinge in self._hinges]
        for pair in self._pairs:
            groups += [pair.group] * TERMS_PER_PAIR
        groups += [self._distances.group] * self._distances.centres.shape[1]
        return Basis(terms, np.array(groups, np.int64), np.array(self._families))

    def _new_group(self, family: int) -> int:
        self._families.append(family)
        return len(self._families) - 1


class Design:
    """The terms at some rows: kept `whole` if the rows are few, and else made anew in blocks."""

    MOST_KEPT = 20_000

    def __init__(self, terms: Terms, inputs: Floats) -> None:
        self._terms = terms
        self._inputs = inputs
        self.whole = terms.at(inputs) if inputs.shape[1] <= self.MOST_KEPT else None

    def __iter__(self) -> Iterator[tuple[slice, Floats]]:
        """Each block's rows, and its terms, one term a row."""
        if self.whole is not None:
            yield slice(None), self.whole
            return
        for start in range(0, self._inputs.shape[1], _ROWS_PER_DESIGN_BLOCK):
            rows = slice(start, start + _ROWS_PER_DESIGN_BLOCK)
            yield rows, self._terms.at(self._inputs[:, rows])

    def times(self, slopes: Floats) -> Floats:
        """Each row's fitted value."""
        return np.concatenate([slopes @ block for _, block in self])

    def products_with(self, series: Floats) -> Floats:
        """Each term's sum of products with a `series`."""
        return np.asarray(sum(block @ series[rows] for rows, block in self))
