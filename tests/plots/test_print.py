"""Pictures that are fit for print: legible when small or grey, and with the user's labels."""

import io
from functools import cache
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import polars as pl
import pytest
from matplotlib.figure import Figure
from matplotlib.path import Path
from matplotlib.text import Text
from samples import factors, grouped, ignore_warnings

import polvine
from polvine import PolvineError


def texts(owner):
    return [text.get_text().strip() for text in owner.findobj(Text) if text.get_text()]


def caption(figure):
    legend = figure.legends[0] if figure.legends else figure.axes[-1].get_legend()
    return " ".join(legend.get_title().get_text().split())


def column(width=3.5):
    return Figure(figsize=(width, 0.9 * width)).subplots()


@cache
def results(d, prefix=""):
    data = factors(d=d).rename(lambda name: prefix + name)
    edges = data.vine.indep_test(structure=data.vine.select(truncate=1))
    places = dict(zip(data.columns, np.random.default_rng(0).random((d, 2)), strict=True))
    return edges, data.vine.network(given=[]), places


KINDS = {
    "tree": lambda edges, pairs, places, ax: edges.vine.plot(ax=ax),
    "map": lambda edges, pairs, places, ax: edges.vine.plot(ax=ax, positions=places),
    "network": lambda edges, pairs, places, ax: edges.vine.plot_network(ax=ax),
    "matrix": lambda edges, pairs, places, ax: pairs.vine.plot_matrix(ax=ax),
    "intervals": lambda edges, pairs, places, ax: edges.vine.plot_intervals(ax=ax, trees=1),
}


@pytest.mark.slow
@pytest.mark.parametrize(("d", "prefix"), [(3, ""), (12, "the daily change of "), (60, "")])
@pytest.mark.parametrize("kind", KINDS)
def test_no_text_is_under_6_points_and_what_is_left_out_is_said(kind, d, prefix):
    edges, *others = results(d, prefix)
    figure = KINDS[kind](edges, *others, column())
    figure.draw_without_rendering()
    assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) > 5.999
    shown = " ".join(texts(figure))
    has_names = all(f"v{k:02d}" in shown for k in range(d))
    assert has_names != any(word in caption(figure) for word in ("name", "edges"))
    value = f"{edges['rho'].abs().max():.2f}"
    has_values = any(value in text.get_text() for text in figure.axes[0].texts)
    assert kind == "intervals" or has_values != ("No room for the values" in caption(figure))


def test_a_figure_that_is_made_smaller_is_drawn_anew_and_keeps_the_users_additions():
    figure = results(12)[0].vine.plot()
    (ax,) = figure.axes
    note = ax.text(0, 0, "mine")
    figure.set_size_inches(3.5, 3)
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in ax.texts if text is not note]
    assert note in ax.texts and len(ax.lines) == 11
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize("ax", [None, 3.5, 7])
def test_no_line_of_a_network_runs_behind_another_node(ax):
    rng = np.random.default_rng(0)
    values = np.repeat(rng.normal(size=(5, 600)), 5, axis=0) + rng.normal(size=(25, 600))
    pairs = pl.DataFrame(list(values), [f"q{k}" for k in range(25)]).vine.network(given=[])
    figure = pairs.vine.plot_network(ax=ax and column(ax))
    figure.draw_without_rendering()
    (ax,) = figure.axes
    nodes = [text for text in ax.texts if text.get_text().startswith("q")]
    assert len(nodes) == 25 and len(ax.lines) >= 50
    for line in ax.lines:
        path, ends = Path(ax.transData.transform(line.get_xydata())), line.get_gid().split(", ")
        others = [text.get_window_extent() for text in nodes if text.get_text() not in ends]
        assert not any(path.intersects_bbox(box, filled=False) for box in others)


