from datetime import date

import numpy as np
import polars as pl
import polars.selectors as cs
import pytest
from edge_verbs import VERBS
from samples import factors, grouped, ignore_warnings

import polvine
from polvine import PolvineError, PolvineWarning


def alone(data, key):
    return data.filter(pl.col("g").eq_missing(key)).drop("g")


@ignore_warnings
@pytest.mark.parametrize("name", VERBS)
def test_each_group_equals_a_call_of_its_own(name):
    data = grouped(digits=1)
    table = VERBS[name](data.lazy(), by="g")
    assert table.columns[0] == "g"
    assert table["g"].unique(maintain_order=True).to_list() == [None, 3, 7]
    for key in (7, None, 3):
        expected = VERBS[name](alone(data, key))
        if name == "pseudo_obs":
            expected = expected.with_columns(
                row=data["g"].eq_missing(key).arg_true().gather(expected["row"])
            )
        assert alone(table, key).equals(expected)


@pytest.mark.parametrize(
    "keys",
    [["b", "a"], [True, False], [date(2024, 2, 1), date(2023, 1, 1)], [float("nan"), 1.5]],
    ids=["text", "Boolean", "date", "NaN"],
)
def test_a_structure_with_keys_gives_each_group_its_own_vine(keys):
    data = grouped(keys)
    orders = [["v00", "v01", "v02"], ["v02", "v00", "v01"]]
    structure = pl.concat(
        polvine.dvine(o).with_columns(g=pl.lit(k)) for o, k in zip(orders, keys, strict=True)
    )
    table = data.vine.spearman(by="g", structure=structure)
    for key, order in zip(keys, orders, strict=True):
        assert alone(table, key).equals(
            alone(data, key).vine.spearman(structure=polvine.dvine(order))
        )
    assert data.vine.spearman(by="g", structure=table).equals(table)


def test_a_structure_without_keys_is_shared():
    structure = polvine.dvine(["v02", "v00", "v01"])
    table = grouped().vine.spearman(by="g", structure=structure)
    assert table.filter(tree=2)["given"].to_list() == [["v00"]] * 3


def test_several_keys_selectors_and_expressions():
    data = grouped((1, 2)).with_columns(half=pl.int_range(450) // 225)
    table = data.vine.select(cs.numeric(), by=["half", "g"])
    assert table.select("half", "g").unique(maintain_order=True).rows() == [
        (0, 1),
        (0, 2),
        (1, 1),
        (1, 2),
    ]
    by_expression = data.vine.select("v00", "v01", by=(pl.col("g") > 1).alias("big"))
    assert by_expression["rho"].equals(data.vine.select("v00", "v01", by="g")["rho"])


def test_expressions_stay_within_their_group():
    data = grouped((1, 2))
    levels = data.with_columns(cs.float().cum_sum().over("g"))
    with pytest.warns(PolvineWarning, match="Dropped 2 of 450"):
        table = levels.vine.select(cs.float().diff(), by="g")
    assert alone(table, 2).equals(alone(data, 2).slice(1).vine.select())


def test_hundreds_of_small_groups_warn_once():
    with pytest.warns(PolvineWarning, match=r"In group g=0: 25 rows.*and 379 more") as caught:
        table = grouped(range(400), 10_000).vine.indep_test(by="g")
    assert (table.height, len(caught)) == (1_200, 1)


def test_a_group_that_fails_is_named_and_the_rest_go_on():
    data = grouped(("good", "flat", "empty")).with_columns(
        v00=pl.when(g="flat").then(1.0).when(g="good").then("v00")
    )
    data = pl.concat([data, data.head(1).with_columns(g=pl.lit("short"))])
    with pytest.warns(PolvineWarning) as caught:
        table = data.vine.select(by="g")
    assert table["g"].unique().to_list() == ["good"]
    for part in (
        "3 of 4 groups",
        "(g='flat'): Column 'v00' is constant",
        "(g='short')",
        "NaN in 'v00'",
    ):
        assert part in str(caught[1].message)


def test_a_group_without_a_vine_is_named():
    data = grouped((1, 2))
    with pytest.warns(PolvineWarning, match=r"\(g=2\): The structure has no rows"):
        table = data.vine.spearman(by="g", structure=data.vine.select(by="g").filter(g=1))
    assert table["g"].to_list() == [1] * 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.vine.select(by="h"), "no column 'h'"),
        (lambda d: d.vine.select("g", "v00", by="g"), "'g' is both analysed and in by="),
        (lambda d: d.rename({"g": "n"}).vine.select(by="n"), "name of a result column"),
        (lambda d: d.with_columns(g=np.ones((450, 2))).vine.select(by="g"), "by= cannot use 'g'"),
        (lambda d: d.clear().vine.select(by="g"), "found 0"),
        (lambda d: d.vine.spearman(structure=d.vine.select(by="g")), "by="),
        (lambda d: d.vine.spearman(structure=d.vine.select(by="g")[1:], by="g"), "In group g=None"),
    ],
)
def test_bad_groupings(call, message):
    with pytest.raises(PolvineError, match=message):
        call(grouped())


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize("threads", [1, 2])
def test_thousands_of_groups_equal_each_group_alone(threads):
    rng = np.random.default_rng(0)
    data = factors(200_000, 4).with_columns(g=rng.integers(3_000, size=200_000))
    data = data.with_columns(
        pl.when(pl.col("g") % 50 == 7).then(pl.col("v01").round()).otherwise("v01")
    )
    calls = [polvine.indep_test, lambda d, **o: d.vine.select(prune=0.1, truncate="auto", **o)]
    for call in calls:
        table = call(data, by="g", threads=threads)
        assert table["g"].is_sorted() and table["g"].n_unique() == 3_000
        for g in (0, 7, 8, 1_499, 2_957, 2_999):
            assert table.filter(g=g).drop("g").equals(call(data.filter(g=g).drop("g")))


@pytest.mark.parametrize("lazy", [False, True])
def test_an_expression_with_a_window_is_evaluated_within_each_group(lazy):
    steps, noise = np.random.default_rng(0).normal(size=(2, 600))
    data = pl.DataFrame(
        {"g": np.arange(600) % 2, "m": np.arange(600) // 100, "y": steps + 0.3 * noise}
    )
    data = data.with_columns(x=pl.Series(steps)).with_columns(pl.col("x").cum_sum().over("g"))
    change = pl.col("x").forward_fill().over("m").diff().fill_null(0)
    table = (data.lazy() if lazy else data).vine.spearman(change, "y", by="g")
    for g in (0, 1):
        assert table.filter(g=g).drop("g").equals(data.filter(g=g).vine.spearman(change, "y"))
    assert table["rho"].min() > 0.9


@ignore_warnings
@pytest.mark.parametrize("dtype", [pl.Int64, pl.String])
def test_a_wildcard_in_an_expression_leaves_out_the_keys(dtype):
    data = factors().with_columns(k=(pl.int_range(300) % 3).cast(dtype), t=pl.int_range(300))
    expected = data.vine.select(pl.col("^v.*$").diff(), by="k", time="t")
    assert data.vine.select(pl.all().diff(), by="k", time="t").equals(expected)
