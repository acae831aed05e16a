"""A heat map of each pair's estimate, with related columns side by side."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch, Rectangle
from matplotlib.path import Path

from polvine.arrays import Flags, Floats
from polvine.errors import PolvineError
from polvine.plots.figures import Size, callers_axes, grid_axes, size_of
from polvine.plots.key import Key
from polvine.plots.ordering import clustered_order
from polvine.plots.style import (
    AS_TYPED,
    INK,
    MEASURES,
    NEGATIVE,
    NO_RHO,
    NO_VALUES,
    POINTS_PER_INCH,
    POSITIVE,
    SMALL_FONT,
    SMALLEST_FONT,
    TICK_FONT,
    TITLE_FONT,
)
from polvine.plots.tables import (
    LEVEL,
    Group,
    all_rows,
    measure_of,
    paired_names,
    read_groups,
    require_columns,
)
from polvine.plots.text import shortened_apart, text_size, two_decimals

_MOST_COLUMNS = 2_000
# Dots on most cells of a larger matrix would hide its colours.
_MOST_DOTTED_COLUMNS = 30
# The width of a value such as -0.25, in inches for each point of its font.
_VALUE_WIDTH = 3.3 / POINTS_PER_INCH
_LARGEST_VALUE_FONT = 7.0
# The full colour stands for the strongest estimate, but for no weaker one than this.
_LEAST_RANGE = 0.1
# Beyond this share of the full colour, a cell is written on in white.
_DARK = 0.7
# The inches that a new figure adds to a panel, for the colour bar and for a group's title.
_BAR_WIDTH = 0.9
_TITLE_HEIGHT = 0.6

_SIGNS = LinearSegmentedColormap.from_list("signs", [NEGATIVE, "white", POSITIVE])
_COLOURS = _SIGNS.with_extremes(bad="#E3E3E3")
_HATCHED: dict[str, Any] = {"hatch": "//////", "edgecolor": "white", "linewidth": 0}
_CROSSHATCHED: dict[str, Any] = _HATCHED | {"hatch": "xxx", "facecolor": "#ADADAD"}


class _Cells(NamedTuple):
    """The pairs of all groups. Each array has the shape (groups, names, names)."""

    #: NaN where there is none.
    estimates: Floats
    is_in_table: Flags
    is_significant: Flags
    #: Tested, but without a correlation, as a pair with a category.
    lacks_estimate: Flags


class _Marks(NamedTuple):
    """Which cells carry a mark, by group, row and column, and what the mark says."""

    is_marked: Flags
    marker: str
    label: str


class _Lengths(NamedTuple):
    """In inches: the side of a matrix, the margin for its names, and the width of a cell."""

    side: float
    margin: float
    cell: float


class _Ticks(NamedTuple):
    """The names along a side. Where they would overlap, only one in every `step` is written."""

    labels: list[str]
    step: int
    font: float


def matrix_figure(table: pl.DataFrame, ax: object, by: Sequence[str] | None) -> Figure:
    """Draw the figure of plot_matrix(): one heat map per group, in `ax` or in a new figure."""
    measure = measure_of(table)
    sources = "network(), indep_test(), spearman() or kendall()"
    require_columns(table, [measure], "plot_matrix", sources)
    groups, captions = read_groups(table, by)
    names, cells = _clustered_cells(groups)
    is_tested = "p_adjusted" in table.columns
    marks = _marks(cells, len(names))
    lengths = _lengths(names, len(groups), ax)
    ticks = _ticks(names, lengths.side, may_shorten=ax is not None)

    captions += _captions(groups, names, cells, ticks)
    handles: list[Artist] = []
    if is_tested:
        handles.append(
            Line2D([], [], color=INK, marker=marks.marker, ms=4, mew=0, ls="", label=marks.label)
        )
    if cells.lacks_estimate.any():
        handles.append(Patch(label=NO_RHO, **_CROSSHATCHED))
    if not _has_room_for_values(lengths.cell):
        captions.append(NO_VALUES)
        if (cells.estimates < 0).any():
            handles.append(Patch(facecolor=NEGATIVE, label="negative", **_HATCHED))
    key = Key(handles, captions)

    with_names = lengths.side + lengths.margin
    title_height = _TITLE_HEIGHT if len(groups) > 1 else 0.0
    panel_size = Size(with_names + _BAR_WIDTH, with_names + title_height)
    axes = grid_axes(ax, len(groups), panel_size, key.height)
    strongest = max(np.nan_to_num(np.abs(cells.estimates)).max(), _LEAST_RANGE)
    for number, (panel, group) in enumerate(zip(axes, groups, strict=True)):
        estimates = cells.estimates[number]
        _draw(panel, estimates, marks.is_marked[number], marks.marker, strongest, lengths.cell)
        for row, column in np.argwhere(cells.lacks_estimate[number]):
            panel.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, zorder=0.5, **_CROSSHATCHED))
        _set_ticks(panel, ticks, len(names))
        panel.set_title(group.title, size=TITLE_FONT, weight="bold", **AS_TYPED)
    _add_colour_bar(axes[-1], MEASURES[measure])
    return key.attach(axes, is_callers=ax is not None)


def _clustered_cells(groups: Sequence[Group]) -> tuple[list[str], _Cells]:
    """The names in an order that puts related ones side by side, and the cells in that order."""
    names = paired_names(all_rows(groups))
    if len(names) > _MOST_COLUMNS:
        raise PolvineError(
            f"The matrix would have {len(names):,} columns; the limit is {_MOST_COLUMNS:,}."
        )
    cells = _read_cells(groups, names)
    order = clustered_order(np.nan_to_num(np.abs(cells.estimates)).mean(axis=0))
    reordered = _Cells._make(matrices[:, order][:, :, order] for matrices in cells)
    return [names[position] for position in order], reordered


def _read_cells(groups: Sequence[Group], names: list[str]) -> _Cells:
    """Fill each group's symmetric matrices from its rows. A pair that stands twice is refused."""
    position_of = {name: position for position, name in enumerate(names)}
    shape = (len(groups), len(names), len(names))
    cells = _Cells(
        estimates=np.full(shape, np.nan),
        is_in_table=np.zeros(shape, bool),
        is_significant=np.zeros(shape, bool),
        lacks_estimate=np.zeros(shape, bool),
    )
    for number, group in enumerate(groups):
        for row in group.rows:
            first, second = position_of[row.edge.var1], position_of[row.edge.var2]
            if cells.is_in_table[number, first, second]:
                raise PolvineError(
                    f"The pair ({row.edge.var1}, {row.edge.var2}) stands twice, given different "
                    "columns. Filter the table to one of them."
                )
            for cell in ((number, first, second), (number, second, first)):
                cells.estimates[cell] = np.nan if row.estimate is None else row.estimate
                cells.is_in_table[cell] = True
                cells.is_significant[cell] = bool(row.is_significant())
                cells.lacks_estimate[cell] = row.lacks_estimate
    return cells


