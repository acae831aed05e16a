"""A new figure for graphs, each in axes of the size that it needs. Lengths are in inches."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes

from polvine.plots.figures import COLUMN_WIDTH, PAGE_WIDTH, PolvineFigure, Size, new_figure
from polvine.plots.style import TITLE_FONT
from polvine.plots.text import text_size

_GAP = 0.4
_TITLE_HEIGHT = 0.35
# Titles are measured in plain type, and set in bold.
_BOLD_WIDTH = 1.2
# Many panels make a figure that is a little wider than a square of their area.
_WIDER_THAN_SQUARE = 1.2


class _Place(NamedTuple):
    """Where a panel goes, with its title. `top` counts from the bottom of the lowest row."""

    left: float
    top: float
    width: float
    height: float


class Packing:
    """Panels in centred rows. A group of several panels starts a new row."""

    def __init__(self, sizes: Sequence[Size], titles: Sequence[str], panels_per_group: int) -> None:
        """Break the panels into rows, and work out the figure's size and each panel's place."""
        widths = [
            max(size.width, _BOLD_WIDTH * text_size(title, TITLE_FONT).width)
            for size, title in zip(sizes, titles, strict=True)
        ]
        heights = [size.height + _TITLE_HEIGHT for size in sizes]
        area = sum((size.width + _GAP) * (size.height + _TITLE_HEIGHT) for size in sizes)
        widest_row = max(PAGE_WIDTH, *widths, area**0.5 * _WIDER_THAN_SQUARE)
        rows = _break_into_rows(widths, widest_row, panels_per_group)
        row_widths = [sum(widths[panel] + _GAP for panel in row) - _GAP for row in rows]
        row_heights = [max(heights[panel] for panel in row) + _GAP / 2 for row in rows]
        self.width = max(COLUMN_WIDTH, max(row_widths) + _GAP)
        self.height = sum(row_heights)

        self._places: list[_Place] = []
        top = self.height
        for row, row_width, row_height in zip(rows, row_widths, row_heights, strict=True):
            left = (self.width - row_width) / 2
            for panel in row:
                self._places.append(_Place(left, top, widths[panel], heights[panel]))
                left += widths[panel] + _GAP
            top -= row_height

    def new_figure(self, key_height: float) -> tuple[PolvineFigure, list[Axes]]:
        """A figure with axes for each panel, and with room for the key below them."""
        figure = new_figure(self.width, self.height + key_height)
        axes = [
            figure.add_axes((0, 0, 1, 1), label=str(panel)) for panel in range(len(self._places))
        ]
        self.spread(figure, axes, key_height)
        return figure, axes

    def spread(self, figure: PolvineFigure, axes: Sequence[Axes], key_height: float) -> None:
        """Spread the axes over the figure, which may have been resized.

        The key and the titles keep their inches, up to half of the figure and of a panel.
        """
        key_share = min(key_height / figure.get_figheight(), 0.5)
        title_share = _TITLE_HEIGHT / figure.get_figheight()
        share_per_inch = (1 - key_share) / self.height
        for ax, place in zip(axes, self._places, strict=True):
            with_title = share_per_inch * place.height
            height = max(with_title - title_share, with_title / 2)
            bottom = key_share + share_per_inch * (place.top - place.height)
            ax.set_position((place.left / self.width, bottom, place.width / self.width, height))


def _break_into_rows(
    widths: list[float], widest_row: float, panels_per_group: int
) -> list[list[int]]:
    """The numbers of the panels in each row."""
    rows = [[0]]
    for panel in range(1, len(widths)):
        is_full = sum(widths[earlier] + _GAP for earlier in rows[-1]) + widths[panel] > widest_row
        starts_group = panels_per_group > 1 and panel % panels_per_group == 0
        if is_full or starts_group:
            rows.append([])
        rows[-1].append(panel)
    return rows
