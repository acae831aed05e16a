"""Where a plot goes: a new figure, or the caller's axes."""

import io
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from polvine.errors import PolvineError

#: New figures try to keep within a page, and are no narrower than a journal's column. In inches.
PAGE_WIDTH = 11.0
COLUMN_WIDTH = 3.5

_USUAL_DPI = 130
# A huge figure gets a lower resolution, so that it stays within these.
_MOST_PIXELS = 40e6
_MOST_PIXELS_PER_SIDE = 30_000
# The inches that a title takes above axes that fill their figure.
_TITLE_HEIGHT = 0.3


class Size(NamedTuple):
    """In inches."""

    width: float
    height: float


class PolvineFigure(Figure):
    """A figure that polvine has made. It needs no pyplot, until it is asked to show itself."""

    #: Called after the size has changed, so that the figure can be laid out anew.
    on_resize: Callable[[], None] | None = None

    def set_size_inches(self, *args: Any, **kwargs: Any) -> None:
        if self.on_resize is None:
            super().set_size_inches(*args, **kwargs)
            return
        before = self.get_size_inches().tolist()
        super().set_size_inches(*args, **kwargs)
        # Saving at another resolution comes here too, with the same size.
        if before != self.get_size_inches().tolist():
            self.on_resize()

    def show(self, warn: bool = True) -> None:
        """Open a window, as `pyplot.show` does."""
        from matplotlib import pyplot

        if self.canvas.manager is None:
            canvas = pyplot.figure(figsize=tuple(self.get_size_inches()), dpi=self.dpi).canvas
            canvas.figure = self
            self.set_canvas(canvas)
        pyplot.show()

    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure though pyplot was never imported."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()

    def __getstate__(self) -> dict[str, Any]:
        """Without `on_resize`, which cannot be pickled."""
        return dict(super().__getstate__()) | {"on_resize": None}  # type: ignore[call-overload, no-any-return]


def new_figure(width: float, height: float, **options: Any) -> PolvineFigure:
    dpi = min(
        _USUAL_DPI,
        math.sqrt(_MOST_PIXELS / (width * height)),
        _MOST_PIXELS_PER_SIDE / max(width, height),
    )
    figure = PolvineFigure(figsize=(width, height), dpi=dpi, **options)
    FigureCanvasAgg(figure)
    return figure


def figure_of(ax: Axes) -> Figure:
    """The top figure of these axes, which may lie in a subfigure."""
    return ax.figure.figure


def size_of(ax: Axes) -> Size:
    box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
    return Size(box.width / ax.figure.dpi, box.height / ax.figure.dpi)


def axes_count(ax: object) -> int:
    """How many axes an `ax=` argument holds."""
    return int(np.size(np.array(ax, object)))


def callers_axes(ax: object, panels: int) -> list[Axes]:
    """From an `ax=` argument, one Axes for each panel."""
    axes = list(np.ravel(np.array(ax, object)))
    if not all(isinstance(candidate, Axes) for candidate in axes):
        raise PolvineError(
            f"ax must be a matplotlib Axes or a list of them, not {type(ax).__name__}."
        )
    if len(axes) < panels:
        raise PolvineError(
            f"The plot has {panels} panels, but ax= holds {len(axes)}. Pass one Axes a panel, "
            "choose fewer trees or groups, or leave ax= out."
        )
    return axes[:panels]


def grid_axes(
    ax: object, panels: int, panel_size: Size, key_height: Callable[[float], float]
) -> list[Axes]:
    """The caller's axes, or else those of a new figure, with about `panel_size` for each.

    `key_height` gives the inches that the key needs in a figure of a given width.
    """
    if ax is not None:
        return callers_axes(ax, panels)
    across_a_page = int(PAGE_WIDTH // panel_size.width)
    across_a_square = math.ceil(math.sqrt(panels * panel_size.height / panel_size.width))
    most_across = min(panels, max(across_a_page, across_a_square))
    down = math.ceil(panels / max(most_across, 1))
    across = math.ceil(panels / down)
    width = max(across * panel_size.width, COLUMN_WIDTH)
    height = down * panel_size.height + key_height(width)
    figure = new_figure(width, height, layout="constrained")
    return [figure.add_subplot(down, across, number) for number in range(1, panels + 1)]


def fill_figure(axes: Sequence[Axes]) -> None:
    """Hide the ticks and frames of the caller's axes, and let them grow into their margins."""
    for ax in axes:
        ax.set_axis_off()
    first = axes[0]
    figure = figure_of(first)
    engine = figure.get_layout_engine()
    if engine is not None:
        engine.execute(figure)
    elif figure.axes == [first] and first.get_subplotspec():
        title_share = _TITLE_HEIGHT / figure.get_figheight() if first.get_title() else 0.0
        first.set_position((0.01, 0.01, 0.98, 0.98 - title_share))
