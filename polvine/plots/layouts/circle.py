"""A layout for dense networks. Lines end on a circle, and the labels stand outside it."""

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.plots.layouts.layout import Layout, framed

_SMALLEST_RADIUS = 1.0
# The circle grows by this factor, until its labels are so many inches apart.
_GROWTH = 1.05
_LABEL_GAP = 0.01
_POINTS_PER_LINE = 17


def circle_layout(sizes: Floats, links: Ints, order: Ints) -> Layout:
    """Lay the nodes out on a circle in this `order`, clockwise from the top."""
    count = len(sizes)
    angles = np.empty(count)
    angles[order] = 2 * np.pi * (np.arange(count) + 0.25) / count
    outward = np.column_stack([np.sin(angles), -np.cos(angles)])
    # From a node's point on the circle to the centre of its box, whose border touches that point.
    to_centre = sizes / 2 * outward / np.abs(outward).max(axis=1, keepdims=True)
    least_apart = (sizes[:, None] + sizes) / 2 + _LABEL_GAP
    radius = _SMALLEST_RADIUS
    while True:
        centres = radius * outward + to_centre
        overlaps = (np.abs(centres[:, None] - centres) < least_apart).all(axis=2)
        if overlaps.sum() == count:  # Each box overlaps only itself.
            return framed(centres, sizes, radius * _bowed(outward[links]))
        radius *= _GROWTH


def _bowed(chords: Floats) -> Floats:
    """Chords of the unit circle, bent inwards. A short straight one would graze the labels.

    `chords` has the shape (chords, 2 ends, 2), and the result (chords, points, 2).
    """
    start, end = chords[:, :1], chords[:, 1:]
    length = np.linalg.norm(end - start, axis=2, keepdims=True)
    # A quadratic Bezier curve. The longer the chord, the nearer its control point to the centre.
    control = (start + end) / 2 * np.maximum(0.95 - 0.8 * length, 0.3)
    t = np.linspace(0, 1, _POINTS_PER_LINE)[:, None]
    return np.asarray((1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end)
