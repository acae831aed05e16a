import io
import os
from itertools import combinations

import matplotlib as mpl
import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.text import Text
from samples import bicop, factors, frame, grouped, run_python

import polvine
from polvine import PolvineError
from polvine.plots.style import NEGATIVE, POSITIVE, PRUNED

ODD_NAMES = ["$x_1$", "a,b", "c|d", "^a.*$", r"$\bad{$"]


def odd():
    return pl.DataFrame(dict(zip(ODD_NAMES, factors(d=5), strict=True)))


def texts(owner):
    return [text.get_text() for text in owner.findobj(Text) if text.get_text()]


def names(ax):
    """The labels of the nodes, without the values on the edges."""
    return [text for text in ax.texts if text.get_bbox_patch() is None]


def assert_inside(figure):
    figure.draw_without_rendering()
    whole, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.02)
    assert all(page.contains(*corner) for corner in whole.get_points())


def assert_labels_apart(figure):
    figure.draw_without_rendering()
    labels = [text for ax in figure.axes for text in (*ax.texts, ax.title) if text.get_text()]
    boxes = [Text.get_window_extent(text) for text in labels]
    boxes += [artist.get_window_extent() for artist in (*figure.legends, *figure.texts)]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.get_points())


def crosses(first, second):
    def side(line, point):
        (dx, dy), (px, py) = line[1] - line[0], point - line[0]
        return dx * py - dy * px

    return all(side(a, b[0]) * side(a, b[1]) < -1e-9 for a, b in ((first, second), (second, first)))


@pytest.mark.slow
@pytest.mark.parametrize("kind", "RCD")
@pytest.mark.parametrize("d", [2, 3, 15, 30])
@pytest.mark.parametrize("prefix", ["", "a rather long name for a station "])
def test_no_edges_cross_and_no_labels_overlap(d, kind, prefix):
    figure = (
        factors(d=d)
        .rename(lambda name: prefix + name)
        .vine.select(kind=kind, truncate=3)
        .vine.plot(trees=3)
    )
    assert_labels_apart(figure)
    for tree, ax in enumerate(figure.axes, start=1):
        lines = [ax.transData.transform(line.get_xydata()) for line in ax.lines]
        assert (len(lines), len(names(ax))) == (d - tree, d - tree + 1)
        assert not any(crosses(*pair) for pair in combinations(lines, 2))
        boxes = [text.get_window_extent() for text in names(ax)]
        for line in lines:
            others = [box for box in boxes if not any(box.contains(*end) for end in line)]
            assert not any(Path(line).intersects_bbox(box, filled=False) for box in others)


def test_lines_join_the_labels_that_the_table_names_in_its_widths_and_colours():
    edges = odd().vine.select(prune=0.2)
    assert edges["pruned"].any() and edges["rho"].min() < 0
    figure = edges.vine.plot()
    figure.savefig(io.BytesIO(), format="png")
    assert sorted(text.get_text() for text in names(figure.axes[0])) == sorted(ODD_NAMES)
    assert {" positive", " negative", " pruned"} <= set(texts(figure.legends[0]))
    widths = []
    for row in edges.rows(named=True):
        ax = figure.axes[row["tree"] - 1]
        (line,) = (
            line for line in ax.lines if line.get_gid().startswith(f"{row['var1']}, {row['var2']}")
        )
        for name, end in zip((row["var1"], row["var2"]), line.get_xydata(), strict=True):
            label = min(names(ax), key=lambda text, end=end: np.hypot(*(text.get_position() - end)))
            assert {n for n in ODD_NAMES if n in label.get_text()} == {name, *row["given"]}
        assert line.get_color() == (
            PRUNED if row["pruned"] else POSITIVE if row["rho"] > 0 else NEGATIVE
        )
        assert f"{row['rho']:.2f}".replace("-", "\N{MINUS SIGN}") in texts(ax)
        assert line.is_dashed() == (row["rho"] < 0 and not row["pruned"])
        widths += [] if row["pruned"] else [(abs(row["rho"]), line.get_linewidth())]
    assert (np.diff(np.array(sorted(widths))[:, 1]) > 0).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "draw",
    [
        lambda data: data.vine.select().vine.plot(),
        lambda data: data.vine.select().vine.plot(
            positions={n: (k, k % 2) for k, n in enumerate(ODD_NAMES)}
        ),
        lambda data: data.vine.select().vine.plot_intervals(),
        lambda data: data.vine.plot_pairs(),
        lambda data: data.vine.network().vine.plot_network(),
        lambda data: data.vine.network().vine.plot_matrix(),
        lambda data: data.vine.tail_dependence(corners="auto").vine.plot_tails(),
        lambda data: data.with_columns(g=pl.lit(r"$\bad{$")).vine.select(by="g").vine.plot(),
    ],
)
def test_names_come_out_as_typed(draw):
    svg = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        draw(odd()).savefig(svg, format="svg")
    shown = "".join(line for line in svg.getvalue().splitlines() if "</text>" in line)
    assert all(name in shown for name in ODD_NAMES)


