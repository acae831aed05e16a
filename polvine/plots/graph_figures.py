"""Puts panels of graphs or maps into a figure with their key, and redraws them on a resize.

The *key* is a figure's legend and captions; see key.py.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from polvine.plots.figures import (
    PAGE_WIDTH,
    PolvineFigure,
    Size,
    callers_axes,
    figure_of,
    fill_figure,
    grid_axes,
    size_of,
)
from polvine.plots.graph import GraphPanel
from polvine.plots.key import Key
from polvine.plots.packing import Packing
from polvine.plots.pen import Pen
from polvine.plots.stations import StationPanel
from polvine.plots.style import AS_TYPED, TITLE_FONT
from polvine.plots.text import fitted

# The room that a graph aims at in a new figure.
_ROOM_IF_ALONE = Size(PAGE_WIDTH, 0.8 * PAGE_WIDTH)
_ROOM_AMONG_OTHERS = Size(0.6 * PAGE_WIDTH, 0.45 * PAGE_WIDTH)
# Titles are measured in plain type, and set in bold. This is just under what `Packing` allows.
_BOLD_WIDTH = 1.19


def graph_figure(
    panels: Sequence[GraphPanel],
    titles: Sequence[str],
    pen: Pen,
    captions: list[str],
    ax: object,
    panels_per_group: int,
) -> Figure:
    """Draw the graphs with their titles and key, in the caller's `ax` or in a new figure."""
    if ax is None:
        return _in_new_figure(panels, titles, pen, captions, panels_per_group)
    return _in_callers_axes(panels, titles, pen, captions, callers_axes(ax, len(panels)))


def _in_callers_axes(
    panels: Sequence[GraphPanel],
    titles: Sequence[str],
    pen: Pen,
    captions: list[str],
    axes: Sequence[Axes],
) -> Figure:
    """Draw the graphs in the caller's axes, with the key inside the last, where it is seen."""
    _set_titles(axes, titles)
    fill_figure(axes)
    last = size_of(axes[-1])

    def rooms_beside(key: Key) -> list[Size]:
        above_key = max(last.height - key.height(last.width), last.height / 2)
        return [*map(size_of, axes[:-1]), Size(last.width, above_key)]

    def fit_panels(key: Key) -> None:
        for panel, room in zip(panels, rooms_beside(key), strict=True):
            panel.fit(room)

    key = _complete_key(Key(pen.handles(), captions), panels, fit_panels)
    for panel, ax, room in zip(panels, axes, rooms_beside(key), strict=True):
        line_scale = panel.draw(ax, pen, room, key_height=size_of(ax).height - room.height)
    # The legend's lines are as thick as those of the last panel.
    Key(pen.handles(line_scale), key.captions).draw(axes[-1], last.width, loc="lower center")
    return figure_of(axes[0])


def _in_new_figure(
    panels: Sequence[GraphPanel],
    titles: Sequence[str],
    pen: Pen,
    captions: list[str],
    panels_per_group: int,
) -> Figure:
    """Draw the graphs in a figure of the size that they need, with a key below them.

    If the user resizes that figure, the graphs are fitted to the new size and drawn again.
    """
    room = _ROOM_IF_ALONE if len(panels) == 1 else _ROOM_AMONG_OTHERS
    sizes = [panel.fit(room, may_grow=True) for panel in panels]
    packing = Packing(sizes, titles, panels_per_group)
    first_key = _with_captions_of(panels, Key(pen.handles(), captions))
    figure, axes = packing.new_figure(first_key.height(packing.width))
    _set_titles(axes, titles)
    drawn = _DrawnArtists()

    def draw(key: Key) -> None:
        for panel, ax in zip(panels, axes, strict=True):
            with drawn.recording(ax):
                line_scale = panel.draw(ax, pen, size_of(ax), key_height=0.0)
        # The key's lines are as wide as the last panel has drawn its own.
        key = Key(pen.handles(line_scale), key.captions)
        key.draw(figure, figure.get_figwidth(), loc="lower center")

    def fit_panels(key: Key) -> None:
        """Share out the room that the key leaves, and lay each graph out in its share."""
        packing.spread(figure, axes, key.height(figure.get_figwidth()))
        for panel, ax in zip(panels, axes, strict=True):
            panel.fit(size_of(ax))

    def redraw() -> None:
        drawn.remove()
        figure.legends.clear()
        draw(_complete_key(Key(pen.handles(), captions), panels, fit_panels))

    draw(first_key)
    figure.on_resize = redraw
    return figure


def map_figure(
    panels: Sequence[StationPanel], titles: Sequence[str], pen: Pen, captions: list[str], ax: object
) -> Figure:
    """Draw the maps with their titles and key, in the caller's `ax` or in a new figure."""
    is_callers = ax is not None
    axes = grid_axes(ax, len(panels), panels[0].size, Key(pen.handles(), captions).height)
    figure = figure_of(axes[0])
    _set_titles(axes, titles)
    for panel, panel_ax in zip(panels, axes, strict=True):
        panel.set_up(panel_ax)
    drawn = _DrawnArtists()

    def fit_panels(key: Key) -> None:
        key.attach(axes, is_callers)
        if figure.get_layout_engine() is not None:
            figure.draw_without_rendering()  # Only then do the axes have their final size.
        for panel, panel_ax in zip(panels, axes, strict=True):
            panel.fit(panel_ax)

    def draw() -> None:
        """Remove what was drawn, fit the maps to the present size, and draw them with the key."""
        drawn.remove()
        key = _complete_key(Key(pen.handles(), captions), panels, fit_panels)
        Key(pen.handles(panels[-1].line_scale), key.captions).attach(axes, is_callers)
        for panel, panel_ax in zip(panels, axes, strict=True):
            with drawn.recording(panel_ax):
                panel.draw(panel_ax, pen)
        # Attaching the key has asked to redraw only the key.
        if isinstance(figure, PolvineFigure) and not is_callers:
            figure.on_resize = draw

    draw()
    return figure


def _complete_key(
    key: Key, panels: Sequence[GraphPanel | StationPanel], fit_panels: Callable[[Key], None]
) -> Key:
    """Fit the panels, until the key says all that they leave out. A longer key takes their room."""
    while True:
        fit_panels(key)
        longer_key = _with_captions_of(panels, key)
        if len(longer_key.captions) == len(key.captions):
            return key
        key = longer_key


def _with_captions_of(panels: Sequence[GraphPanel | StationPanel], key: Key) -> Key:
    """The key, with a caption for each thing that the fitted panels leave out."""
    captions = list(key.captions)
    for panel in panels:
        captions += [caption for caption in panel.left_out() if caption not in captions]
    return key._replace(captions=captions)


def _set_titles(axes: Sequence[Axes], titles: Sequence[str]) -> None:
    for ax, title in zip(axes, titles, strict=True):
        text, font = fitted(title, size_of(ax).width / _BOLD_WIDTH, TITLE_FONT)
        ax.set_title(text, size=font, weight="bold", **AS_TYPED)


class _DrawnArtists:
    """What the panels have drawn, so that a redraw can leave what the user has added."""

    def __init__(self) -> None:
        self._artists: list[Artist] = []

    @contextmanager
    def recording(self, ax: Axes) -> Iterator[None]:
        before = set(ax.get_children())
        yield
        self._artists.extend(set(ax.get_children()) - before)

    def remove(self) -> None:
        for artist in self._artists:
            if artist.axes is not None:  # The user may have removed it.
                artist.remove()
        self._artists.clear()
