"""simulate, predict, impute, log_density and rosenblatt."""

from datetime import date, timedelta
from itertools import combinations

import numpy as np
import polars as pl
import pytest
from samples import bicop, factors, frame, holed, ignore_warnings
from scipy import stats
from scipy.ndimage import correlate1d
from scipy.special import ndtr, ndtri

import polvine
from polvine import PolvineError, PolvineWarning
from polvine.model.joint import grid, smoothing, start
from polvine.model.joint.density import fit_density
from polvine.model.joint.fitting import fitted_vine
from polvine.model.joint.latent import Chain, ShareRanges
from polvine.model.joint.normal import score_of
from polvine.model.margins.margin import margin_of
from polvine.runtime.workers import Workers

PAIRS = {
    "gaussian": bicop("gaussian", -0.9),
    "student": bicop("student", 0.5, 4),
    "clayton": bicop("clayton", 3, rotation=90),
    "frank": bicop("frank", 8),
    "tawn": bicop("tawn", 0.4, 0.9, 6),
}
COVARIANCE = np.array(
    [[1, 0.6, -0.3, 0.4], [0.6, 1, 0.1, 0.5], [-0.3, 0.1, 1, 0.3], [0.4, 0.5, 0.3, 1]]
)
LEVELS = pl.Enum(["low", "middle", "high"])


def gaussian(n=5_000, seed=0):
    return frame(np.random.default_rng(seed).multivariate_normal(np.zeros(4), COVARIANCE, n))


def conditional_law(target, known, values):
    slopes = np.linalg.solve(COVARIANCE[np.ix_(known, known)], COVARIANCE[known, target])
    return values @ slopes, np.sqrt(1 - slopes @ COVARIANCE[known, target])


def mixed(n=1_500):
    a, b, c, d = gaussian(n).to_numpy().T
    return pl.DataFrame(
        {
            "rain": np.maximum(a, 0).astype(np.float32),
            "count": stats.poisson.ppf(ndtr(b), 2).astype(np.int16),
            "flag": c > 0.5,
            "level": pl.Series(LEVELS.categories.gather(np.digitize(d, [-0.5, 1])), dtype=LEVELS),
            "day": [date(2020, 1, 1) + timedelta(int(30 * k)) for k in a + d],
        }
    )


def test_the_starts_are_the_copulas_of_pyvinecopulib():
    points = np.random.default_rng(0).normal(size=(50, 2))
    kinds = [(4, 0.5, bicop("student", 0.5, 6)), (start.CLAYTON + 1, 3.0, PAIRS["clayton"])]
    kinds += [
        (start.GUMBEL + 3, 2.0, bicop("gumbel", 2, rotation=180)),
        (start.GAUSSIAN, -0.9, PAIRS["gaussian"]),
    ]
    for kind, parameter, copula in kinds:
        found = np.array([start.log_start(x, y, parameter, kind) for x, y in points])
        expected = np.log(copula.pdf(ndtr(points))) - (points**2).sum(axis=1) / 2
        assert np.ptp(found - expected) < 2e-3
    shares = np.geomspace(1e-20, 0.999, 200)
    np.testing.assert_allclose([score_of(p, 1 - p) for p in shares], ndtri(shares), atol=2e-6)


def test_smoothing_is_a_convolution():
    values, weights = np.random.default_rng(0).random((64, 64)), smoothing._gaussian_weights(2.5)
    result, both_sides = np.empty(64 * 64), np.concatenate([weights[:0:-1], weights])
    smoothing._smooth(values.ravel(), weights, np.empty(64 * 64), result)
    for axis in (0, 1):
        values = correlate1d(values, both_sides, axis, mode="constant")
    np.testing.assert_allclose(result, values.ravel())


def test_sweeps_draw_from_the_truncated_normal_law():
    low = np.tile([[0.0, 0.0, 0.0, 0.9]], (20_000, 1))
    high = np.tile([[0.3, 1.0, 1.0, 0.9]], (20_000, 1))
    chain = Chain(ShareRanges(low, high), np.random.default_rng(0), Workers(1))
    chain.sweep(COVARIANCE, 12)
    draws = gaussian(3_000_000).to_numpy()
    kept = draws[(draws[:, 0] < ndtri(0.3)) & (np.abs(draws[:, 3] - ndtri(0.9)) < 0.05)]
    np.testing.assert_allclose(chain.scores.mean(axis=0), kept.mean(axis=0), atol=0.04)
    np.testing.assert_allclose(np.cov(chain.scores.T), np.cov(kept.T), atol=0.04)