def test_the_picture_does_not_depend_on_row_order():
    edges = factors(d=9).vine.select()
    assert edges.vine.plot()._repr_png_() == edges.reverse().vine.plot()._repr_png_()


def test_the_default_shows_the_readable_trees_and_says_so():
    edges = factors(d=15).vine.select()
    assert "Showing 2 of 14 trees." in texts(edges.vine.plot())
    assert [ax.get_title() for ax in edges.vine.plot(trees=[3, 5]).axes] == ["Tree 3", "Tree 5"]
    assert not any("Showing" in text for text in texts(factors().vine.select().vine.plot()))


def test_filtered_bare_and_repeated_tables():
    data = factors(d=8)
    kept = data.vine.indep_test().filter(pl.col("p_value") < 0.05, pl.col("tree") > 1)
    figure = kept.with_row_index().vine.plot(trees=9)
    assert sum(len(ax.lines) for ax in figure.axes) == kept.height
    assert_labels_apart(figure)
    assert len(polvine.cvine(data.columns).vine.plot(trees=1).axes[0].lines) == 7
    assert len(data.vine.pair_copula(at=2).vine.plot(trees=1).axes[0].lines) == 7


def test_positions_and_crowded_labels():
    data = factors(d=30)
    places = dict(zip(data.columns, np.random.default_rng(0).normal(size=(30, 2)), strict=True))
    edges = data.vine.select(truncate=1)
    figure = edges.vine.plot(
        positions=pl.DataFrame([(n, *xy) for n, xy in places.items()], orient="row")
    )
    for line, (a, b) in zip(figure.axes[0].lines, edges["var1", "var2"].rows(), strict=True):
        np.testing.assert_array_equal(line.get_xydata()[[0, -1]], [places[a], places[b]])
    assert_labels_apart(figure)


@pytest.mark.parametrize("turn", np.linspace(0, 2 * np.pi, 8, endpoint=False) + 0.2)
def test_station_labels_keep_off_their_links(turn):
    angles = {"west": turn, "east": turn + 2}
    places = {"hub": (0, 0), **{name: (np.cos(a), np.sin(a)) for name, a in angles.items()}}
    figure = polvine.dvine(["west", "hub", "east"]).vine.plot(positions=places)
    figure.draw_without_rendering()
    (ax,) = figure.axes
    links = [Path(ax.transData.transform(line.get_xydata())) for line in ax.lines]
    boxes = [Text.get_window_extent(text) for text in ax.texts]
    assert (len(links), len(boxes)) == (2, 3)
    assert not any(link.intersects_bbox(box, filled=False) for link in links for box in boxes)


@pytest.mark.slow
def test_a_panel_for_each_group():
    data = grouped(("b", "a"))
    edges = data.vine.select(by="g")
    assert [ax.get_title() for ax in edges.vine.plot(trees=1).axes] == [
        "g: a, tree 1",
        "g: b, tree 1",
    ]
    assert len(data.rename({"g": "index"}).vine.plot_pairs(by="index").axes) == 6
    assert len(edges.select(pl.exclude("g"), "g").vine.plot(by="g").axes) == 4
    assert len(data.vine.plot_pairs(by="g").axes) == 6
    many = grouped(range(30), 1_500).vine.select(by="g").vine.plot()
    assert any("first 24 of 30 groups" in text for text in texts(many))


