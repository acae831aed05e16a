"""A column means the same, however its table spells it."""

import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import polars.selectors as cs
import pyarrow as pa
import pytest

import polvine
from polvine import PolvineError, PolvineWarning

ROWS = 240
X, NOISE = np.random.default_rng(0).normal(size=(2, ROWS))
LEVEL = np.random.default_rng(2).integers(0, 3, ROWS)
Y = 100 * LEVEL + X + NOISE
SITES = np.array(["north", "east", "west"])


def near(values):
    return pytest.approx(values, abs=2)


def estimators():
    pytest.importorskip("sklearn")
    from polvine import sklearn

    return sklearn


# Named categories.

NAMED = {
    "name": pl.Categorical(pl.Categories("site")),
    "namespace": pl.Categorical(pl.Categories("site", "survey")),
    "physical type": pl.Categorical(pl.Categories("site", "small", pl.UInt8)),
}
named = pytest.mark.parametrize("dtype", NAMED.values(), ids=NAMED)


def sites(dtype):
    return pl.DataFrame({"k": pl.Series(SITES[LEVEL]).cast(dtype), "x": X, "y": Y})


def new_sites(dtype):
    return pl.DataFrame({"k": pl.Series(SITES[::-1]).cast(dtype), "x": [0.0] * 3})


@named
@pytest.mark.parametrize("by", [None, "k"])
def test_named_categories_predict(dtype, by):
    model = polvine.fit(sites(dtype), by=by)
    file = io.BytesIO()
    model.write_parquet(file)
    copies = [polvine.read_model(io.BytesIO(file.getvalue())), pickle.loads(pickle.dumps(model))]
    for new_dtype in (dtype, pl.String, pl.Categorical, NAMED["name"]):
        new = new_sites(new_dtype)
        assert sites(dtype).vine.predict("y", new=new, by=by)["mean"].to_list() == near(
            [200, 100, 0]
        )
        for stored in (model, *copies):
            assert stored.predict("y", new)["mean"].to_list() == near([200, 100, 0])


@named
def test_named_categories_are_predicted_drawn_and_filled_in_their_dtype(dtype):
    data = sites(dtype)
    modes = data.vine.predict("k")["mode"]
    assert modes.dtype == dtype and modes.to_list() == list(SITES[LEVEL])
    drawn = data.vine.simulate(200, fixed={"k": "east"})
    assert drawn["k"].dtype == dtype and drawn["y"].mean() == near(100)
    for new_dtype in (dtype, pl.Categorical(), NAMED["name"]):
        new = pl.DataFrame({"k": pl.Series(["east", None]).cast(new_dtype), "y": [100.0, 200.0]})
        filled = polvine.impute(data, "k", "y", new=new)["k"]
        assert filled.dtype == new_dtype and filled.to_list() == ["east", "west"]


@named
def test_named_categories_condition_and_cluster(dtype):
    def results(dtype):
        firms = pl.Series(np.arange(ROWS) * 7 % 40).cast(pl.String).cast(dtype)
        data = sites(dtype).with_columns(firm=firms)
        return [
            data.vine.indep_test("x", "y", given="k", cluster="firm"),
            data.vine.indep_test("k", "y"),
            data.filter(pl.col("k") != "west").vine.spearman("k", "y"),
        ]

    for result, expected in zip(results(dtype), results(pl.String), strict=True):
        assert result.equals(expected)


@named
def test_named_categories_pick_each_groups_structure(dtype):
    data = sites(dtype).with_columns(z=NOISE)
    orders = {"north": ["x", "y", "z"], "east": ["y", "z", "x"], "west": ["z", "x", "y"]}
    vines = pl.concat(polvine.dvine(order).with_columns(k=pl.lit(k)) for k, order in orders.items())
    for key_dtype in (dtype, pl.String, NAMED["name"]):
        edges = data.vine.spearman(by="k", structure=vines.cast({"k": key_dtype}))
        middles = dict(edges.filter(tree=2).select("k", "given").rows())
        assert middles == {k: [order[1]] for k, order in orders.items()}


@named
@pytest.mark.parametrize("plot", ["plot", "plot_intervals", "plot_matrix"])
def test_named_categories_are_plotted(dtype, plot):
    from matplotlib.text import Text

    def texts(dtype):
        figure = getattr(polvine, plot)(sites(dtype).vine.indep_test(by="k"))
        return [text.get_text() for text in figure.findobj(Text)]

    assert texts(dtype) == texts(pl.String)


