import tracemalloc

import naive
import numpy as np
import polars as pl
import pytest
from samples import bicop, dvine_sample, factors, frame, ignore_warnings
from scipy import stats

import polvine
from polvine.inference import resampling

METHODS = ["plugin", "percentile", "symmetric"]
POINTS = [(0.4, 0.2), (0.03, 0.9), (0.75, 0.5), (0.4, 0.95), (1.0, 0.3), (0.0, 0.0)]


def expected_interval(estimate, se, errors, method, confidence):
    tails = [0.5 + confidence / 2, 0.5 - confidence / 2]
    se = se if method == "plugin" else np.std(errors, ddof=1)
    quantiles = np.quantile(errors, tails) if method == "percentile" else se * stats.norm.ppf(tails)
    return se, *(estimate - quantiles)


@pytest.fixture
def known_draws(monkeypatch):
    monkeypatch.setattr(resampling, "stream", lambda *purpose: np.random.default_rng(0))


def edge_and_multipliers(data, n_boot, **options):
    """The top edge's ranks and the multipliers that they meet, both in polvine's row order."""
    observed = data.vine.pseudo_obs("v01", "v02", given="v00", **options)[data["v00"].arg_sort()]
    generator = np.random.default_rng(0)
    return (
        observed["u1"].to_numpy(),
        observed["u2"].to_numpy(),
        generator.normal(size=(n_boot, data.height)),
    )


@pytest.mark.parametrize("estimator", ["classic", "corrected"])
@pytest.mark.parametrize("method", METHODS)
def test_pair_copula_follows_the_formulas(method, estimator, known_draws):
    data, h = factors(150, 3), 0.11
    options = {"estimator": estimator, "bandwidth": h}
    first, second, multipliers = edge_and_multipliers(data, 60, **options)
    first, second = (column[np.argsort(first, kind="stable")] for column in (first, second))
    table = data.vine.pair_copula(
        "v01", "v02", given="v00", at=POINTS, method=method, n_boot=60, confidence=0.9, **options
    )
    for (u, v), row in zip(POINTS, table.rows(named=True), strict=True):
        c, slopes = naive.copula(first, second, u, v), naive.derivatives(first, second, u, v, h)
        errors = [naive.multiplier_process(first, second, u, v, *slopes, xi) for xi in multipliers]
        se = np.sqrt(max(naive.copula_variance(c, u, v, *slopes), 0) / 150)
        se, *bounds = expected_interval(c, se, np.array(errors) / np.sqrt(150), method, 0.9)
        found = [
            row[name] for name in ("u", "v", "copula", "d_u", "d_v", "se", "ci_low", "ci_high")
        ]
        expected = [u, v, c, *slopes, se, *np.clip(bounds, 0, 1)]
        if estimator == "corrected" and 150 * min(c, u - c, v - c, 1 - u - v + c) < 11:
            assert found[-2] <= expected[-2] + 1e-8 and found[-1] >= expected[-1] - 1e-8
            del found[-2:], expected[-2:]
        assert found == pytest.approx(expected, abs=1e-8)


