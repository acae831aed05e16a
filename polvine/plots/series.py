"""Each edge's estimate and interval against an ordered key, such as a date."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from polvine.errors import PolvineError, quoted
from polvine.frames import groups
from polvine.frames.edge_tables import key_columns
from polvine.plots import style
from polvine.plots.figures import Key, axes_count, given_axes, grid_axes, inches_of
from polvine.plots.panels import distinct, identity, measure_of, read_rows, require, strongest_edges
from polvine.plots.style import AS_TYPED, MUTED, SMALL, text_size, wrapped

_MOST_PANELS, _MOST_LINES, _PANEL = 12, 6, (3.3, 1.6)


def series_figure(table: pl.DataFrame, ax: object, by: Sequence[str] | None) -> Figure:
    measure = measure_of(table)
    needed = [measure, "ci_low", "ci_high"]
    require(table, "plot_series", needed, "spearman(), kendall() or indep_test()")
    keys = key_columns(table) if by is None else by
    if len(keys) != 1:
        found = f"{quoted(keys)}; filter the table to one value of the others" if keys else "none"
        raise PolvineError(
            f"plot_series needs one key column, as spearman(by='year') gives; found {found}."
        )
    (name,), captions = keys, []
    if blanks := table.get_column(name).null_count():
        captions.append(f"{blanks} rows with no {name} are left out.")
        table = table.filter(table.get_column(name).is_not_null())
    rows, split = read_rows(table), groups.split_into_groups({name: table.get_column(name)})
    is_overlaid = ax is not None and axes_count(ax) == 1
    most = _MOST_LINES if is_overlaid else _MOST_PANELS if ax is None else axes_count(ax)
    edges, fewer = strongest_edges(rows, most)
    labels = [style.short_label(edge) for edge in edges]
    if is_overlaid:  # The legend may take a third of the height.
        width, height = inches_of(given_axes(ax, 1)[0])
        labels = [wrapped(label, width) for label in labels]
        heights = np.cumsum(
            [h / max(width // (w + 0.2), 1) for w, h in (text_size(k, SMALL) for k in labels)]
        )
        edges, fewer = strongest_edges(rows, max(int((heights < height / 3).sum()), 1))
    values = np.full((len(edges), 3, split.keys.height), np.nan)
    index = {e: k for k, e in enumerate(edges)}
    for step, own in enumerate(split.row_sets()):
        for row in distinct(rows[k] for k in own):
            if (line := index.get(identity(row.edge))) is not None:
                values[line, :, step] = row.estimate, row.values["ci_low"], row.values["ci_high"]
    if np.isnan(values[:, 0]).any():
        captions.append("A line breaks where the table lacks its edge.")

    colours = style.colours_for(len(edges)) if is_overlaid else style.colours_for(1) * len(edges)
    dashes = style.LINE_STYLES if is_overlaid else style.LINE_STYLES[:1] * len(edges)
    looks: list[dict[str, Any]] = [
        {"color": c, "ls": ls, "lw": 1.2} for c, ls in zip(colours, dashes, strict=False)
    ]
    handles = [Line2D([], [], label=k, **look) for k, look in zip(labels, looks, strict=False)]
    key = Key(handles if is_overlaid else (), captions + fewer)
    width, height = _PANEL if len(edges) > 1 else (5.5, 2.8)
    size = width, height + max(text_size(wrapped(label, 0.8 * width), SMALL)[1] for label in labels)
    axes = grid_axes(ax, 1 if is_overlaid else len(edges), size, key)
    for k, (estimate, low, high) in enumerate(values):
        one, edge, colour = axes[0 if is_overlaid else k], edges[k], colours[k]
        x = _places(one, split.keys.to_series())
        one.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
        is_gap = np.isnan(np.r_[np.nan, estimate, np.nan])
        is_alone = is_gap[:-2] & is_gap[2:]
        one.vlines(x[is_alone], low[is_alone], high[is_alone], color=colour, alpha=0.4)
        marked = (is_alone | (x.size <= 40)).tolist()
        one.plot(x, estimate, marker="o", ms=2.5, markevery=marked, gid=str(edge), **looks[k])
        if not is_overlaid:
            title, font = style.fitted(labels[k], 0.8 * width if ax is None else inches_of(one)[0])
            one.set_title(title, size=font, **AS_TYPED)
    for one in axes:
        one.axhline(0, color=MUTED, linewidth=0.8, zorder=0)
        one.tick_params(labelsize=SMALL)
        one.set_xlabel(name, size=SMALL, **AS_TYPED)
        one.set_ylabel(style.MEASURES[measure], size=SMALL)
        one.spines[["top", "right"]].set_visible(False)
        if ax is None and one is not axes[0]:
            one.sharey(axes[0])
            one.autoscale(axis="y")
    return key.attach(axes, is_callers=ax is not None)


def _places(ax: Axes, key: pl.Series) -> Any:
    """The key's values on the x axis, with ticks that suit them."""
    most = max(int(inches_of(ax)[0] / 0.6), 3)
    if key.dtype in (pl.Date, pl.Datetime):
        locator = dates.AutoDateLocator(minticks=2, maxticks=most + 1)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        return key.to_numpy()
    if key.dtype.is_numeric():
        ax.xaxis.set_major_locator(ticker.MaxNLocator(most, integer=key.dtype.is_integer()))
        ax.ticklabel_format(axis="x", useOffset=False)
        return key.cast(pl.Float64).to_numpy()
    ticks = range(0, key.len(), -(-key.len() // most))
    ax.set_xticks(ticks, [str(key[k]) for k in ticks], **AS_TYPED)
    return np.arange(key.len())