@named
def test_named_categories_in_the_estimators(dtype):
    regressor = estimators().Regressor().fit(sites(dtype).drop("y"), Y)
    assert regressor.predict(new_sites(dtype)) == near([200, 100, 0])


def test_a_fill_that_full_categories_cannot_take_makes_text():
    full = pl.Categorical(pl.Categories("full", "small", pl.UInt8))
    others = pl.Series([f"site {k}" for k in range(254)] + ["east"]).cast(full)
    new = pl.DataFrame({"k": others.tail(1).extend_constant(None, 1), "y": [100.0, 200.0]})
    assert polvine.impute(sites(pl.String), "k", "y", new=new)["k"].to_list() == ["east", "west"]


# Categories of numbers.


def category(values, ordered=False):
    return pd.Series(values).astype(pd.CategoricalDtype(ordered=ordered))


def coded(levels, ordered=False):
    """Level 0, 1 or 2 has a y near 0, 100 or 200."""
    is_kept = len(levels) > LEVEL
    k = category(np.array(levels)[LEVEL[is_kept]], ordered)
    return pd.DataFrame({"k": k, "x": X[is_kept], "y": Y[is_kept]})


# The data's levels; and new rows with the second level, the first, and a gap.
NUMBERS = {
    "integers, floats": ([0, 1, 2], [1, 0, np.nan]),
    "floats, integers": ([0.0, 1.0, 2.5], pd.array([1, 0, None], "Int64")),
    "floats": ([0.1, 1e20, 1e-7], [1e20, 0.1, np.nan]),
    "narrow, wide": (np.float32([0.1, 0.2, 0.3]), [0.2, 0.1, np.nan]),
    "wide, narrow": ([0.1, 0.2, 0.3], np.float32([0.2, 0.1, np.nan])),
    "Booleans": ([False, True], [True, False, None]),
    "Booleans, floats": ([False, True], [1, 0, np.nan]),
    "integers, Booleans": ([0, 1], [True, False, None]),
}
numbers = pytest.mark.parametrize(("levels", "asked"), NUMBERS.values(), ids=NUMBERS)
in_any_form = pytest.mark.parametrize(
    ("ordered", "is_plain"), [(False, False), (False, True), (True, False), (True, True)]
)


def asking(asked, ordered, is_plain):
    k = pd.Series(asked) if is_plain else category(asked, ordered)
    return pd.DataFrame({"k": k, "x": 0.0, "y": [100.0, 0.0, 100.0]})


@numbers
@in_any_form
def test_a_gap_in_new_rows_leaves_their_levels_known(levels, asked, ordered, is_plain):
    data, new = coded(levels, ordered), asking(asked, ordered, is_plain)
    assert polvine.predict(data, "y", new=new)["mean"].to_list()[:2] == near([100, 0])
    with pytest.warns(PolvineWarning, match="1 of 3 rows have gaps"):
        densities = polvine.log_density(data, pl.all(), new=new)
    assert densities["log_density"].is_null().to_list() == [False, False, True]
    filled = polvine.impute(data, "k", new=new)["k"].to_list()
    assert filled[0] != filled[1]
    if isinstance(filled[0], float):  # The data's level may be a Float32.
        filled = np.float32(filled)
    assert filled[2] == filled[0]


@pytest.mark.slow
@numbers
@in_any_form
def test_a_gap_in_new_keys_leaves_their_groups_known(levels, asked, ordered, is_plain):
    model = polvine.fit(coded(levels, ordered), by="k")
    with pytest.warns(PolvineWarning, match=r"no group \(k=None\), so"):
        means = model.predict("y", asking(asked, ordered, is_plain))["mean"]
    assert means.to_list() == [near(100), near(0), None]


def test_null_and_nan_keys_both_find_the_group_of_gaps():
    data = coded([0, 1, 2], ordered=True)
    data["k"] = data["k"].cat.remove_categories(2)
    new = pl.DataFrame({"k": [np.nan, 1.0, None], "x": 0.0})
    assert polvine.predict(data, "y", by="k", new=new)["mean"].to_list() == near([200, 100, 200])


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize(
    ("levels", "value"),
    [([0, 1, 2], 1.0), ([0.0, 1.0, 2.0], 1), ([False, True], True), ([0, 1e-7, 1], 1e-7)],
)
def test_a_fixed_number_finds_its_level(levels, value, ordered):
    drawn = polvine.simulate(coded(levels, ordered), 200, fixed={"k": value})
    assert drawn["y"].median() == near(100)


