"""The key under a plot: a legend and captions, fitted to a new figure or to the caller's axes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import ScaledTranslation, blended_transform_factory

from polvine.plots.figures import PolvineFigure, figure_of, size_of
from polvine.plots.style import AS_TYPED, POINTS_PER_INCH, SMALL_FONT
from polvine.plots.text import line_count, text_size, wrapped

# A handle with its spaces, and a line of the legend: in inches for each point of the font.
_HANDLE_WIDTH = 3.8 / POINTS_PER_INCH
_LINE_HEIGHT = 1.53 / POINTS_PER_INCH
# In inches.
_MARGIN = 0.1
# A figure narrower than this needs its room for the data, and gets a smaller key.
_NARROW_FIGURE = 4.5
_NARROW_FONT = 6.5
# Upright tick labels come out a little longer at another resolution.
_SPARE_FOR_TICK_LABELS = 1.08
# Tells our legend from those that the caller has added.
_GID = "polvine-key"


class Key(NamedTuple):
    """A legend, and captions that say what the figure leaves out. Widths are in inches."""

    handles: Sequence[Artist] = ()
    captions: Sequence[str] = ()

    def height(self, width: float) -> float:
        """The inches that it needs, if it may be this wide."""
        if not self.handles and not self.captions:
            return 0.0
        font = _font_for(width)
        lines_per_row = max(map(line_count, self._labels()), default=0)
        lines = lines_per_row * math.ceil(len(self.handles) / self._columns(width))
        caption_height = text_size(self._caption(width), font).height if self.captions else 0.0
        return _LINE_HEIGHT * font * lines + caption_height + _MARGIN

    def draw(self, owner: Axes | Figure, width: float, **place: Any) -> None:
        """Make it a legend of `owner`. `place` has matplotlib's keywords that say where."""
        if not self.handles and not self.captions:
            return
        legend = owner.legend(
            list(self.handles),
            [f" {label}" for label in self._labels()],  # "_" in front would hide a label.
            ncols=self._columns(width),
            title=self._caption(width) or None,
            frameon=False,
            fontsize=_font_for(width),
            title_fontsize=_font_for(width),
            handlelength=1.8,
            handletextpad=0.3,
            columnspacing=1.2,
            labelspacing=0.35,
            borderpad=0.1,
            borderaxespad=0.3,
            **place,
        )
        legend.set_gid(_GID)
        for text in (*legend.get_texts(), legend.get_title()):
            text.set(**AS_TYPED)
        legend.get_title().set(color="#555555", multialignment="center")

    def attach(self, axes: Sequence[Axes], is_callers: bool) -> Figure:
        """Put the key under axes that have ticks and labels, and keep everything in the figure."""
        figure = figure_of(axes[0])
        if isinstance(figure, PolvineFigure) and not is_callers:

            def redraw() -> None:
                figure.legends.clear()
                self._draw_under_figure(figure)

            figure.on_resize = redraw
            redraw()
            return figure

        engine = figure.get_layout_engine()
        panels_fill_figure = len(axes) > 1 and set(axes) == set(figure.axes)
        if isinstance(engine, ConstrainedLayoutEngine) and panels_fill_figure:
            figure.legends[:] = [legend for legend in figure.legends if legend.get_gid() != _GID]
            self._draw_under_figure(figure)
            return figure

        self._draw_under_axes(axes[-1])
        if engine is None:
            for ax in axes:
                _shrink_into_figure(ax)
        return figure

    def _draw_under_figure(self, figure: Figure) -> None:
        self.draw(figure, figure.get_figwidth(), loc="outside lower center")

    def _draw_under_axes(self, ax: Axes) -> None:
        """Draw the key below the x axis' labels. Lone axes lend it the figure's whole width."""
        figure = figure_of(ax)
        earlier_legend = ax.get_legend()
        if earlier_legend is not None:
            earlier_legend.remove()
        with_labels = ax.get_tightbbox() or ax.bbox
        label_pixels = ax.bbox.y0 - with_labels.y0
        inches_below = _SPARE_FOR_TICK_LABELS * label_pixels / figure.dpi + 0.02
        vertical = ax.transAxes + ScaledTranslation(0, -inches_below, figure.dpi_scale_trans)
        if len(figure.axes) == 1:
            horizontal = figure.transFigure
            width = figure.get_figwidth()
        else:
            horizontal = ax.transAxes
            width = size_of(ax).width
        anchor = blended_transform_factory(horizontal, vertical)
        self.draw(ax, width, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=anchor)

    def _labels(self) -> list[str]:
        return [str(handle.get_label()) for handle in self.handles]

    def _columns(self, width: float) -> int:
        """The fewest columns that give the fewest rows within this width."""
        font = _font_for(width)
        entries = [text_size(label, font).width + _HANDLE_WIDTH * font for label in self._labels()]
        for columns in range(len(entries), 1, -1):
            needed = sum(max(column) for column in np.array_split(entries, columns))
            if needed < width - _MARGIN:
                rows = math.ceil(len(entries) / columns)
                return math.ceil(len(entries) / rows)
        return 1

    def _caption(self, width: float) -> str:
        return wrapped(" ".join(self.captions), width - 2 * _MARGIN, _font_for(width))


def _font_for(width: float) -> float:
    return SMALL_FONT if width >= _NARROW_FIGURE else _NARROW_FONT


def _shrink_into_figure(ax: Axes) -> None:
    """Shrink the caller's axes by as much as their labels stick out of the figure."""
    for _ in range(2):  # Shrinking moves the labels too.
        to_shares_of_figure = ax.figure.transSubfigure.inverted()
        with_labels = (ax.get_tightbbox() or ax.bbox).transformed(to_shares_of_figure)
        left, bottom, right, top = ax.get_position(original=True).extents
        left += max(0.03 - with_labels.x0, 0)
        right -= max(with_labels.x1 - 0.98, 0)
        bottom += max(0.01 - with_labels.y0, 0)
        top -= max(with_labels.y1 - 0.99, 0)
        if left < right and bottom < top:
            ax.set_position((left, bottom, right - left, top - bottom))