def test_a_u_shaped_link_is_modelled_in_the_first_tree():
    x, a, b = np.random.default_rng(0).normal(size=(3, 2_000))
    data = pl.DataFrame({"x": x, "y": x * x + 0.3 * a, "z": x + b})
    by_rho = data.vine.simulate(20_000, structure=polvine.dvine(["x", "z", "y"]))
    left = [
        table.select((pl.col("y") - pl.col("x") ** 2).abs().median()).item()
        for table in (data, data.vine.simulate(20_000), by_rho)
    ]
    assert left[1] < 1.3 * left[0] < left[2]


@pytest.mark.parametrize("name", PAIRS)
def test_a_density_is_a_copula_close_to_the_truth(name):
    copula = PAIRS[name]
    data = frame(copula.sample(5_000, seeds=[0])).select(pl.all().rank() / 5_001)
    edges = ndtr(np.linspace(-3.5, 3.5, 351))
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    square = frame(np.column_stack([np.repeat(middles, 350), np.tile(middles, 350)]))
    density = np.exp(data.vine.log_density(new=square).to_numpy().reshape(350, 350))
    assert widths @ density @ widths == pytest.approx(1, abs=0.005)
    for margin in (widths @ density, density @ widths):
        np.testing.assert_allclose(margin[60:-60], 1, atol=0.04)
    draws = data.vine.simulate(100_000, scale="uniform").to_numpy()
    truth = copula.sample(100_000, seeds=[1])
    assert stats.spearmanr(draws).statistic == pytest.approx(
        stats.spearmanr(truth).statistic, abs=0.03
    )
    for corner in ((0, 0), (0, 1), (1, 0), (1, 1)):
        ours, theirs = (
            (np.abs(sample - corner) < 0.05).all(axis=1).mean() / 0.05 for sample in (draws, truth)
        )
        assert ours == pytest.approx(theirs, abs=0.07)


def test_the_transform_and_its_inverse_agree_with_each_other_and_with_the_density():
    x, e, f = np.random.default_rng(0).normal(size=(3, 3_000))
    columns = {"a": x, "b": x * x + e, "c": np.exp(x) * f + e}
    scores = {k: ndtri(stats.rankdata(v) / 3_001).astype(np.float32) for k, v in columns.items()}
    vine = fitted_vine(scores, None, (), Workers(1)).transport()
    noise = np.random.default_rng(1).normal(size=(3, 500)).astype(np.float32)
    drawn, logs = noise.copy(), np.zeros(500)
    vine.apply(drawn, 0)
    back, slopes = drawn.copy(), np.empty((3, 500))
    vine.apply(back, 3, logs)
    np.testing.assert_allclose(back, noise, atol=2e-3)
    for k in range(3):
        moved = drawn + np.float32(1e-3) * np.eye(3, dtype=np.float32)[k, :, None]
        vine.apply(moved, 3)
        slopes[k] = (moved[k] - back[k]) / 1e-3
    expected = (np.log(slopes) + (drawn**2 - back**2) / 2).sum(axis=0)
    assert np.median(np.abs(logs - expected)) < 1e-3


@pytest.mark.parametrize(
    "known", [list(subset) for size in (1, 2, 3) for subset in combinations(range(4), size)]
)
def test_any_set_of_columns_can_be_fixed_or_predicted_from(known):
    data, values = gaussian(), np.array([1.0, -0.8, 0.5])[: len(known)]
    fixed = {data.columns[k]: value for k, value in zip(known, values, strict=True)}
    draws = data.vine.simulate(20_000, fixed=fixed)
    assert draws.select(list(fixed)).unique().rows(named=True) == [fixed]
    for target in set(range(4)) - set(known):
        mean, sd = conditional_law(target, known, values)
        expected, column = [mean, mean - 1.645 * sd, mean, mean + 1.645 * sd], draws[:, target]
        assert [column.mean(), *np.quantile(column, [0.05, 0.5, 0.95])] == pytest.approx(
            expected, abs=0.1
        )
        for method in ("direct", "vine"):
            found = data.vine.predict(column.name, new=pl.DataFrame(fixed), conditioning=method)
            assert found.columns == ["mean", "q0.05", "q0.5", "q0.95"]
            assert found.row(0) == pytest.approx(expected, abs=0.1)


@ignore_warnings
@pytest.mark.parametrize("coarsen", [pl.all(), pl.all().clip(0)])
def test_new_rows_become_uniform_and_independent_and_intervals_cover(coarsen):
    data, new = gaussian().select(coarsen), gaussian(3_000, 1).select(coarsen)
    shares = data.vine.rosenblatt(new=new)
    assert shares.columns == data.columns
    assert max(stats.kstest(column, "uniform").statistic for column in shares) < 0.04
    assert np.abs(np.corrcoef(shares.to_numpy().T) - np.eye(4)).max() < 0.07
    table = data.with_columns(gaussian()["v03"]).vine.predict("v03", new=new)
    assert 0.88 < gaussian(3_000, 1)["v03"].is_between(table["q0.05"], table["q0.95"]).mean() < 0.92