@pytest.mark.slow
@numbers
@in_any_form
def test_the_estimators_know_the_levels_too(levels, asked, ordered, is_plain):
    data, new = coded(levels, ordered), asking(asked, ordered, is_plain)
    regressor = estimators().Regressor().fit(data[["k", "x"]], data["y"])
    assert regressor.predict(new[["k", "x"]])[:2] == near([100, 0])
    filled = estimators().Imputer().fit(data).transform(new)["k"]
    assert filled.dtype == new["k"].dtype
    assert filled.tolist() == pytest.approx(new["k"][[0, 1, 0]].tolist(), rel=1e-7)


@pytest.mark.parametrize("ordered", [False, True])
def test_a_fill_that_the_new_category_lacks_is_a_number_too(ordered):
    imputer = estimators().Imputer().fit(coded([0, 1, 2], ordered))
    new = asking([1, 0, np.nan], ordered, is_plain=False).assign(y=[100.0, 0.0, 200.0])
    assert imputer.transform(new)["k"].tolist() == [1, 0, 2]


@pytest.mark.parametrize(
    ("levels", "names"),
    [
        ([0, 1], ["p_0", "p_1"]),
        ([0.0, 1.0], ["p_0.0", "p_1.0"]),
        ([False, True], ["p_False", "p_True"]),
    ],
)
def test_chances_are_named_as_the_data_prints_its_levels(levels, names):
    assert polvine.predict(coded(levels), "k").columns == ["mode", *names]


@pytest.mark.parametrize(
    ("levels", "asked"),
    [
        ([0, 1, 2], category([1.5])),
        ([0, 1, 2], pd.Series(["1.0"])),
        ([0, 1, 2], category(["01"])),
        (["1.1", "1.2", "1.3"], category(["1.10"])),
        (["0", "1", "other"], category(["1.0"])),
    ],
)
def test_text_that_merely_looks_like_a_level_is_unknown(levels, asked):
    with pytest.warns(PolvineWarning, match="levels that the data never had"):
        polvine.predict(coded(levels), "y", new=pd.DataFrame({"k": asked, "x": 0.0}))


# Gaps among the values of a dictionary.

IS_GAP = np.arange(ROWS) % 10 == 0
DICTIONARIES = {
    "text": ["a", "b", "c", None],
    "integers": [5, 6, 7, None],
    "floats": [0.5, 1.5, 2.5, None],
    "NaN": [0.5, 1.5, 2.5, np.nan],
}
dictionaries = pytest.mark.parametrize("values", DICTIONARIES.values(), ids=DICTIONARIES)


def with_a_dictionary(values, form, ordered=False):
    def encoded(indices, values):
        return pa.DictionaryArray.from_arrays(indices, pa.array(values), ordered=ordered)

    indices = np.where(IS_GAP, 3, LEVEL).astype(np.int8)
    chunks = [encoded(indices, values)]
    if form != "whole":
        chunks = [chunks[0][:100], encoded(3 - indices[100:], values[::-1])]
    column = pa.chunked_array(chunks)
    if form == "pandas":
        return pd.DataFrame({"k": pd.arrays.ArrowExtensionArray(column), "x": X, "y": Y})
    return pa.table({"k": column, "x": X, "y": Y})


@dictionaries
@pytest.mark.parametrize("form", ["whole", "chunked", "pandas"])
@pytest.mark.parametrize("ordered", [False, True])
def test_a_null_in_a_dictionary_is_a_gap(values, form, ordered):
    table = with_a_dictionary(values, form, ordered)
    with pytest.warns(PolvineWarning, match="24 of 240"):
        assert polvine.indep_test(table, "k", "y")["n"].to_list() == [216]
    levels = [str(value) for value in values[:3]]
    keys = polvine.spearman(table, "x", "y", by="k")["k"]
    assert keys.cast(pl.String).to_list() == [None, *levels]
    filled = polvine.impute(table, "k")["k"]
    assert filled.cast(pl.String).to_list() == [levels[level] for level in LEVEL]


@dictionaries
def test_the_imputer_fills_a_null_in_a_dictionary(values):
    filled = estimators().Imputer().fit_transform(with_a_dictionary(values, "pandas"))
    assert filled["k"].tolist() == [values[level] for level in LEVEL]