def test_lines_between_stations_in_a_row_keep_apart():
    pairs = results(5)[1].with_columns(p_adjusted=0.001)
    figure = pairs.vine.plot_network(positions={f"v0{k}": (k, 0) for k in range(5)})
    figure.draw_without_rendering()
    (ax,) = figure.axes
    routes = [ax.transData.transform(line.get_xydata()) / figure.dpi for line in ax.lines]
    middles = [(route[len(route) // 2] + route[(len(route) - 1) // 2]) / 2 for route in routes]
    assert min(np.linalg.norm(a - b) for a, b in combinations(middles, 2)) > 0.08
    assert sum(len(route) == 2 for route in routes) == 4


def test_latitude_and_longitude_are_found_by_name():
    stations = {"id": ["a", "b"], "height": [5, 9], "Lat": [59.0, 61.0], "Lon": [10.0, 12.0]}
    (ax,) = polvine.dvine(["a", "b"]).vine.plot(positions=pl.DataFrame(stations)).axes
    assert ax.lines[0].get_xydata().tolist() == [[10, 59], [12, 61]]
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.axison) == ("Lon", "Lat", True)
    assert ax.get_aspect() == pytest.approx(2)


def test_a_map_of_the_callers_keeps_its_limits():
    ax = column()
    ax.imshow(np.eye(2), extent=(-5, 5, -9, 9))
    ax.set(xlim=(-5, 5), ylim=(-9, 9))
    polvine.dvine(["a", "b"]).vine.plot(positions={"a": (0, 0), "b": (1, 1)}, ax=ax)
    assert (ax.get_xlim(), ax.get_ylim()) == ((-5, 5), (-9, 9))


def test_negative_cells_are_hatched_where_values_are_left_out():
    ax = results(12)[1].vine.plot_matrix(ax=column()).axes[0]
    (hatched,), values = ax.patches, ax.images[0].get_array()
    for (i, j), value in np.ndenumerate(values.filled(0)):
        assert hatched.get_path().contains_point((j, i)) == (value < 0)


def test_a_comparison_does_not_look_like_independence():
    changes = grouped(("a", "b")).vine.compare(by="g").filter(tree=1)
    figure = changes.with_columns(p_adjusted=pl.Series([0.001, 0.5])).vine.plot()
    changed, same = figure.axes[0].lines
    assert not same.is_dashed() and changed.get_linewidth() > same.get_linewidth()
    assert {"\N{GREEK SMALL LETTER RHO} differs between groups", "no clear difference"} <= set(
        texts(figure)
    )


def test_a_dot_that_disagrees_with_its_interval_is_explained():
    z, e = np.random.default_rng(0).normal(size=(2, 300))
    edge = pl.DataFrame({"a": np.r_[z, -z], "b": np.r_[z * z + e, z * z + e]}).vine.indep_test()
    assert "U shape" in caption(edge.vine.plot_intervals())
    assert "U shape" not in caption(results(3)[0].vine.plot_intervals())


@ignore_warnings
@pytest.mark.parametrize("missing", ["drop", "pairwise"])
def test_the_levels_of_a_scale_are_named_in_each_group(missing):
    rng, scale = np.random.default_rng(0), ["never", "rarely", "often", "always"]
    group = rng.integers(2, size=600)
    answers = pl.Series(np.array(scale)[rng.integers(3, size=600) + group], dtype=pl.Enum(scale))
    y = np.where(rng.random(600) < 0.2, np.nan, rng.random(600))
    data = pl.DataFrame({"answer": answers, "y": y, "g": group})
    for k, ax in enumerate(data.vine.plot_pairs("answer", "y", by="g", missing=missing).axes):
        named = sorted(zip(ax.get_xticks(), ax.get_xticklabels(), strict=True))
        assert [text.get_text() for _, text in named] == scale[k : k + 3]


@pytest.mark.parametrize(
    "draw",
    [
        lambda data, **options: data.vine.select(by="g").vine.plot(**options),
        lambda data, **options: data.vine.select(by="g").vine.plot(
            positions={f"v0{k}": (k, k % 2) for k in range(3)}, **options
        ),
        lambda data, **options: data.vine.select(by="g").vine.plot_intervals(**options),
        lambda data, **options: data.vine.select(by="g").vine.plot_series(**options),
        lambda data, **options: data.vine.network(by="g", given=[]).vine.plot_network(**options),
        lambda data, **options: data.vine.network(by="g", given=[]).vine.plot_matrix(**options),
        lambda data, **options: data.vine.tail_dependence(by="g", corners="auto").vine.plot_tails(
            **options
        ),
        lambda data, **options: data.vine.plot_pairs(by="g", **options),
    ],
)
def test_labels_replace_names(draw):
    labels = {"v00": "$Rain$", "v01": "v02", "v02": "Wind", "g": "Site", "unused": "x"}
    shown = " ".join(texts(draw(grouped(("a", "b")), labels=labels)))
    assert all(text in shown for text in ("$Rain$", "v02", "Wind", "Site"))
    assert "v00" not in shown and "v01" not in shown


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["a"], "must be a dict"),
        ({"v00": 1}, "must be a dict"),
        ({"V00": "a"}, "names none"),
        ({"v00": "v01"}, "both be called 'v01'"),
    ],
)
def test_bad_labels(labels, message):
    with pytest.raises(PolvineError, match=message):
        results(3)[0].vine.plot(labels=labels)


