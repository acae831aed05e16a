import math
import os
from itertools import permutations

import naive
import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from samples import run_python
from scipy import stats

from polvine.checks import lags
from polvine.inference.kernels import chisquare
from polvine.runtime.kernels import cosines, elementary, products
from polvine.runtime.workers import Workers
from polvine.vine import centred, cramer_von_mises, ranks, rho_influence, windows
from polvine.vine import empirical_copula as dominance
from polvine.vine import rho as correlation
from polvine.vine.association import fill_matrix


@st.composite
def rank_pairs(draw, most=150):
    n, levels = draw(st.integers(2, most)), draw(st.sampled_from([2, 5, 10**6]))
    values = np.random.default_rng(draw(st.integers(0, 10**6))).integers(levels, size=(2, n))
    values[:, :2] = [0, 1]
    return tuple(naive.ranks(column).astype(np.int32) for column in values)


@given(
    arrays(np.float64, st.integers(1, 80), elements=st.floats(allow_nan=False))
    | arrays(np.int64, st.integers(1, 80))
)
def test_ranks_count_the_values_at_or_below(values):
    found, distinct = ranks.max_ranks(values)
    assert found.tolist() == naive.ranks(values).tolist()
    assert distinct == len(set(values.tolist()))
    assert (ranks.mid_ranks_doubled(found) / 2).tolist() == stats.rankdata(found).tolist()


@pytest.mark.parametrize("n", [320, 321, 5_000])
@pytest.mark.parametrize("kind", ["normal", "whole", "tied", "close"])
def test_ranks_by_every_route(n, kind):
    rng = np.random.default_rng(n)
    values = {
        "normal": rng.normal(size=n),
        "whole": rng.integers(-(10**6), 10**6, n),
        "tied": rng.normal(size=n).round(),
        "close": 1 + 1e-12 * rng.random(n),
    }[kind]
    assert ranks.max_ranks(values)[0].tolist() == stats.rankdata(values, "max").tolist()


@given(rank_pairs())
def test_the_centred_statistic(pair):
    first, second = (ranks.mid_ranks_doubled(column) for column in pair)
    order = np.argsort(first, kind="stable")
    found = centred.centred_with_ties(first[order], second[order][None])[0]
    assert found == pytest.approx(naive.centred_statistic(*pair), abs=1e-11)
    rising = np.arange(1, first.size + 1, dtype=np.int32)
    untied = stats.rankdata(second, "ordinal").astype(np.int32)
    found = centred.centred_statistics(untied[None])[0]
    assert found == pytest.approx(naive.centred_statistic(rising, untied), abs=1e-11)


@pytest.mark.parametrize("n", [1023, 1024, 16_384, 300_000])
def test_the_two_centred_kernels_agree_at_every_depth(n):
    order = np.random.default_rng(n).permutation(n).astype(np.int32) + 1
    with_ties = centred.centred_with_ties(2 * np.sort(order), 2 * order[None])
    assert centred.centred_statistics(order[None]) == pytest.approx(with_ties, rel=1e-6)


@given(rank_pairs(most=450))
def test_features_and_their_products(pair):
    first, second = (cosines.cosine_features(column) for column in pair)
    np.testing.assert_allclose(first, naive.waves(pair[0]), atol=1e-12)
    n = len(first)
    scales, units = 1 + np.arange(n) / n, np.arange(n, dtype=np.int32) % 2
    each = (first[:, :, None] * second[:, None]).reshape(n, -1)
    scaled = each * scales[:, None]
    apart = np.kron(first.T @ first, second.T @ second) / np.sum(scales**-2)
    found = products.product_moments(first, second, scales, True)
    for moment, expected in zip(found, (each.sum(axis=0), scaled.T @ scaled, apart), strict=True):
        np.testing.assert_allclose(moment, expected, atol=1e-10)
    by_unit = products.products_by_unit(first, second, scales, units, 2)
    np.testing.assert_allclose(by_unit, [scaled[::2].sum(0), scaled[1::2].sum(0)], atol=1e-10)


def test_tie_noise_is_removed_by_least_squares():
    rng = np.random.default_rng(0)
    data, features = rng.random(200) < 0.05, rng.normal(size=(200, 4))
    broken = stats.rankdata(data + rng.random(200) / 2).astype(np.int32)
    controls = np.cos(np.pi * np.outer((broken[~data] - 0.5) / np.sum(~data), np.arange(1, 9)))
    expected = features.copy()
    expected[~data] -= controls @ np.linalg.lstsq(controls, features[~data])[0]
    cosines.remove_tie_noise(features, naive.ranks(data).astype(np.int32), broken)
    np.testing.assert_allclose(features, expected, atol=1e-10)


