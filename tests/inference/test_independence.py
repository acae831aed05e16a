import math
from itertools import permutations

import naive
import numpy as np
import polars as pl
import pytest
import rcopula
from samples import KEYS, factors, frame, ignore_warnings, noise
from scipy import stats

from polvine import PolvineWarning
from polvine.inference.null import STATISTICS, draw_statistics, tabulated_p
from polvine.inference.resampling import monte_carlo_p


def test_the_statistic_is_rcopulas():
    data = factors(200, 2)
    expected = rcopula.indep_test(data.to_numpy(), n_rep=1).statistic
    assert data.vine.indep_test(estimator="classic")["statistic"][0] == pytest.approx(expected)


@pytest.mark.parametrize("digits", [None, 1, 0])
def test_the_default_statistic_is_the_centred_one(digits):
    data = factors(200, 2, digits=digits)
    expected = naive.centred_statistic(*data.to_numpy().T)
    assert data.vine.indep_test()["statistic"][0] == pytest.approx(expected)


@ignore_warnings
@pytest.mark.parametrize("n", [7, 30, 1_000])
@pytest.mark.parametrize(
    "coarsen", [pl.all(), pl.all().round(1), pl.all().round(), pl.all().clip(0)]
)
def test_neither_sign_nor_seed_matters_in_tree_1(n, coarsen):
    data = factors(n, 3, seed=3).select(coarsen)
    expected = data.vine.network(given=[])["p_value"]
    for changed in (data.with_columns(-pl.col("v01")), data.select(-pl.all())):
        np.testing.assert_allclose(
            changed.vine.network(given=[], seed=9)["p_value"], expected, 1e-9
        )


def test_a_perfect_negative_correlation_is_as_unlikely_as_a_positive_one():
    x = np.array([3.0, 8, 1, 6, 10, 2, 7, 4, 9, 5])
    for y in (x, -x):
        with pytest.warns(PolvineWarning, match="copies"):
            p_value = pl.DataFrame({"x": x, "y": y}).vine.indep_test()["p_value"].item()
        assert p_value == pytest.approx(2 / math.factorial(10), rel=0.5)


def test_rare_events_get_fishers_exact_p_value():
    a, b = (np.repeat(k, [10, 10, 20, 960]) for k in ([1, 1, 0, 0], [1, 0, 1, 0]))
    exact, rng = stats.fisher_exact([[10, 10], [20, 960]]).pvalue, np.random.default_rng(0)
    assert pl.DataFrame({"a": a, "b": b}).vine.indep_test()["p_value"][0] == pytest.approx(exact)
    amounts = pl.DataFrame({"a": a * rng.random(1_000), "b": b * rng.random(1_000)})
    assert exact / 3 < amounts.vine.indep_test()["p_value"][0] < 1e-8
    beside = pl.DataFrame({"a": a, "b": b, "z": rng.random(1_000)})
    assert beside.vine.indep_test("a", "b", given="z")["p_value"][0] < 0.01


@pytest.mark.parametrize("coarsen", [pl.all().round(1), (pl.all() * 3).floor(), pl.all().clip(0.5)])
def test_the_null_with_ties_agrees_with_permutation(coarsen):
    data = noise(400, 5).select(coarsen)
    default, simulated = (
        data.vine.indep_test(structure=data.vine.select(truncate=1), n_sim=n_sim)["p_value"]
        for n_sim in (None, 5_000)
    )
    np.testing.assert_allclose(default, simulated, atol=0.03)


@ignore_warnings
@pytest.mark.parametrize(
    ("estimator", "literal"), [("classic", naive.statistic), ("corrected", naive.centred_statistic)]
)
def test_tiny_samples_have_exact_p_values(estimator, literal):
    rising, orders = np.arange(1, 6), np.array(list(permutations(range(1, 6))))
    statistics = np.array([literal(rising, order) for order in orders])
    for order, statistic in zip(orders, statistics, strict=True):
        found = frame(np.column_stack([rising, order])).vine.indep_test(estimator=estimator)[
            "p_value"
        ][0]
        assert found == pytest.approx(np.mean(statistics >= statistic - 1e-12))


