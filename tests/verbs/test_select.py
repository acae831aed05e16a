from itertools import pairwise, permutations, product

import numpy as np
import polars as pl
import pytest
import pyvinecopulib as pv
from hypothesis import given
from hypothesis import strategies as st
from samples import KEYS, bicop, edge_set, factors, frame, ignore_warnings, noise, peer_edge_set
from scipy import stats
from scipy.sparse.csgraph import minimum_spanning_tree

import polvine
from polvine.vine import corrected
from polvine.vine.structure.paths import exact_order, heuristic_order


@pytest.mark.slow
@ignore_warnings
@given(
    st.integers(2, 14), st.integers(0, 10**6), st.sampled_from("RCD"), st.sampled_from([None, 0])
)
def test_every_selection_is_a_regular_vine(d, seed, kind, digits):
    data = factors(60, d, seed, digits)
    edges = data.vine.select(kind=kind)
    assert edges.height == d * (d - 1) // 2
    assert peer_edge_set(edges.vine.to_pyvinecopulib(data.columns), data.columns) == edge_set(edges)
    assert edges.select(((pl.col("ci_low") >= -1) & (pl.col("ci_high") <= 1)).all()).item()
    assert edges.select(pl.col("rho").is_between("ci_low", "ci_high").all()).item()


@pytest.mark.parametrize(
    ("criterion", "measure"), [("rho", stats.spearmanr), ("tau", stats.kendalltau)]
)
@pytest.mark.parametrize("digits", [None, 0])
def test_tree_1_is_the_maximum_spanning_tree(criterion, measure, digits):
    data = factors(80, 15, digits=digits)
    weights = np.array([[abs(measure(a, b).statistic) for a in data] for b in data])
    links = zip(*minimum_spanning_tree(2 - weights).nonzero(), strict=True)
    expected = {(frozenset(data.columns[k] for k in link), frozenset()) for link in links}
    assert edge_set(data.vine.select(criterion=criterion, truncate=1)) == expected


def test_a_c_vine_has_stars_around_the_strongest_hub():
    data = factors(300, 6)
    edges = data.vine.select(kind="C")
    assert (
        edges.group_by("tree").agg(pl.col("given").list.join(",").n_unique())["given"] == 1
    ).all()
    hub = data.columns[np.abs(stats.spearmanr(data.to_numpy()).statistic).sum(axis=0).argmax()]
    assert edges.filter(tree=2)["given"][0].to_list() == [hub]


def path_weight(weights, order):
    assert sorted(order) == list(range(len(weights)))
    return sum(weights[link] for link in pairwise(order))


def test_a_small_d_vine_has_the_best_of_all_orders():
    data = factors(200, 7)
    weights = np.abs(stats.spearmanr(data.to_numpy()).statistic)
    first = data.vine.select(kind="D", truncate=1)
    best = max(path_weight(weights, order) for order in permutations(range(7)))
    assert first["rho"].abs().sum() == pytest.approx(best)
    assert pl.concat([first["var1"], first["var2"]]).value_counts()["count"].max() == 2


def test_the_path_heuristic_is_close_to_exact_and_finds_a_hidden_line():
    rng = np.random.default_rng(0)
    for _ in range(20):
        weights = rng.random((12, 12))
        weights += weights.T
        best = path_weight(weights, exact_order(weights))
        assert 0.99 * best <= path_weight(weights, heuristic_order(weights)) <= best + 1e-12
    places = rng.random(60)
    order = heuristic_order(np.exp(-np.abs(places[:, None] - places)))
    assert order in (np.argsort(places).tolist(), np.argsort(-places).tolist())


def test_a_known_regular_vine_and_its_independent_edges_are_recovered():
    names = list("abcdef")
    first = [("a", "b"), ("b", "c"), ("b", "d"), ("d", "e"), ("d", "f")]
    second = [("a", "c", "b"), ("a", "d", "b"), ("b", "e", "d"), ("b", "f", "d")]
    rows = [(1, a, b, []) for a, b in first] + [(2, a, b, [c]) for a, b, c in second]
    truth = pl.DataFrame(rows, KEYS, orient="row")
    lower = [
        bicop("gumbel", 2),
        bicop("clayton", 2),
        bicop("gaussian", -0.7),
        bicop("gaussian", 0.7),
        bicop("joe", 3),
    ]
    vine = pv.Vinecop.from_structure(
        truth.vine.to_pyvinecopulib(names),
        pair_copulas=[[copula.made() for copula in lower], [pv.Bicop()] * 4],
    )
    edges = frame(vine.sample(3_000, seeds=[0]), names).vine.select(prune=0.001)
    assert edge_set(edges.filter(tree=1)) == edge_set(truth.filter(tree=1))
    assert edges["pruned"].to_list() == [False] * 5 + [True] * 10


