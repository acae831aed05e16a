"""The terms of a regression: those of the direct test, and indicators for levels and jumps."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from polvine.arrays import Flags, Floats, Ints, Singles
from polvine.direct.kernels.terms import add_weighted, fill_boxes, fill_distances, fill_hinges
from polvine.model.storage.format_1 import MOST_SIDES, ROUNDING

#: One side of a box: an input lies above one limit, and up to another.
Side = tuple[int, float, float]
#: Terms of one family are expected to matter about as much as each other.
LINES, LEVELS, CURVES, PAIRS, SLOPES, CELLS, DISTANCES, JUMPS = range(8)
# A block of so many rows keeps its terms in cache.
_ROWS_A_BLOCK = 512


class Terms(NamedTuple):
    """Boxes, then hinges, three terms for each pair, and distances. See direct/kernels/terms.py.

    They are functions of an array of inputs, one input a row. The first box is the constant.
    """

    boxes: Ints
    limits: Floats
    hinged: Ints
    knots: Floats
    pairs: Ints
    #: The inputs that distances are measured in, how much each counts, and the centres.
    measured: Ints
    stretches: Floats
    centres: Singles

    @property
    def ends(self) -> tuple[int, int, int, int]:
        """Where each of the four kinds of terms stops."""
        hinges = len(self.boxes) + self.knots.size
        pairs = hinges + 3 * len(self.pairs)
        return len(self.boxes), hinges, pairs, pairs + self.centres.shape[1]

    def at(self, inputs: Floats) -> Floats:
        """One term a row."""
        (boxes, _, pairs, count), inputs = self.ends, np.ascontiguousarray(inputs)
        out = np.empty((count, inputs.shape[1]))
        fill_boxes(inputs, self.boxes, self.limits, out[:boxes])
        fill_hinges(inputs, self.hinged, self.knots, self.pairs, out[boxes:pairs])
        if count > pairs:
            points = (inputs[self.measured] * self.stretches[:, None]).astype(np.float32)
            no_levels = np.zeros((0, 1), np.int32)
            fill_distances(points, no_levels, self.centres, no_levels, ROUNDING, out[pairs:])
        return out

    def sum_at(self, inputs: Floats, slopes: Floats) -> Floats:
        sums = np.zeros(inputs.shape[1])
        for start in range(0, sums.size, _ROWS_A_BLOCK):
            own = slice(start, start + _ROWS_A_BLOCK)
            add_weighted(slopes[None], self.at(inputs[:, own]), sums[None, own])
        return sums

    def only(self, is_kept: Flags) -> "Terms":
        """The three terms of a pair stay or go together."""
        boxes, hinges, pairs, centres = np.split(is_kept, self.ends[:3])
        return self._replace(
            boxes=self.boxes[boxes],
            limits=self.limits[boxes],
            hinged=self.hinged[hinges],
            knots=self.knots[hinges],
            pairs=self.pairs[pairs[::3]],
            centres=np.ascontiguousarray(self.centres[:, centres]),
        )


class Basis(NamedTuple):
    """Terms in groups. The terms of a group share a penalty, and group 0 is the constant."""

    terms: Terms
    #: Each term's group, and each group's family.
    groups: Ints
    families: Ints


class BasisBuilder:
    """Collects groups of terms in any order."""

    def __init__(self) -> None:
        self._families = [-1]
        self._boxes: list[tuple[int, int, Sequence[Side]]] = [(0, -1, ())]
        self._hinges: list[tuple[int, int, float]] = []
        self._pairs: list[tuple[int, int, int]] = []
        self._distances = 0, np.zeros(0, np.int64), np.zeros(0), np.zeros((0, 0), np.float32)

    def __len__(self) -> int:
        """The number of groups so far."""
        return len(self._families)

    def add_boxes(self, family: int, boxes: Sequence[Sequence[Side]], times: int = -1) -> None:
        group = self._new_group(family)
        self._boxes += [(group, times, sides) for sides in boxes]

    def add_lines(self, inputs: Sequence[int]) -> None:
        group = self._new_group(LINES)
        self._boxes += [(group, own, ()) for own in inputs]

    def add_curve(self, own: int, knots: Floats) -> None:
        if knots.size:
            group = self._new_group(CURVES)
            self._hinges += [(group, own, knot) for knot in knots]

    def add_pair(self, first: int, second: int) -> None:
        self._pairs.append((self._new_group(PAIRS), first, second))

    def add_distances(self, measured: Ints, stretches: Floats, centres: Singles) -> None:
        self._distances = self._new_group(DISTANCES), measured, stretches, centres

    def basis(self) -> Basis:
        boxes = np.full((len(self._boxes), 1 + MOST_SIDES), -1)
        limits = np.zeros((len(self._boxes), MOST_SIDES, 2))
        for k, (_, times, sides) in enumerate(self._boxes):
            boxes[k, 0] = times
            for side, (own, low, high) in enumerate(sides):
                boxes[k, side + 1], limits[k, side] = own, (low, high)
        hinges, pairs = np.reshape(self._hinges, (-1, 3)), np.reshape(self._pairs, (-1, 3))
        group, measured, stretches, centres = self._distances
        hinged, knots = hinges[:, 1].astype(np.int64), hinges[:, 2].copy()
        paired = pairs[:, 1:].astype(np.int64)
        groups = np.r_[
            [box[0] for box in self._boxes],
            hinges[:, 0],
            pairs[:, 0].repeat(3),
            [group] * centres.shape[1],
        ]
        terms = Terms(boxes, limits, hinged, knots, paired, measured, stretches, centres)
        return Basis(terms, groups.astype(np.int64), np.array(self._families))

    def _new_group(self, family: int) -> int:
        self._families.append(family)
        return len(self._families) - 1


class Design:
    """The terms at some rows: kept whole if the rows are few, and else made anew in blocks."""

    MOST_KEPT = 20_000

    def __init__(self, terms: Terms, inputs: Floats) -> None:
        self._terms, self._inputs = terms, inputs
        self.whole = terms.at(inputs) if inputs.shape[1] <= self.MOST_KEPT else None

    def __iter__(self) -> Iterator[tuple[slice, Floats]]:
        if self.whole is not None:
            yield slice(None), self.whole
            return
        for start in range(0, self._inputs.shape[1], 4 * _ROWS_A_BLOCK):
            own = slice(start, start + 4 * _ROWS_A_BLOCK)
            yield own, self._terms.at(self._inputs[:, own])

    def times(self, slopes: Floats) -> Floats:
        return np.concatenate([slopes @ block for _, block in self])
