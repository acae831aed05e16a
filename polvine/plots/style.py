"""What all plots share: figures, colours, and text that is drawn as typed."""

import io
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import TextToPath

from polvine.errors import PolvineError
from polvine.structure.edges import Edge

# Okabe and Ito's blue and vermilion stay apart under every common colour blindness.
POSITIVE, NEGATIVE, MUTED, INK = "#0072B2", "#D55E00", "#8C8C8C", "#222222"
FONT_SIZE = 9.0
#: Keeps matplotlib from reading "$" in a user's name as mathematics.
AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}

_LONG_LINE = 26


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """Lets a notebook show the figure though pyplot was never imported."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def new_figure(width: float, height: float, **options: Any) -> Figure:
    figure = _Figure(figsize=(width, height), dpi=130, **options)
    FigureCanvasAgg(figure)
    return figure


def figure_of(ax: Axes) -> Figure:
    """The top figure of the caller's axes."""
    return ax.figure.figure


def given_axes(ax: object, panels: int) -> list[Axes]:
    """The caller's axes, one for each panel."""
    axes = list(np.ravel(np.array(ax, object)))
    if not all(isinstance(one, Axes) for one in axes):
        raise PolvineError(
            f"ax must be a matplotlib Axes or a list of them, not {type(ax).__name__}."
        )
    if len(axes) < panels:
        raise PolvineError(
            f"The plot has {panels} panels, but ax= holds {len(axes)}. Pass one Axes a panel, "
            "choose fewer trees or groups, or leave ax= out."
        )
    return axes[:panels]


def colour_of(rho: float | None, pruned: bool) -> str:
    if pruned or rho is None:
        return MUTED
    return POSITIVE if rho >= 0 else NEGATIVE


def edge_label(edge: Edge) -> str:
    """The edge on one line, or on one line a name if that would be long."""
    if len(str(edge)) <= _LONG_LINE:
        return str(edge)
    pair = joined((edge.var1, edge.var2))
    return f"{pair}\n| {joined(edge.given)}" if edge.given else pair


def joined(names: tuple[str, ...]) -> str:
    """Names with commas, in short lines. A name itself is never broken."""
    lines = [names[0]]
    for name in names[1:]:
        if len(lines[-1]) + len(name) + 2 <= _LONG_LINE:
            lines[-1] += f", {name}"
        else:
            lines[-1] += ","
            lines.append(name)
    return "\n".join(lines)


def text_size(text: str, size: float = FONT_SIZE) -> tuple[float, float]:
    """The width and height of text in inches, with a little to spare."""
    lines, font = text.split("\n"), FontProperties(size=size)
    ruler = TextToPath()
    widths = [ruler.get_text_width_height_descent(line, font, False)[0] for line in lines]
    return 1.05 * max(widths) / 72, 1.3 * len(lines) * size / 72
