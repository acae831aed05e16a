"""Places the labels of fixed points, such as the stations on a map."""

from typing import NamedTuple

import numpy as np

from polvine.arrays import Flags, Floats

#: The radius of the dot that marks a point.
DOT_RADIUS = 0.04

# The spots that are tried: at each distance, first above, below, right and left, then diagonally.
_DISTANCES = (0.07, 0.2, 0.35, 0.55, 0.8, 1.1, 1.5)
_ANGLES = np.pi / 2 + np.pi / 4 * np.array([0, 4, 6, 2, 7, 1, 5, 3])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]).round(9)
_DISTANCE_OF_SPOT = np.repeat(_DISTANCES, len(_ANGLES))


class Boxes(NamedTuple):
    """A row for each box: its centre, and half of its width and height."""

    centres: Floats
    half_sizes: Floats

    def plus(self, centres: Floats, half_sizes: Floats) -> "Boxes":
        """These boxes, and one or several more."""
        return Boxes(np.vstack([self.centres, centres]), np.vstack([self.half_sizes, half_sizes]))


def label_offsets(
    points: Floats, sizes: Floats, taken: Boxes, segments: Floats, frame: Floats
) -> list[Floats]:
    """From each point to the centre of its label: the nearest spot that covers nothing.

    Labels are placed in turn, and avoid the `taken` boxes and the earlier labels. A label that
    could be another point's goes further, and so gets a pointer. Of equally near spots, that over
    the fewest `segments` of lines wins. Those have the shape (segments, 2 ends, 2). The
    `frame` has a lower and an upper corner.
    """
    lower_corner, upper_corner = frame
    offsets = []
    labels = Boxes(np.zeros((0, 2)), np.zeros((0, 2)))
    pointers = np.zeros((0, 2, 2))
    for index, (point, half_size) in enumerate(zip(points, sizes / 2, strict=True)):
        other_points = np.delete(points, index, axis=0)
        to_centre = np.sign(_DIRECTIONS) * half_size
        tried = np.concatenate([_DIRECTIONS * distance + to_centre for distance in _DISTANCES])
        spots = point + tried
        nearest_corners = spots - np.sign(tried) * half_size
        pointer_of_spot = np.stack([np.broadcast_to(point, spots.shape), nearest_corners], axis=1)

        overlap = _overlap(spots, half_size, taken.plus(labels.centres, labels.half_sizes))
        sticks_out = (spots - half_size < lower_corner) | (spots + half_size > upper_corner)
        is_ambiguous = _is_ambiguous(spots, half_size, other_points)
        crossings = (
            _meets(spots, half_size, pointers).sum(axis=1)
            + _meets(other_points, np.full(2, 2 * DOT_RADIUS), pointer_of_spot).sum(axis=0)
            + _meets(labels.centres, labels.half_sizes, pointer_of_spot).sum(axis=0)
        )
        lines_covered = _meets(spots, half_size + DOT_RADIUS, segments).sum(axis=1)
        worst_fault_first = [
            overlap,
            sticks_out.any(axis=1),
            is_ambiguous,
            crossings,
            _DISTANCE_OF_SPOT,
            lines_covered,
        ]
        best = np.lexsort(worst_fault_first[::-1])[0]

        offsets.append(tried[best])
        labels = labels.plus(spots[best], half_size)
        pointers = np.concatenate([pointers, pointer_of_spot[[best]]])
    return offsets


def _overlap(spots: Floats, half_size: Floats, boxes: Boxes) -> Floats:
    """How much a label at each spot overlaps the boxes, as an area."""
    depths = boxes.half_sizes + half_size - np.abs(spots[:, None] - boxes.centres)
    return np.asarray(np.maximum(depths, 0).prod(axis=2).sum(axis=1))


def _is_ambiguous(spots: Floats, half_size: Floats, other_points: Floats) -> Flags:
    """Whether a label at each spot would have no pointer, and be near another point too."""
    gaps = np.maximum(np.abs(spots[:, None] - other_points) - half_size, 0)
    to_nearest_other = np.linalg.norm(gaps, axis=2).min(axis=1, initial=np.inf)
    nearest, next_nearest = _DISTANCES[:2]
    return np.asarray((nearest == _DISTANCE_OF_SPOT) & (to_nearest_other < next_nearest))


def _meets(centres: Floats, half_sizes: Floats, segments: Floats) -> Flags:
    """Whether each box meets each segment, with shape (boxes, segments): if no axis parts them.

    `half_sizes` has a row for each box, or is one pair for all.
    """
    half_sizes = np.atleast_2d(half_sizes)
    apart = centres[:, None] - segments.mean(axis=1)
    half_segments = (segments[:, 1] - segments[:, 0]) / 2
    normals = half_segments[:, ::-1] * (1, -1)
    meet_in_x_and_y = (np.abs(apart) <= half_sizes[:, None] + np.abs(half_segments)).all(axis=2)
    meet_on_normal = np.abs((apart * normals).sum(axis=2)) <= half_sizes @ np.abs(normals).T
    return np.asarray(meet_in_x_and_y & meet_on_normal)