def test_the_callers_axes():
    edges, figure = factors().vine.select(), Figure()
    axes = figure.subplots(1, 4)
    assert edges.vine.plot(ax=axes[0]) is edges.vine.plot_intervals(ax=axes[3]) is figure
    edges.vine.plot(trees=[2, 3], ax=axes[1:3])
    assert [ax.get_title() for ax in figure.axes] == ["Tree 1", "Tree 2", "Tree 3", ""]


def test_intervals_show_the_table():
    edges = factors().vine.select()
    ax = edges.vine.plot_intervals().axes[0]
    labels = dict(
        zip(ax.get_yticks(), (label.get_text() for label in ax.get_yticklabels()), strict=True)
    )
    drawn = {(labels.get(line.get_ydata()[0]), *line.get_xdata()) for line in ax.lines}
    for row in edges.rows(named=True):
        label = " | ".join(filter(None, [f"{row['var1']}, {row['var2']}", ", ".join(row["given"])]))
        assert {(label, row["rho"]), (label, row["ci_low"], row["ci_high"])} <= drawn


def test_pairs_show_the_pseudo_observations():
    data = factors()
    ax = data.vine.plot_pairs("v02", "v00", given="v01").axes[0]
    expected = data.vine.pseudo_obs("v02", "v00", given="v01")["u1", "u2"].rows()
    assert sorted(map(tuple, ax.collections[0].get_offsets().tolist())) == sorted(expected)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("v02", "v00")
    large = frame(np.random.default_rng(0).random((4_000, 6))).vine.plot_pairs()
    assert "Showing 3 of 5 trees. At most 3,000 rows are drawn." in texts(large)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: e.clear().vine.plot(), "no rows"),
        (lambda e: factors().vine.plot(), "edge table needs"),
        (lambda e: e.vine.plot(trees=[7]), "it has 1, 2, 3"),
        (lambda e: e.vine.plot(trees=2, ax=Figure().subplots()), "2 panels"),
        (lambda e: e.vine.plot(ax="left"), "matplotlib Axes"),
        (lambda e: e.vine.plot(positions={"v00": (0, 0)}), "no place for 'v01'"),
        (lambda e: e.vine.plot(positions={"v00": (0, None)}), "two finite numbers"),
        (lambda e: pl.concat([e, e.with_columns(rho=0.1)]).vine.plot(), "stands twice"),
        (lambda e: e.vine.plot_network(), "'p_adjusted'"),
        (lambda e: e.vine.plot_tails(), "tail_dependence"),
        (lambda e: e.vine.plot_series(), "one key column"),
        (lambda e: e.drop("ci_low").vine.plot_intervals(), "'ci_low'"),
    ],
)
def test_bad_plots(call, message):
    with pytest.raises(PolvineError, match=message):
        call(factors().vine.select())


@pytest.mark.slow
def test_plotting_never_touches_pyplot():
    script = """
import sys, polvine
polvine.dvine(["a", "b"]).vine.plot()
print("matplotlib.pyplot" in sys.modules)
"""
    assert run_python("-c", script).stdout.strip() == "False"