@pytest.mark.parametrize("digits", [None, 1])
def test_a_pruned_edge_keeps_its_estimates_and_hands_its_inputs_up(digits):
    data = factors(d=3, digits=digits)
    structure = polvine.dvine(data.columns)
    plain = data.vine.spearman(structure=structure)
    cut = data.vine.spearman(structure=structure.with_columns(pruned=pl.col("tree") == 1))
    assert cut["rho"][:2].equals(plain["rho"][:2])
    assert cut["rho"][2] == pytest.approx(stats.spearmanr(data["v00"], data["v02"]).statistic)


@pytest.mark.parametrize("data", [noise(d=5), factors(d=5)], ids=["noise", "factors"])
def test_every_combination_gives_a_vine_that_reproduces_itself(data):
    for kind, criterion, truncate, prune in product(
        "RCD", ["rho", "tau"], [None, 1, 2, 9, "auto"], [None, 0.2]
    ):
        edges = data.vine.select(kind=kind, criterion=criterion, truncate=truncate, prune=prune)
        assert data.vine.spearman(structure=edges).equals(edges)
        passes = data.vine.indep_test(structure=edges).with_columns(
            ok=pl.col("p_value") >= (prune or 0.05)
        )
        whole = passes.group_by("tree").agg(pl.col("ok").all()).sort("tree")["ok"].to_list()
        if prune:
            assert passes["ok"].to_list() == edges["pruned"].to_list()
        if truncate == "auto":
            assert not any(whole[:-1])
            assert whole[-1] or len(whole) == 4
        else:
            assert len(whole) == min(truncate or 4, 4)


def test_cost_follows_the_trees_asked_for(monkeypatch):
    passes, kernel = [], corrected.corrected_passes
    monkeypatch.setattr(corrected, "corrected_passes", lambda *a: passes.extend(a[1]) or kernel(*a))
    data = factors(d=8)
    data.vine.select(truncate=1)
    assert not passes
    data.vine.select(kind="C", truncate=2)
    assert len(passes) == 7


@ignore_warnings
@pytest.mark.parametrize("digits", [None, 0])
@pytest.mark.parametrize("d", [2, 3, 4, 7])
def test_given_agrees_with_the_selected_top_edge(d, digits):
    data = factors(d=d, digits=digits)
    top = data.vine.indep_test().row(-1, named=True)
    edge = data.vine.indep_test(
        top["var2"], top["var1"], given=top["given"][::-1], conditioning="vine", test="cvm"
    ).row(0, named=True)
    assert (edge["var1"], edge["var2"], edge["tree"]) == (top["var2"], top["var1"], d - 1)
    assert edge["rho"] == top["rho"]
    assert edge["p_adjusted"] == edge["p_value"] == pytest.approx(top["p_value"])


@pytest.mark.parametrize("conditioning", ["vine", "direct"])
def test_given_estimates_any_partial_correlation(conditioning):
    data = factors(20_000, 6)
    precision = np.linalg.inv(np.cov(data.to_numpy().T))
    for i, j in [(0, 1), (2, 5), (3, 4)]:
        pair = data.columns[i], data.columns[j]
        partial = -precision[i, j] / np.sqrt(precision[i, i] * precision[j, j])
        rho = data.vine.spearman(*pair, given=pl.exclude(pair), conditioning=conditioning)[
            "rho"
        ].item()
        assert rho == pytest.approx(6 / np.pi * np.arcsin(partial / 2), abs=0.015)


def test_a_sparse_vine_by_cvm_keeps_a_u_shape():
    for seed in range(10):
        z, e, *others = np.random.default_rng(seed).normal(size=(6, 1_000))
        data = frame(np.column_stack([z, z * z + 0.3 * e, *others]))
        edges = data.vine.select(criterion="cvm", prune=0.05, truncate="auto")
        assert ("v00", "v01") in edges.filter(tree=1, pruned=False).select("var1", "var2").rows()