def test_the_copulas_interval_is_honest_in_the_corners():
    copula, points = bicop("gaussian", 0.3), [(0.01, 0.01), (0.99, 0.02), (0.03, 0.03)]
    data = frame(copula.sample(200_000, seeds=[0])).with_columns(g=pl.int_range(pl.len()) // 500)
    table = data.vine.pair_copula("v00", "v01", given=[], at=points, by="g")
    truth = np.tile(copula.cdf(np.array(points)), 400)
    covers = (table["ci_low"].to_numpy() <= truth) & (truth <= table["ci_high"].to_numpy())
    assert covers.reshape(-1, 3).mean(axis=0).min() > 0.93


@pytest.mark.parametrize("method", METHODS)
def test_spearman_follows_the_formulas(method, known_draws):
    data, n = factors(70, 3), 70
    first, second, multipliers = edge_and_multipliers(data, 200, estimator="classic")
    influence = naive.rho_influence(first, second, 1.0)
    errors = (multipliers - multipliers.mean(axis=1, keepdims=True)) @ influence / n
    rho = naive.correlation(first, second)
    expected = expected_interval(rho, np.std(influence) / np.sqrt(n), errors, method, 0.8)
    row = data.vine.spearman(
        "v01", "v02", given="v00", estimator="classic", method=method, n_boot=200, confidence=0.8
    )
    assert row.select("se", "ci_low", "ci_high").row(0) == pytest.approx(expected, abs=1e-7)


def test_rhos_influence_is_the_integral_of_the_copula_process():
    copula, n = bicop("gaussian", 0.5), 4_000
    data = frame(copula.sample(n, seeds=[0]))
    u, v = (stats.rankdata(column) / (n + 1) for column in data)
    ticks = (np.arange(100) + 0.5) / 100
    grid = np.array([(a, b) for a in ticks for b in ticks])
    d_u, d_v = (f(grid).reshape(100, 100) for f in (copula.hfunc1, copula.hfunc2))
    below_u, below_v = u[:, None] <= ticks, v[:, None] <= ticks
    integral = below_u.sum(1) * below_v.sum(1) - below_u @ d_u.sum(1) - below_v @ d_v.sum(0)
    expected = 12 * np.std(integral / 100**2) / np.sqrt(n)
    assert data.vine.spearman()["se"][0] == pytest.approx(expected, rel=0.02)


def test_the_default_interval_is_on_fishers_scale():
    se, rho, *bounds = (
        factors(50, 2).vine.spearman().select("se", "rho", "ci_low", "ci_high").row(0)
    )
    reach = stats.t.ppf([0.025, 0.975], 48) * se / (1 - rho**2)
    assert bounds == pytest.approx(np.tanh(np.arctanh(rho) + reach))


@ignore_warnings
def test_a_perfect_correlation_in_few_rows_is_not_certain():
    row = frame([[1, 2], [2, 3], [3, 5], [4, 9]]).vine.spearman().row(0, named=True)
    assert row["ci_low"] < 0 < row["rho"] == row["ci_high"] == 1


def test_the_variance_under_independence_has_its_factor_two():
    data = frame(np.random.default_rng(0).random((50_000, 2)))
    assert data.vine.pair_copula(at=[(0.5, 0.5)])["se"][0] ** 2 * 50_000 == pytest.approx(
        0.0625, rel=0.02
    )


@pytest.mark.parametrize("estimator", ["classic", "corrected"])
def test_var1_is_the_first_argument(estimator):
    copula, points = bicop("clayton", 4.0, rotation=90), np.array([(0.85, 0.2), (0.2, 0.85)])
    assert abs(np.diff(copula.cdf(points))[0]) > 0.015
    z, pair = factors(40_000)["v00"].to_numpy(), stats.norm.ppf(copula.sample(40_000, seeds=[0]))
    data = pl.DataFrame({"y": pair[:, 0] + z / 4, "x": pair[:, 1] - z / 4, "z": z})
    for names, at in ((["y", "z", "x"], points), (["x", "z", "y"], points[:, ::-1])):
        top = data.vine.pair_copula(
            structure=polvine.dvine(names), at=at, estimator=estimator
        ).tail(2)
        slopes = ("d_u", "d_v") if names[0] == "y" else ("d_v", "d_u")
        np.testing.assert_allclose(top["copula"], copula.cdf(points), atol=0.004)
        np.testing.assert_allclose(top[slopes[0]], copula.hfunc1(points), atol=0.05)
        np.testing.assert_allclose(top[slopes[1]], copula.hfunc2(points), atol=0.05)


def test_a_grid_counts_ranks_that_lie_on_it():
    data = factors(99, 2)
    table, observed = data.vine.pair_copula(at=9), data.vine.pseudo_obs()
    assert table["u"].unique().sort().to_list() == [k / 10 for k in range(1, 10)]
    first, second = observed["u1"].to_numpy(), observed["u2"].to_numpy()
    assert table["copula"].to_list() == [
        naive.copula(first, second, *p) for p in table["u", "v"].rows()
    ]


@ignore_warnings
def test_an_empty_window_gives_null():
    data = frame(np.random.default_rng(0).integers(2, size=(200, 2)))
    row = data.vine.pair_copula(at=[(0.2, 0.2)], estimator="classic").row(0, named=True)
    assert (row["copula"], row["d_u"], row["se"], row["ci_low"]) == (0, None, None, None)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_lengths_are_the_papers(method):
    copulas = [bicop("gaussian", 1 / k) for k in (2, 3, 4)]
    options = {"structure": polvine.dvine(factors().columns), "method": method, "n_boot": 300}
    length = (pl.col("ci_high") - pl.col("ci_low")).last()
    samples = [dvine_sample(copulas, 1_000, s) for s in range(10)]
    rho = [data.vine.spearman(**options).select(length).item() for data in samples]
    point = [
        data.vine.pair_copula(at=[(0.4, 0.2)], **options).select(length).item() for data in samples
    ]
    assert (np.mean(rho), np.mean(point)) == pytest.approx((0.12, 0.025), rel=0.1)


@pytest.mark.parametrize("verb", [polvine.spearman, polvine.pair_copula])
def test_resampling_holds_no_array_of_all_multipliers(verb):
    data = factors(20_000, 2)
    verb(data, method="percentile", n_boot=2)
    tracemalloc.start()
    verb(data, method="percentile", n_boot=1_000, threads=2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 1_000 * 8 / 10