def _marks(cells: _Cells, columns: int) -> _Marks:
    """A dot on each significant pair, or a cross on each of the others if those are fewer."""
    if columns > _MOST_DOTTED_COLUMNS and cells.is_significant[cells.is_in_table].mean() > 0.5:
        return _Marks(cells.is_in_table & ~cells.is_significant, "X", "not significant")
    return _Marks(cells.is_significant, "o", f"adjusted p < {LEVEL:g}")


def _captions(groups: Sequence[Group], names: list[str], cells: _Cells, ticks: _Ticks) -> list[str]:
    """Captions on conditioning, on grey cells, and on names that are left out or cut."""
    captions = []
    if any(row.edge.given for row in all_rows(groups)):
        captions.append("Each pair is given its own conditioning columns.")
    is_grey = np.isnan(cells.estimates) & ~cells.lacks_estimate
    on_diagonals = len(groups) * len(names)
    if is_grey.sum() > on_diagonals:
        captions.append("Light grey pairs have no estimate.")
    if len(ticks.labels) < len(names):
        captions.append(f"Only one name in {ticks.step} is written.")
    if not set(ticks.labels) <= set(names):
        captions.append("Long names are cut.")
    return captions


def _lengths(names: list[str], panels: int, ax: object) -> _Lengths:
    """The lengths of a matrix: those that suit the names, or that the caller's axes allow."""
    side = min(0.4 * len(names) + 0.6, _longest_side(panels))
    font = _name_font(names, side)
    margin = max(text_size(name, font).width for name in names) + 0.2
    if ax is None:
        return _Lengths(side, margin, cell=side / len(names))
    width, height = size_of(callers_axes(ax, panels)[0])
    margin = min(margin, 0.35 * width, 1.2)
    side = max(min(width, height) - margin, 0.5)
    # A value needs more width than height, so cells may count as a little wider than high.
    beside_names_and_bar = width - margin - 0.5
    matrix_width = min(max(beside_names_and_bar, side), 1.2 * side)
    return _Lengths(side, margin, cell=matrix_width / len(names))