@given(rank_pairs(), st.integers(0, 99))
def test_ranks_and_rho_on_some_rows(pair, seed):
    present = np.random.default_rng(seed).random((2, pair[0].size)) < 0.8
    present[:, :2] = True
    rows = np.flatnonzero(present.all(axis=0))
    on_rows = [column[rows] for column in pair]
    assert ranks.restricted(pair[0], rows).tolist() == naive.ranks(on_rows[0]).tolist()
    expected = naive.correlation(*map(stats.rankdata, on_rows)), rows.size
    assert correlation.overlap_correlation(*(pair * present)) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("x", [0.5, 3.0, 12.0, 60.0, 400.0])
def test_the_saddlepoint_tail(x):
    def tail(weights, degrees, at):
        return chisquare.weighted_tail(np.array(weights), np.array(degrees), at)

    assert tail([1.0], [3.0], x) == pytest.approx(stats.chi2.sf(x, 3), rel=0.1)
    assert tail([1.0, -x / 30], [2.0, 30.0], 0.0) == pytest.approx(
        stats.f.sf(x / 2, 2, 30), rel=0.1
    )
    two_exponentials = (np.exp(-x / 2) - 0.25 * np.exp(-2 * x)) / 0.75
    assert tail([1.0, 0.25], [2.0, 2.0], x) == pytest.approx(two_exponentials, rel=0.1)


@pytest.mark.parametrize(("chance", "share"), [(0.5, 0.6), (0.01, 0.05), (0.001, 0.9)])
def test_the_deviance_of_a_coin(chance, share):
    spread = math.sqrt(chance * (1 - chance))
    values, chances = (np.array([0, 1]) - chance) / spread, np.array([1 - chance, chance])
    found = chisquare.deviance(values, chances, (share - chance) / spread)
    assert found == pytest.approx(2 * stats.entropy([1 - share, share], chances))


def test_persistence_is_an_autocorrelation():
    series = stats.rankdata(np.random.default_rng(0).normal(size=80).cumsum()).astype(np.int32)
    x = series - series.mean()
    lagged = [x[k:] @ x[:-k] / (x @ x) for k in (1, 2, 3)]
    found = lags.persistence(series[None], np.arange(1, 81, dtype=np.int32), np.array([[0, 0, 80]]))
    assert found.item() == pytest.approx(max(abs(lagged[0]), sum(lagged) / 3**0.5) * 80**0.5)


def test_ranks_tell_apart_neighbouring_floats_and_join_the_zeros():
    values = np.array([1 + 2**-52, 1.0, 0.0, -0.0, 5e-324, -np.inf, np.inf])
    assert ranks.max_ranks(values)[0].tolist() == [6, 5, 3, 3, 4, 1, 7]


@given(rank_pairs(), st.floats(0.001, 0.999))
def test_classic_window_counts(pair, h):
    found = windows.classic_conditional(*pair, int(h * (pair[0].size + 1)))
    assert found.tolist() == naive.conditional(*pair, h).tolist()


@given(rank_pairs())
def test_copula_counts_statistic_and_tau(pair):
    first, second = pair
    copula, tau = dominance.copula_and_tau(first[None], second[None])
    assert copula[0].tolist() == [naive.copula(*pair, *point) for point in zip(*pair, strict=True)]
    assert cramer_von_mises.cramer_von_mises_statistic(*pair) == pytest.approx(
        naive.statistic(*pair), rel=1e-10
    )
    expected = pytest.approx(stats.kendalltau(*pair, method="auto").statistic, abs=1e-12)
    assert tau[0] == dominance.kendall_tau(*pair) == expected


