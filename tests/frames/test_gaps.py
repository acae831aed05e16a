"""missing="pairwise"."""

import polars as pl
import pytest
from edge_verbs import VERBS
from polars.testing import assert_frame_equal
from samples import assert_rate, bicop, dvine_sample, edge_set, factors, holed, ignore_warnings
from scipy import stats
from scipy.sparse.csgraph import minimum_spanning_tree

import polvine
from polvine import PolvineWarning


@pytest.mark.parametrize("digits", [None, 0])
def test_tree_1_is_scipys_on_each_pairs_own_rows(digits):
    data = holed(factors(500, 7, digits=digits))
    edges = data.vine.select(missing="pairwise", truncate=1)
    taus = data.vine.kendall(missing="pairwise", structure=edges)["tau"]
    for (a, b, n, rho), tau in zip(edges["var1", "var2", "n", "rho"].rows(), taus, strict=True):
        pair = data.select(a, b).drop_nans()
        assert (n, rho) == (pair.height, pytest.approx(stats.spearmanr(*pair).statistic, abs=1e-10))
        assert tau == pytest.approx(stats.kendalltau(*pair).statistic, abs=1e-10)
    best = minimum_spanning_tree(2 - data.to_pandas().corr("spearman").abs().to_numpy())
    links = {frozenset(data.columns[k] for k in link) for link in zip(*best.nonzero(), strict=True)}
    assert {pair for pair, _ in edge_set(edges)} == links


@ignore_warnings
@pytest.mark.parametrize("digits", [None, 0])
@pytest.mark.parametrize("name", VERBS)
def test_every_edge_uses_the_rows_that_are_complete_on_it(name, digits):
    data = holed(factors(400, 4, digits=digits))
    structure = data.vine.select(missing="pairwise", prune=0.3)
    vine = {"prune": 0.3} if name == "select" else {"structure": structure}
    table = VERBS[name](data, missing="pairwise", **vine)
    for _, edge in table.group_by("var1", "var2"):
        complete = data.with_row_index().drop_nans(
            [edge["var1"][0], edge["var2"][0], *edge["given"][0]]
        )
        assert (
            edge["row"].equals(complete["index"])
            if "row" in edge
            else edge["n"][0] == complete.height
        )
    shuffled = data.sample(fraction=1, shuffle=True, seed=1).select(data.columns[::-1])
    if name != "pseudo_obs":
        assert VERBS[name](shuffled, missing="pairwise", **vine).equals(table)
    whole = factors(400, 4, digits=digits)
    assert VERBS[name](whole, missing="pairwise").equals(VERBS[name](whole))


def test_a_direct_edge_is_that_of_its_complete_rows():
    data = holed(factors(600, 4)).with_row_index("t")
    found = data.vine.network(given=["v00", "v01"], missing="pairwise", time="t")
    assert_frame_equal(
        found, data.drop_nans().vine.network(given=["v00", "v01"], time="t"), rel_tol=1e-6
    )


@pytest.mark.parametrize("tree", [1, 2, 3])
def test_the_level_holds(tree):
    copulas = [bicop("gaussian", 0.6)] * (tree - 1) + [bicop("gaussian", 0.0)]
    data = holed(dvine_sample(copulas, 300 * 500, 0))
    options = {"structure": polvine.dvine(data.columns), "missing": "pairwise", "by": "g"}
    table = data.with_columns(g=pl.int_range(pl.len()) // 500).vine.indep_test(**options)
    assert_rate(table.filter(tree=tree)["p_value"].to_numpy() < 0.05, 0.05)


@pytest.mark.parametrize("criterion", ["rho", "tau", "cvm"])
def test_a_pair_with_too_little_overlap_is_passed_over_or_null(criterion):
    rows = pl.int_range(300)
    data = factors(d=3).with_columns(
        pl.when(rows < 152).then("v00"), pl.when(rows > 148).then("v01")
    )
    edges = data.vine.select(missing="pairwise", truncate=1, criterion=criterion)
    assert edges["var1", "var2"].rows() == [("v00", "v02"), ("v01", "v02")]
    for name in VERBS:
        with pytest.warns(PolvineWarning, match="too little overlap.*has 3 complete rows"):
            table = VERBS[name](data, missing="pairwise").filter(tree=2)
        assert name == "pseudo_obs" or table[table.columns[-1]].is_null().all()


def test_the_warning_names_the_option_only_where_it_helps():
    with pytest.warns(PolvineWarning, match="missing='pairwise', a typical pair keeps about 2[67]"):
        holed(factors(d=12), 0.05).vine.select(truncate=1)
    with pytest.warns(PolvineWarning, match="Dropped") as caught:
        holed(factors(d=3), 0.01).vine.select()
    assert "pairwise" not in str(caught[0].message)


def test_pairwise_is_not_advised_where_each_edge_needs_every_column():
    data = holed(factors(600, 5), 0.05)
    for options, is_advised in [({}, False), ({"given": []}, True)]:
        with pytest.warns(PolvineWarning, match="Dropped") as caught:
            data.vine.network(**options)
        assert ("pairwise" in str(caught[0].message)) == is_advised
    with pytest.warns(PolvineWarning, match="To keep more, leave out"):
        data.vine.indep_test("v00", "v01", given=["v02", "v03", "v04"])