def test_a_dictionary_of_one_null_is_an_empty_column():
    empty = pa.array([None] * ROWS, pa.string()).dictionary_encode("encode")
    with pytest.raises(PolvineError, match="holds only nulls"):
        polvine.indep_test(pa.table({"k": empty, "x": X, "y": Y}), "x", "y", given="k")


# Byte order.


@pytest.mark.parametrize("code", ["f8", "f4", "i8", "i2", "u4"])
def test_big_endian_numbers_are_numbers(code):
    def table(order):
        columns = {"x": 10 * X + 50, "y": Y + 50, "g": LEVEL}
        return pd.DataFrame({name: column.astype(order + code) for name, column in columns.items()})

    assert polvine.spearman(table(">"), by="g").equals(polvine.spearman(table("<"), by="g"))
    expected = polvine.predict(table("<"), "y")
    assert polvine.predict(table("<"), "y", new=table(">")).equals(expected)


@pytest.mark.parametrize("code", ["f8", "f4"])
@pytest.mark.parametrize("container", [np.asarray, pd.DataFrame])
def test_big_endian_numbers_in_the_estimators(code, container):
    def results(order):
        values = container(np.c_[np.where(IS_GAP, np.nan, X), Y].astype(order + code))
        regressor = estimators().Regressor().fit(values, (X + Y).astype(order + code))
        return regressor.predict(values), np.asarray(estimators().Imputer().fit_transform(values))

    for result, expected in zip(results(">"), results("<"), strict=True):
        assert np.array_equal(result, expected)


# No columns, and units with gaps.


@pytest.mark.parametrize("verb", ["spearman", "indep_test", "network"])
def test_a_selector_that_matches_nothing_is_explained(verb):
    with pytest.raises(PolvineError, match="found none among 'x', 'y'"):
        getattr(polvine, verb)(pl.DataFrame({"x": X, "y": Y}), cs.string(), given=[])


def panel():
    """40 firms at 30 times. Also the rows, one in five, that are to get a gap."""
    rng = np.random.default_rng(0)
    firm, time = np.arange(1_200) % 40, np.arange(1_200) // 40
    x, y = 2 * rng.normal(size=(2, 40))[:, firm] + rng.normal(size=(2, 1_200))
    table = pl.DataFrame({"firm": firm, "t": time, "x": x, "y": y})
    return table, np.flatnonzero(rng.random(1_200) < 0.2)


@pytest.mark.parametrize(
    "dtype", [pl.Int64, pl.Float64, pl.String, pl.Enum([str(k) for k in range(40)])]
)
def test_rows_without_a_unit_do_not_hide_a_panel(dtype):
    table, gaps = panel()
    firms = table["firm"].scatter(gaps, None).cast(pl.String).cast(dtype)
    with pytest.warns(PolvineWarning, match="Pass cluster='firm' as well"):
        table.with_columns(firms).vine.indep_test("x", "y", time="t")


@pytest.mark.filterwarnings("ignore:.*null or NaN")
def test_rows_without_a_time_do_not_hide_a_panel():
    table, gaps = panel()
    with pytest.warns(PolvineWarning, match="Pass cluster='firm' as well"):
        table.with_columns(table["t"].scatter(gaps, None)).vine.indep_test("x", "y", time="t")


@pytest.mark.parametrize("levels", [[0, 1, 2], [0.5, 1.5, 2.5], ["0", "1", "2"]], ids=str)
@pytest.mark.parametrize("gap", [[np.nan], [None], [pd.NA], pd.Categorical([None])], ids=repr)
def test_a_lone_row_is_filled_with_a_level_and_not_with_its_label(levels, gap):
    data = pd.DataFrame({"y": Y, "k": pd.Categorical([levels[level] for level in LEVEL])})
    filled = estimators().Imputer().fit(data).transform(pd.DataFrame({"y": [200.0], "k": gap}))
    assert filled["k"].tolist() == [levels[2]]


@pytest.mark.parametrize("is_data_ordered", [False, True])
def test_keys_match_whichever_table_has_its_category_ordered(is_data_ordered):
    data = pd.DataFrame({"k": pd.Categorical(LEVEL, ordered=is_data_ordered), "x": X, "y": Y})
    new = pd.DataFrame({"k": pd.Categorical([2, 0], ordered=not is_data_ordered), "x": 0.0})
    assert polvine.predict(data, "y", by="k", new=new)["mean"].to_list() == near([200, 0])
