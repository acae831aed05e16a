"""What every layout of a graph gives."""

from typing import NamedTuple

from polvine.arrays import Floats
from polvine.plots.figures import Size

#: The inches kept free around a box.
CLEARANCE = 0.05


class Layout(NamedTuple):
    """Where a graph's parts go, counted from the top left corner."""

    #: A row for each node: the x and y of its centre, and the width and height of its box.
    centres: Floats
    boxes: Floats
    #: For each link, the points of its line.
    lines: list[Floats]
    size: Size

    def excess(self, room: Size) -> float:
        """The factor by which it must shrink to fit the room. Under 1, it has room to spare."""
        return max(self.size.width / room.width, self.size.height / room.height)


def framed(centres: Floats, sizes: Floats, lines: Floats) -> Layout:
    """These nodes and lines, moved into the smallest frame that clears all the boxes."""
    corner = (centres - sizes / 2).min(axis=0) - CLEARANCE
    width, height = (centres + sizes / 2).max(axis=0) + CLEARANCE - corner
    return Layout(centres - corner, sizes, list(lines - corner), Size(width, height))