def test_draws_keep_dtypes_values_and_the_dependence_within_ties():
    data = mixed()
    draws = data.vine.simulate(40_000, pl.all())
    assert draws.schema == data.schema
    for name in ("count", "flag", "level", "day"):
        assert set(draws[name]) <= set(data[name])
    assert draws["rain"].min() == 0 and draws["rain"].max() <= data["rain"].max()
    nothing = ((pl.col("rain") == 0) & (pl.col("count") == 0)).mean()
    assert draws.select(nothing).item() == pytest.approx(data.select(nothing).item(), abs=0.015)
    for fixed in ({"level": "high"}, {"rain": 0, "flag": True}):
        found = data.vine.simulate(20_000, pl.all(), fixed=fixed)["count"].mean()
        assert found == pytest.approx(data.filter(**fixed)["count"].mean(), abs=0.2)
    chances = data.vine.predict("flag", "rain", "level")
    assert chances["mean"].mean() == pytest.approx(data["flag"].mean(), abs=0.015)
    assert chances.dtypes == [pl.Float64, *[pl.Boolean] * 3]


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize("digits", [None, 0])
def test_same_data_same_answer(digits):
    data = factors(2_500, 4, digits=digits)
    other = data.reverse().select(data.columns[::-1])
    assert (
        other.vine.simulate(70_000, threads=2)
        .select(data.columns)
        .equals(data.vine.simulate(70_000, threads=1))
    )
    assert not data.vine.simulate(9, seed=1).equals(data.vine.simulate(9))
    for call in (
        lambda d: d.vine.predict("v01"),
        polvine.log_density,
        lambda d: holed(data).pipe(same_order, d).vine.impute(),
    ):
        first, second = call(data), call(other)
        assert first.sort(first.columns).equals(second.select(first.columns).sort(first.columns))


def same_order(gappy, model):
    return gappy if model.columns == gappy.columns else gappy.reverse().select(model.columns)


def test_structure_and_pruning_are_honoured():
    data, chain = gaussian(), polvine.dvine(["v00", "v01", "v02", "v03"])
    assert (
        data.vine.log_density(structure=chain.with_columns(pruned=True))["log_density"].abs().max()
        == 0
    )
    markov = np.corrcoef(data.vine.simulate(50_000, structure=chain.filter(tree=1)).to_numpy().T)
    assert markov[0, 2] == pytest.approx(markov[0, 1] * markov[1, 2], abs=0.02)
    assert data.vine.simulate(5, structure=chain, fixed={"v01": 0.0, "v02": 1.0}).height == 5
    mean, _ = conditional_law(1, [0, 2], np.array([0.0, 1.0]))
    apart = data.vine.simulate(20_000, structure=chain, fixed={"v00": 0.0, "v02": 1.0})
    assert apart["v01"].mean() == pytest.approx(mean, abs=0.05)
    by_vine = data.vine.predict("v01", structure=chain)["mean"].to_numpy()
    truth, _ = conditional_law(1, [0, 2, 3], data.drop("v01").to_numpy())
    assert np.abs(by_vine - truth).mean() < 0.05


def test_each_group_has_its_own_model_and_new_rows_keep_their_places():
    data = pl.concat(
        [
            gaussian(800).with_columns(g=pl.lit("a")),
            (gaussian(800, 1) + 50).with_columns(g=pl.lit("b")),
        ]
    )
    draws = data.vine.simulate(100, by="g")
    assert draws.filter(g="b").drop("g").equals(data.filter(g="b").vine.simulate(100))
    new = data[[900, 1, 2, 3]].with_columns(
        g=pl.Series(["b", "a", "a", "c"]), v01=pl.when(pl.int_range(4) != 2).then("v01")
    )
    with pytest.warns(PolvineWarning) as caught:
        table = data.vine.predict("v00", new=new.drop("v00").to_pandas(), by="g")
    assert ["no group" in str(warning.message) for warning in caught] == [True, False]
    assert table["g"].equals(new["g"]) and table["mean"].is_null().to_list() == [
        False,
        False,
        True,
        True,
    ]
    assert table["mean"][0] > 45 > 5 > table["mean"][1]