@pytest.mark.parametrize("words", [("pay", "boss", "team"), ("a", "aa", "aaa"), ("1", "2", "12")])
def test_names_that_are_cut_stay_apart(words):
    texts = [f"Satisfaction with {word} over the last twelve months" for word in words]
    labels = dict(zip(("v00", "v01", "v02"), texts, strict=True))
    figure = results(3)[1].vine.plot_matrix(ax=column(), labels=labels)
    assert len({text.get_text() for text in figure.axes[0].get_yticklabels()}) == 3
    assert "Long names are cut" in caption(figure)


def test_pairs_without_a_test_or_a_rho_are_not_passed_off_as_unrelated():
    pairs = results(3)[1].with_columns(p_adjusted=pl.Series([None, 0.0, 0.0]))
    assert "1 could not be tested" in caption(pairs.vine.plot_network())
    categories = pairs.with_columns(rho=pl.Series([0.5, None, 0.5]))
    assert any("a category" in text for text in texts(categories.vine.plot_matrix()))


def test_a_label_among_close_stations_points_to_its_own():
    names = [f"A LONG STATION NAME {k}" for k in range(5)]
    edges = factors(d=5).vine.select(truncate=1)
    places = {f"v{k:02d}": (x, 0.0) for k, x in enumerate([0, 1, 1.9, 2.1, 2.4])}
    labels = dict(zip(places, names, strict=True))
    figure = edges.vine.plot(ax=column(), positions=places, labels=labels)
    found = {text.get_text(): text for text in figure.axes[0].texts}
    assert all(found[name].arrow_patch is not None for name in names[2:4])


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize(
    "plot", ["plot", "map", "intervals", "network", "matrix", "series", "tails", "pairs"]
)
def test_control_characters_are_spelt_out_so_that_an_svg_is_valid(plot):
    key, level = "g\x00", "x\x1b"
    data = factors(120, 2).rename({"v00": "a\x01"})
    data = data.with_columns(
        (pl.col("v01") > 0)
        .cast(pl.String)
        .str.replace("t", "\x02")
        .cast(pl.Enum(["false", "\x02rue"])),
        pl.Series(key, [level, "y\uffff"] * 60),
    )
    columns, options = ("a\x01", "v01"), {"labels": {"v01": "b\x0c"}}
    edges = data.vine.indep_test(columns, by=key).vine
    places = pl.DataFrame({"name": columns, "east\x03": [0, 1], "north\x04": [0, 1]})
    figure = {
        "plot": lambda: edges.plot(**options),
        "map": lambda: edges.plot(positions=places, **options),
        "intervals": lambda: edges.plot_intervals(**options),
        "network": lambda: edges.plot_network(**options),
        "matrix": lambda: edges.plot_matrix(**options),
        "series": lambda: edges.plot_series(**options),
        "tails": lambda: data.vine.tail_dependence(columns, by=key).vine.plot_tails(**options),
        "pairs": lambda: data.vine.plot_pairs(columns, by=key, **options),
    }[plot]()
    svg = io.BytesIO()
    figure.savefig(svg, format="svg")
    assert ElementTree.fromstring(svg.getvalue()).tag.endswith("svg")
    assert all(name in " ".join(texts(figure)) for name in (r"a\x01", r"b\x0c", r"x\x1b"))