@pytest.mark.parametrize("n", [1023, 1024, 1025, 16_384, 40_000, 300_000])
def test_the_counter_at_every_depth(n):
    rng = np.random.default_rng(n)
    first, second = (rng.permutation(n).astype(np.int32) + 1 for _ in range(2))
    copula = dominance.copula_and_tau(first[None], second[None])[0][0]
    shares = windows.classic_conditional(first, second, n // 20)
    for row in [*rng.integers(n, size=30), first.argmax(), second.argmax()]:
        assert copula[row] == naive.copula(first, second, first[row], second[row])
        assert shares[row] == np.mean(first[np.abs(second - second[row]) <= n // 20] <= first[row])
    swept = cramer_von_mises.permutation_statistics(ranks.reorder(second, first)[None])[0]
    assert swept == pytest.approx(
        cramer_von_mises.cramer_von_mises_statistic(first, second), rel=1e-9
    )


@given(rank_pairs(most=25), st.booleans())
def test_influence_is_the_derivative_of_rho(pair, by_mid_ranks):
    n, share = pair[0].size, 0.5 if by_mid_ranks else 1.0
    columns = [ranks.mid_ranks_doubled(c) for c in pair] if by_mid_ranks else pair
    scratch = np.empty(5 * n + 2)
    unit = 2 if by_mid_ranks else 1
    rho, squares = rho_influence.rho_influence(*columns, unit, share, scratch)
    assert rho == pytest.approx(naive.correlation(*columns), abs=1e-12)
    expected = naive.rho_influence(*pair, share)
    np.testing.assert_allclose(scratch[:n], expected, atol=1e-6)
    assert squares == pytest.approx(expected @ expected, abs=1e-5)


def test_the_untied_shortcut_equals_the_general_kernel():
    x, y = np.random.default_rng(0).normal(size=(2, 500))
    pair = ranks.max_ranks(x)[0], ranks.max_ranks(x + y)[0]
    general = rho_influence.rho_influence(*pair, 1, 0.5, np.empty(1502))
    spans = np.array([[0, 500, 500]])
    found = rho_influence.untied_rhos(np.concatenate(pair), spans, np.ones(1), np.empty(1000))
    assert found[0] == pytest.approx([general[0], np.sqrt(general[1]) / 500, 498], rel=1e-12)


def test_sums_of_rank_products_do_not_overflow():
    n = 5_000_000
    rising = np.arange(1, n + 1, dtype=np.int32)
    matrix, columns = np.zeros((3, 3)), [rising, rising[::-1].copy(), np.roll(rising, n // 2)]
    fill_matrix(matrix, columns, "rho", False, Workers(1))
    np.testing.assert_allclose(matrix, [[0, 1, 0.5], [1, 0, 0.5], [0.5, 0.5, 0]], atol=1e-9)


def test_a_wide_correlation_matrix_is_split_into_tasks():
    columns = stats.rankdata(np.random.default_rng(0).random((150, 400)), axis=1).astype(np.int32)
    with Workers(2) as workers:
        matrix = np.zeros((150, 150))
        fill_matrix(matrix, list(columns), "rho", False, workers)
    np.testing.assert_allclose(matrix + np.eye(150), np.abs(np.corrcoef(columns)), atol=1e-12)


@pytest.mark.slow
def test_the_kernels_mean_the_same_without_the_compiler():
    script = """
import numpy as np, polars as pl, polvine
data = pl.DataFrame(np.random.default_rng(0).normal(size=(70, 3)).cumsum(axis=1), orient="row")
for frame in (data, data.select(pl.all().round())):
    for estimator in ("classic", "corrected"):
        table = frame.vine.indep_test(estimator=estimator)
        print(*table.select("se", "rho", "statistic").to_numpy().flat)
"""
    compiled, plain = (
        np.array(
            run_python("-c", script, env={**os.environ, "NUMBA_DISABLE_JIT": flag}).stdout.split(),
            float,
        )
        for flag in "01"
    )
    assert compiled.size == 36
    np.testing.assert_allclose(plain, compiled, rtol=1e-9)


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_the_elementary_functions_are_right_to_the_last_places(name):
    rng = np.random.default_rng(0)
    small = 10 ** rng.uniform(-300, 0, 5_000) * rng.choice([-1, 1], 5_000)
    points = {
        "exp": [small, rng.uniform(-708, 709, 5_000), rng.normal(size=5_000), [0, -800, -1e300]],
        "log": [
            10 ** rng.uniform(-307, 308, 5_000),
            1 + rng.uniform(-0.5, 1, 5_000) ** 9,
            [1, 2, 0.5**0.5],
        ],
    }
    points["expm1"] = points["exp"]
    points["log1p"] = [small, 10 ** rng.uniform(-3, 300, 5_000), -rng.random(5_000), [0]]
    values, function = np.concatenate(points[name]), getattr(elementary, name)
    compiled = numba.njit(lambda x: function(x))
    expected = [getattr(math, name)(x) for x in values]
    np.testing.assert_allclose([compiled(x) for x in values], expected, rtol=4 * 2**-52, atol=0)


@pytest.mark.parametrize("values", [[1, 2, 3, 4, 5, 6], [1, 1, 2, 3, 3, 3]])
def test_the_null_mean_is_that_over_all_orders(values):
    doubled = (2 * stats.rankdata(values)).astype(np.int32)
    mean = centred.centred_with_ties(doubled, np.array(list(permutations(doubled)))).mean()
    assert centred.null_mean(doubled, doubled) == pytest.approx(mean, rel=1e-12)
    if len(set(values)) == len(values):
        assert centred.untied_mean(len(values)) == pytest.approx(mean, rel=1e-12)