def test_values_that_the_model_cannot_take():
    data = mixed()
    with pytest.warns(PolvineWarning, match="outside the observed range: 1 in 'rain'"):
        assert data.vine.simulate(3, "rain", "count", fixed={"rain": 99})["rain"][0] == 99
    bad = [
        ({"level": "top"}, "'low', 'middle', 'high'"),
        ({"count": 1.5}, "Int16"),
        ({"rain": "wet"}, "cannot take"),
    ]
    for fixed, message in [*bad, ({"rain": None}, "one value"), ({"snow": 1}, "'snow'")]:
        with pytest.raises(PolvineError, match=message):
            data.vine.simulate(3, pl.all(), fixed=fixed)
    with pytest.raises(PolvineError, match=r"new= lacks.*'count'"):
        data.vine.predict("rain", "count", new=data.drop("count"))


@pytest.mark.parametrize(
    "structure", [None, *(polvine.dvine([f"v0{k}" for k in order]) for order in ("1230", "1023"))]
)
def test_gaps_are_filled_with_the_conditional_median_or_a_draw(structure):
    data = gaussian(3_000)
    is_gap = np.arange(3_000) % 4 == 0
    gappy = data.with_columns(pl.when(pl.Series(~is_gap)).then("v00"))
    mean, sd = conditional_law(0, [1, 2, 3], data.to_numpy()[is_gap, 1:])
    medians, draws = (
        gappy.vine.impute(draw=draw, structure=structure)["v00"].to_numpy()[is_gap]
        for draw in (False, True)
    )
    assert np.abs(medians - mean).mean() < 0.05
    assert np.std(draws - mean) == pytest.approx(sd, rel=0.1)


def test_impute_takes_any_pattern_and_changes_nothing_else():
    data = mixed()
    is_gap = np.random.default_rng(0).random(data.shape) < 0.35
    gappy = data.select(
        pl.when(pl.Series(~gaps)).then(name)
        for name, gaps in zip(data.columns, is_gap.T, strict=True)
    )
    gappy = gappy.with_columns(note=pl.when(pl.int_range(pl.len()) > 5).then(pl.lit("seen")))
    filled = gappy.vine.impute(data.columns)
    assert filled.schema == gappy.schema and filled["note"].equals(gappy["note"])
    assert not any(filled.drop("note").null_count().row(0))
    for name, gaps in zip(data.columns, is_gap.T, strict=True):
        assert filled[name].filter(~gaps).equals(data[name].filter(~gaps))
    errors = [
        (guess - data["rain"]).filter(is_gap[:, 0]).abs().mean()
        for guess in (filled["rain"], data["rain"].median())
    ]
    assert errors[0] < 0.75 * errors[1]


def test_impute_finds_a_u_shape_among_many_columns():
    data = frame(np.random.default_rng(0).normal(size=(2_000, 15)))
    truth = data["v07"] ** 2 + 0.1 * data["v00"]
    gappy = data.with_columns(v00=pl.when(pl.int_range(2_000) >= 200).then(truth))
    assert (gappy.vine.impute("v00")["v00"] - truth).head(200).abs().median() < 0.15


def test_a_selector_that_finds_less_in_the_new_rows():
    data = factors(100, 3)
    with pytest.raises(PolvineError, match=r"new= lacks.*'v02'"):
        data.vine.log_density(pl.selectors.float() * 2, new=data.cast({"v02": pl.Int64}))


@pytest.mark.slow
@pytest.mark.parametrize("conditioning", ["direct", "vine"])
def test_predictions_from_few_rows_allow_for_the_error_of_the_fit(conditioning):
    rng, covered = np.random.default_rng(0), []
    for _ in range(60):
        values = rng.normal(size=(440, 1)) + rng.normal(size=(440, 8))
        data, new = (
            frame(values[:40]),
            frame(values[40:].clip(values[:40].min(0), values[:40].max(0))),
        )
        found = data.vine.predict("v00", new=new, quantiles=[0.1, 0.9], conditioning=conditioning)
        truth = pl.Series(values[40:, 0])
        covered += [(found["q0.1"] <= truth) & (found["q0.9"] >= truth)]
    assert np.mean(covered) > 0.75


def test_a_margins_quantiles_are_hazens():
    values, levels = np.random.default_rng(0).normal(size=20), np.linspace(0.01, 0.99, 30)
    found = margin_of("x", pl.Series(values)).quantiles(ndtri(levels))
    np.testing.assert_allclose(found, np.quantile(values, levels, method="hazen"))


def test_a_faint_correlation_is_shrunk():
    x, y = np.random.default_rng(0).normal(size=(2, 25))
    x, y = (stats.zscore(column).astype(np.float32) for column in (x, x + 2 * y))
    z = np.arctanh(np.corrcoef(x, y)[0, 1])
    rho, has_tables = fit_density(x, y, np.empty((2, grid.SIDE, grid.SIDE), np.float32))
    assert not has_tables and 25 * z**2 > 2
    assert rho == pytest.approx(np.tanh(z - 1 / (25 * z)), rel=1e-4)