@pytest.mark.slow
@pytest.mark.parametrize("n", [9, 13, 30, 85, 400, 1_500])
@pytest.mark.parametrize("kind", STATISTICS)
def test_the_table_agrees_with_fresh_simulation(n, kind):
    statistics, draws = np.geomspace(0.012, 0.25, 15), 50_000 if n < 300 else 10_000
    simulated = monte_carlo_p(statistics, draw_statistics(n, kind, np.random.default_rng(1), draws))
    tabulated = tabulated_p(statistics, n, kind)
    assert (
        np.abs(tabulated - simulated) < 4 * np.sqrt(tabulated * (1 - tabulated) / draws) + 2 / draws
    ).all()


@pytest.mark.slow
@pytest.mark.parametrize("kind", STATISTICS)
def test_the_far_tail_agrees_with_importance_sampling(kind):
    n, draws, rng = 300, 20_000, np.random.default_rng(0)
    # Draw from the densities 1 +- 0.7 cos(pi x) cos(pi y), the statistic's leading component.
    x, y, chance = rng.random((3, draws, n))
    lean = 0.7 * np.cos(np.pi * x) * np.cos(np.pi * y)
    is_flipped = chance < lean * np.resize([1, -1], draws)[:, None]
    y, lean = np.where(is_flipped, 1 - y, y), np.where(is_flipped, -lean, lean)
    weights = 2 * np.exp(-np.logaddexp(np.log1p(lean).sum(axis=1), np.log1p(-lean).sum(axis=1)))
    orders = np.take_along_axis(y, x.argsort(axis=1), axis=1).argsort(axis=1).argsort(axis=1)
    statistics = STATISTICS[kind](orders.astype(np.int32) + 1)
    for cut in (0.3, 0.4, 0.49):
        expected = np.mean(weights * (statistics >= cut))
        assert abs(math.log(tabulated_p(np.array([cut]), n, kind)[0] / expected)) < math.log(1.6)
    assert expected < 2e-10


@pytest.mark.parametrize("kind", STATISTICS)
def test_large_samples_reach_the_limit_law(kind):
    p_values = tabulated_p(np.array([0.04692, 0.05838, 0.08686]), 10**8, kind)
    np.testing.assert_allclose(p_values, [0.1, 0.05, 0.01], rtol=2e-3)


@pytest.mark.parametrize("n", [3, 9, 15, 100, 10**7])
@pytest.mark.parametrize("kind", STATISTICS)
def test_p_falls_with_the_statistic_and_is_never_zero(n, kind):
    p_values = tabulated_p(np.geomspace(1e-6, 1e6, 2_000), n, kind)
    assert (np.diff(p_values) <= 0).all()
    assert 0 < p_values[-1] < p_values[0] <= 1


def test_n_sim_is_the_monte_carlo_null():
    data = factors(200, 5)
    default, simulated = data.vine.indep_test(), data.vine.indep_test(n_sim=19_999)
    np.testing.assert_allclose(simulated["p_value"], default["p_value"], atol=0.015)
    assert simulated["p_value"].min() == 1 / 20_000


def holm(p, tests):
    return [min(1, max((tests - np.sum(p < q)) * q for q in p if q <= p_value)) for p_value in p]


def test_adjustment_on_a_named_vine_counts_its_edges():
    data = factors(150, 5)
    named = data.vine.select().select(KEYS)
    table = data.vine.indep_test(structure=named)
    p = table["p_value"].to_numpy()
    np.testing.assert_allclose(table["p_adjusted"], holm(p, 10))
    by_rate = data.vine.indep_test(structure=named, adjust="bh")["p_adjusted"]
    np.testing.assert_allclose(by_rate, stats.false_discovery_control(p))


def test_adjustment_on_a_selected_vine_counts_every_pair_compared():
    data = factors(150, 6)
    table = data.vine.indep_test()
    trees = [part.select("var1", "var2", "given").rows() for part in table.partition_by("tree")]
    compared = 15 + sum(len(list(naive.possible_pairs(tree))) for tree in trees)
    np.testing.assert_allclose(table["p_adjusted"], holm(table["p_value"].to_numpy(), compared))
    assert data.vine.indep_test(structure=data.vine.select()).equals(table)


@pytest.mark.slow
def test_noise_seldom_survives_adjustment():
    tables = [noise(500, 10, seed).vine.indep_test() for seed in range(300)]
    smallest = pl.concat(table.select(pl.col("p_adjusted", "p_value").min()) for table in tables)
    assert (smallest["p_adjusted"] < 0.05).mean() <= 0.07
    assert (smallest["p_value"] < 0.05).mean() > 0.5
