import math
from itertools import permutations

import naive
import numpy as np
import polars as pl
import pytest
import rcopula
from samples import KEYS, factors, frame, ignore_warnings, noise
from scipy import stats

from polvine.inference.null import simulated_p, tabulated_p
from polvine.kernels.dominance import permutation_statistics
from polvine.workers import Workers


def test_the_statistic_is_rcopulas():
    data = factors(200, 2)
    expected = rcopula.indep_test(data.to_numpy(), n_rep=1).statistic
    for estimator in ("classic", "corrected"):
        assert data.vine.indep_test(estimator=estimator)["statistic"][0] == pytest.approx(expected)


@ignore_warnings
def test_tiny_samples_have_exact_p_values():
    rising, orders = np.arange(1, 6), np.array(list(permutations(range(1, 6))))
    statistics = np.array([naive.statistic(rising, order) for order in orders])
    for order, statistic in zip(orders, statistics, strict=True):
        found = frame(np.column_stack([rising, order])).vine.indep_test()["p_value"][0]
        assert found == pytest.approx(np.mean(statistics >= statistic - 1e-12))


@pytest.mark.parametrize("n", [9, 13, 30, 85, 400, 1_500])
def test_the_table_agrees_with_fresh_simulation(n):
    statistics, draws = np.geomspace(0.012, 0.25, 15), 100_000 if n < 1_000 else 20_000
    with Workers() as workers:
        simulated = simulated_p(statistics, n, draws, 1, workers)
    tabulated = tabulated_p(statistics, n)
    assert (
        np.abs(tabulated - simulated) < 4 * np.sqrt(tabulated * (1 - tabulated) / draws) + 2 / draws
    ).all()


def test_the_far_tail_agrees_with_importance_sampling():
    n, draws, rng = 300, 20_000, np.random.default_rng(0)
    # Draw from the densities 1 +- 0.7 cos(pi x) cos(pi y), the statistic's leading component.
    x, y, chance = rng.random((3, draws, n))
    lean = 0.7 * np.cos(np.pi * x) * np.cos(np.pi * y)
    is_flipped = chance < lean * np.resize([1, -1], draws)[:, None]
    y, lean = np.where(is_flipped, 1 - y, y), np.where(is_flipped, -lean, lean)
    weights = 2 * np.exp(-np.logaddexp(np.log1p(lean).sum(axis=1), np.log1p(-lean).sum(axis=1)))
    orders = np.take_along_axis(y, x.argsort(axis=1), axis=1).argsort(axis=1).argsort(axis=1)
    statistics = permutation_statistics(orders.astype(np.int32) + 1)
    for cut in (0.3, 0.4, 0.49):
        expected = np.mean(weights * (statistics >= cut))
        assert abs(math.log(tabulated_p(np.array([cut]), n)[0] / expected)) < math.log(1.6)
    assert expected < 2e-10


def test_large_samples_reach_the_limit_law():
    p_values = tabulated_p(np.array([0.04692, 0.05838, 0.08686]), 10**8)
    np.testing.assert_allclose(p_values, [0.1, 0.05, 0.01], rtol=2e-3)


@pytest.mark.parametrize("n", [3, 9, 15, 100, 10**7])
def test_p_falls_with_the_statistic_and_is_never_zero(n):
    p_values = tabulated_p(np.geomspace(1e-6, 1e6, 2_000), n)
    assert (np.diff(p_values) <= 0).all()
    assert 0 < p_values[-1] < p_values[0] <= 1


def test_n_sim_is_the_monte_carlo_null():
    data = factors(200, 5)
    default, simulated = data.vine.indep_test(), data.vine.indep_test(n_sim=19_999)
    np.testing.assert_allclose(simulated["p_value"], default["p_value"], atol=0.015)
    assert simulated["p_value"].min() == 1 / 20_000


def holm(p, tests):
    return [min(1, max((tests - np.sum(p < q)) * q for q in p if q <= own)) for own in p]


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


def test_noise_seldom_survives_adjustment():
    tables = [noise(500, 10, seed).vine.indep_test() for seed in range(300)]
    smallest = pl.concat(table.select(pl.col("p_adjusted", "p_value").min()) for table in tables)
    assert (smallest["p_adjusted"] < 0.05).mean() <= 0.07
    assert (smallest["p_value"] < 0.05).mean() > 0.5