def by_year(years=4, d=4):
    data = factors(200 * years, d).with_columns(year=2000 + pl.int_range(200 * years) // 200)
    return data.vine.indep_test(by="year", structure=data.drop("year").vine.select(truncate=2))


def test_groups_share_their_rows_and_significance_is_marked():
    edges = by_year(2)
    (ax,) = edges.vine.plot_intervals().axes
    markers = {(line.get_gid(), line.get_xdata()[0]): line for line in ax.lines if line.get_gid()}
    rows = {
        label.get_text(): y for y, label in zip(ax.get_yticks(), ax.get_yticklabels(), strict=True)
    }
    for label, (rho, p) in zip(
        edges.vine.summary()["edge"], edges["rho", "p_adjusted"].rows(), strict=True
    ):
        assert abs(markers[label, rho].get_ydata()[0] - rows[label]) < 0.5
        assert (markers[label, rho].get_markerfacecolor() == "white") == (p >= 0.05)
    apart = edges.vine.plot_intervals(ax=Figure().subplots(1, 2)).axes
    assert len({tuple(text.get_text() for text in ax.get_yticklabels()) for ax in apart}) == 1
    assert factors(d=15).vine.select().vine.plot_intervals().get_figheight() < 10


def test_a_maps_widths_are_in_proportion_to_rho():
    edges = factors(d=4).vine.select(truncate=1).with_columns(rho=pl.Series([0.3, 0.85, 0.9]))
    figure = edges.vine.plot(positions={f"v0{k}": (k, k * k) for k in range(4)})
    weak, strong, strongest = (line.get_linewidth() for line in figure.axes[0].lines)
    assert strongest / 1.1 < strong < strongest and strongest > 2 * weak
    assert {"0.30", "0.85", "0.90"} <= set(texts(figure))


def test_the_network_and_the_matrix_show_the_table():
    pairs = factors(d=6).vine.network()
    significant = pairs.filter(pl.col("p_adjusted") < 0.05)
    (ax,) = pairs.vine.plot_network().axes
    assert {line.get_gid() for line in ax.lines} == set(significant.vine.summary()["edge"])
    assert len(names(ax)) == 6
    ax = pairs.vine.plot_matrix().axes[0]
    order, shown = [label.get_text() for label in ax.get_yticklabels()], ax.images[0].get_array()
    for a, b, rho in pairs["var1", "var2", "rho"].rows():
        assert shown[order.index(a), order.index(b)] == shown[order.index(b), order.index(a)] == rho
    assert len(ax.collections[0].get_offsets()) == 2 * significant.height > 0


def test_series_and_tails_show_the_table():
    edges = by_year()
    drawn = {
        line.get_gid(): line for ax in edges.reverse().vine.plot_series().axes for line in ax.lines
    }
    for (a, b), years in edges.filter(tree=1).group_by("var1", "var2"):
        assert drawn[f"{a}, {b}"].get_xydata().tolist() == years["year", "rho"].to_numpy().tolist()
    tails = frame(bicop("gaussian", 0.6).sample(200_000, seeds=[0])).vine.tail_dependence(
        corners="lower"
    )
    _, gaussian, found = tails.vine.plot_tails().axes[0].lines
    assert found.get_ydata().tolist() == tails["probability"].to_list()[::-1]
    expected = np.interp(found.get_xdata(), *gaussian.get_data())
    np.testing.assert_allclose(found.get_ydata(), expected, atol=0.025)


def test_a_block_of_zeros_is_explained():
    rain = factors(1_000, 2).select(pl.all().clip(0))
    dry, figure = (rain.sum_horizontal() == 0).mean(), rain.vine.plot_pairs()
    assert {f"{dry:.0%}", " tied values, spread at random"} <= set(texts(figure))
    assert len(figure.axes[0].collections[0].get_offsets()) == round(1_000 * (1 - dry))
    assert rain.vine.plot_pairs(kind="contour").axes[0].get_xlim()[0] < -3


@pytest.mark.slow
@pytest.mark.parametrize("layout", [None, "constrained"])
@pytest.mark.parametrize(
    "draw",
    [
        lambda ax: factors(d=9).vine.indep_test().vine.plot(ax=ax),
        lambda ax: factors(d=9).vine.network(given=[]).vine.plot_network(ax=ax),
        lambda ax: factors(d=9).vine.network(given=[]).vine.plot_matrix(ax=ax),
        lambda ax: by_year(20).vine.plot_intervals(ax=ax),
        lambda ax: by_year().vine.plot_series(ax=ax),
        lambda ax: factors().vine.tail_dependence(corners="auto").vine.plot_tails(ax=ax),
        lambda ax: factors().vine.plot_pairs(kind="contour", ax=ax),
    ],
)
def test_everything_fits_a_journals_column(draw, layout):
    figure = draw(Figure(figsize=(3.5, 3.2), layout=layout).subplots())
    assert_inside(figure)
    assert not any("pass " in text.lower() for text in texts(figure))


def test_the_legend_follows_a_change_of_size():
    for figure in (factors().vine.indep_test().vine.plot(trees=1), by_year().vine.plot_intervals()):
        figure.set_size_inches(3.5, 4)
        assert_inside(figure)


@pytest.mark.slow
def test_show_hands_the_figure_to_pyplot():
    script = """
import matplotlib.pyplot as plt, polvine
plt.show = lambda: print(plt.gcf() is figure)
figure = polvine.dvine(["a", "b"]).vine.plot()
figure.show()
"""
    assert run_python("-c", script, env=os.environ | {"MPLBACKEND": "agg"}).stdout.strip() == "True"


@pytest.mark.slow
@pytest.mark.parametrize("columns", [3, 10, 25])
def test_a_matrix_keeps_its_names_and_its_scale_inside_the_figure(columns):
    figure = factors(d=columns).vine.network(given=[]).vine.plot_matrix()
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    assert drawn.x0 >= 0 and drawn.x1 <= figure.get_figwidth()


def network_with(columns, links):
    """A table of all pairs, of which only the first so many are significant."""
    pairs = list(combinations([f"v{k:02d}" for k in range(columns)], 2))
    return pl.DataFrame(pairs, ["var1", "var2"], orient="row").select(
        tree=pl.lit(1),
        var1="var1",
        var2="var2",
        given=pl.lit([], pl.List(pl.String)),
        rho=0.5,
        p_adjusted=pl.when(pl.int_range(pl.len()) < links).then(0.001).otherwise(0.5),
    )


def test_independent_columns_make_a_network_without_lines():
    figure = frame(np.random.default_rng(0).random((100, 6))).vine.network().vine.plot_network()
    assert (len(figure.axes[0].lines), len(names(figure.axes[0]))) == (0, 6)
    assert "0 of 15 pairs" in " ".join(texts(figure))


@pytest.mark.slow
@pytest.mark.parametrize("where", ["new figure", "column", "map"])
@pytest.mark.parametrize("links", [0, 1])
@pytest.mark.parametrize("columns", [2, 3, 8, 9, 16])
def test_a_network_shows_its_unconnected_columns(columns, links, where):
    options = {
        "new figure": {},
        "column": {"ax": Figure(figsize=(3.5, 3.2)).subplots()},
        "map": {"positions": {f"v{k:02d}": divmod(k, 6) for k in range(columns)}},
    }[where]
    figure = network_with(columns, links).vine.plot_network(**options)
    assert len(figure.axes[0].lines) == links
    assert {f"v{k:02d}" for k in range(columns)} <= set(texts(figure))
    assert_labels_apart(figure)


@pytest.mark.slow
@pytest.mark.parametrize("links", [0, 1])
def test_a_large_network_needs_no_lines_either(links):
    (ax,) = network_with(170, links).vine.plot_network().axes
    assert (len(ax.lines), len(names(ax))) == (links, 170)


def test_one_group_may_have_no_lines():
    table = pl.concat([network_with(4, links).select(pl.lit(links), pl.all()) for links in (0, 2)])
    figure = table.vine.plot_network()
    figure.set_size_inches(4, 2)
    assert [len(ax.lines) for ax in figure.axes] == [0, 2]


@pytest.mark.parametrize("size", [None, (1.6, 1.0)])
@pytest.mark.parametrize("kept", [[0], [0, 3, 6]])
def test_a_tree_may_be_filtered_to_lone_edges(kept, size):
    edges = polvine.dvine([f"v{k:02d}" for k in range(8)]).filter(tree=1)[kept]
    (ax,) = edges.vine.plot(ax=size and Figure(figsize=size).subplots()).axes
    assert (len(ax.lines), len(names(ax))) == (len(kept), 2 * len(kept))