def _longest_side(panels: int) -> float:
    """Of each matrix in a new figure, in inches."""
    if panels == 1:
        return 9.0
    return 6.0 if panels < 5 else 2.6


def _room_for_a_name(side: float) -> float:
    return max(0.6 * side, 1.0)


def _name_font(names: Sequence[str], side: float) -> float:
    """A font small enough for each name to have its row, and for the widest to leave room."""
    widest = max(text_size(name, SMALL_FONT).width for name in names)
    for_height = 0.85 * POINTS_PER_INCH * side / len(names)
    for_width = SMALL_FONT * _room_for_a_name(side) / max(widest, 0.1)
    return float(np.clip(min(for_height, for_width), SMALLEST_FONT, SMALL_FONT))


def _ticks(names: list[str], side: float, may_shorten: bool) -> _Ticks:
    font = _name_font(names, side)
    rows_per_name = font * len(names) / (POINTS_PER_INCH * side)
    step = max(int(np.ceil(rows_per_name - 0.05)), 1)
    room = 1.05 * _room_for_a_name(side) if may_shorten else np.inf
    return _Ticks(shortened_apart(names[::step], room, font), step, font)


def _set_ticks(ax: Axes, ticks: _Ticks, columns: int) -> None:
    positions = range(0, columns, ticks.step)
    ax.set_xticks(positions, ticks.labels, rotation=90, size=ticks.font, **AS_TYPED)
    ax.set_yticks(positions, ticks.labels, size=ticks.font, **AS_TYPED)
    ax.tick_params(length=0 if ticks.step == 1 else 2)


def _has_room_for_values(cell: float) -> bool:
    return cell / _VALUE_WIDTH >= SMALLEST_FONT


def _draw(
    ax: Axes, estimates: Floats, is_marked: Flags, marker: str, strongest: float, cell: float
) -> None:
    """One group's colours, marks and values. A `cell` is so many inches wide."""
    # With square cells, matplotlib's layout can push the names out of the figure.
    ax.imshow(
        estimates, _COLOURS, aspect="auto", interpolation="nearest", vmin=-strongest, vmax=strongest
    )
    inks = np.where(np.abs(np.nan_to_num(estimates)) > _DARK * strongest, "white", INK)
    has_values = _has_room_for_values(cell)

    rows, columns = np.nonzero(is_marked)
    marks_across_a_cell = 3.5 if marker == "o" else 1.4
    area = min(POINTS_PER_INCH * cell / marks_across_a_cell, 3.0) ** 2
    below_value = 0.3 if has_values else 0.0
    ax.scatter(
        columns, rows + below_value, s=area, c=inks[rows, columns], marker=marker, linewidths=0
    )
    if has_values:
        font = min(cell / _VALUE_WIDTH, _LARGEST_VALUE_FONT)
        for row, column in np.argwhere(~np.isnan(estimates)):
            text = two_decimals(estimates[row, column])
            ax.text(column, row, text, ha="center", va="center", size=font, color=inks[row, column])
    else:
        _hatch(ax, estimates < 0)
    ax.spines[:].set_visible(False)


def _hatch(ax: Axes, is_negative: Flags) -> None:
    """Hatch the negative cells: in greyscale and without values, nothing else shows the sign."""
    # A rectangle for each run of negative cells in a row. The changes alternate: start, end.
    rows, changes = np.nonzero(np.diff(is_negative, axis=1, prepend=False, append=False))
    if not rows.size:
        return
    top = rows[::2] - 0.5
    left = changes[::2] - 0.5
    right = changes[1::2] - 0.5
    corners = np.array([(left, top), (right, top), (right, top + 1), (left, top + 1)])
    path = Path.make_compound_path_from_polys(corners.transpose(2, 0, 1))
    ax.add_artist(PathPatch(path, fill=False, zorder=0.5, **_HATCHED))


def _add_colour_bar(ax: Axes, label: str) -> None:
    bar = ax.figure.colorbar(ax.images[-1], cax=ax.inset_axes((1.04, 0.15, 0.04, 0.7)))
    bar.set_label(label, size=SMALL_FONT)
    bar.ax.tick_params(labelsize=TICK_FONT)
