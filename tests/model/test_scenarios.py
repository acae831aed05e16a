"""Simulating whole tables, under conditions, beyond the record and as series; and the density."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from samples import factors, frame, ignore_warnings
from scipy import signal, stats

import polvine
from polvine import PolvineError, PolvineWarning
from polvine.model.margins.margin import MOST_VALUES, margin_of
from polvine.model.margins.tails import fitted_tails

X, Y = pl.col("x"), pl.col("y")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def pair(rng):
    x, noise = rng.normal(size=(2, 10_000))
    return pl.DataFrame({"x": x, "y": 0.6 * x + 0.8 * noise})


def test_steps_and_dummies_stay_consistent(rng):
    level, noise = rng.integers(0, 4, 4_000), rng.normal(size=4_000)
    data = frame(np.eye(4)[level, 1:]).with_columns(y=10 * level + noise, one=7)
    draws = data.with_columns(g=np.array(list("abcd"))[level]).vine.simulate(20_000, pl.all())
    implied = (draws["y"] / 10).round().cast(pl.Int64).to_numpy()
    assert (draws[:, :3].to_numpy() != np.eye(4)[implied, 1:]).any(axis=1).mean() < 0.01
    assert (draws["g"].to_numpy() == np.array(list("abcd"))[implied]).mean() > 0.99
    assert draws["one"].eq(7).all()


def test_a_category_can_be_fixed_scored_and_transformed(rng):
    level, noise = rng.choice(3, 6_000, p=[0.6, 0.3, 0.1]), rng.normal(size=6_000)
    data = pl.DataFrame({"g": np.array(list("abc"))[level], "y": level + noise})
    with pytest.warns(PolvineWarning, match="Left out: 'g'"):
        data.with_columns(x=noise**2).vine.simulate(1)
    drawn = data.vine.simulate(10_000, fixed={"g": "c"})
    assert drawn["g"].eq("c").all() and drawn["y"].mean() == pytest.approx(2, abs=0.1)
    truth = np.log(np.array([0.6, 0.3, 0.1])[level]) + stats.norm.logpdf(noise)
    logs = data.vine.log_density(pl.all(), scale="data")["log_density"].to_numpy()
    assert np.abs(logs - truth).mean() < 0.12
    shares = data.vine.rosenblatt(pl.all())
    assert stats.kstest(shares["g"], "uniform").statistic < 0.02
    assert abs(shares.select(pl.corr("g", "y")).item()) < 0.04
    with pytest.warns(PolvineWarning, match="never had.*Those rows are null"):
        new = pl.DataFrame({"g": ["z"], "y": [0.0]})
        assert data.vine.log_density(pl.all(), new=new).item() is None


def test_a_table_of_flags_alone_needs_no_vine(rng):
    a = rng.random(2_000) < 0.3
    data = pl.DataFrame({"a": a, "b": a ^ (rng.random(2_000) < 0.1)})
    draws = data.vine.simulate(20_000, pl.all())
    assert (draws["a"] != draws["b"]).mean() == pytest.approx(0.1, abs=0.02)
    density = data.vine.log_density(pl.all(), new=data.unique(), scale="data")["log_density"].exp()
    assert density.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "where",
    [
        X < -2,
        X.is_between(0.5, 0.6),
        X.abs() > 2,
        X + Y > 3,
        X - Y > 1,
        pl.sum_horizontal(pl.all()) < -2,
    ],
)
def test_rows_under_a_condition_are_those_that_filtering_would_keep(pair, where):
    draws, kept = (
        pair.vine.simulate(20_000, where=where),
        pair.vine.simulate(1_000_000).filter(where),
    )
    assert draws.height == 20_000 and draws.select(where.all()).item()
    for name in "xy":
        assert stats.ks_2samp(draws[name], kept[name]).statistic < 0.025


@pytest.mark.filterwarnings("ignore:This scenario has")
def test_a_rare_condition_on_one_column_is_served(pair):
    draws = pair.vine.simulate(50_000, where=X > 4.5, extrapolate=True)
    assert draws["x"].min() > 4.5 and draws["y"].mean() == pytest.approx(2.8, abs=0.6)


def test_a_condition_goes_with_fixed_values_and_groups(pair):
    data = pair.with_columns(limit=pl.int_range(10_000) % 2)
    draws = data.vine.simulate(20_000, fixed={"x": 1.0}, where=Y.gt(pl.col("limit")), by="limit")
    for limit in (0, 1):
        truth = stats.truncnorm.mean((limit - 0.6) / 0.8, np.inf, 0.6, 0.8)
        assert draws.filter(limit=limit)["y"].mean() == pytest.approx(truth, abs=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": X > 99}, r"its chance is below \de-0\d"),
        ({"where": (X > 2.5) & (Y < -1), "n": 10**7}, r"too rare.*about \de-06"),
        ({"where": X.gt(X.mean())}, "judge each row by itself"),
        ({"where": X + 1}, "one Boolean for each row"),
        ({"where": "x > 0"}, "must be a polars expression"),
        ({"where": pl.col("z") > 0}, "no column 'z'"),
        ({"lags": 2}, "lags= needs time="),
        ({"time": "t", "fixed": {"x": 0}}, "series cannot take fixed="),
        ({"time": "t", "where": X > 0}, "series cannot take where="),
        ({"time": "t", "structure": polvine.dvine(["x", "y"])}, "cannot take structure="),
        ({"time": pl.col("t").dt.year()}, "time= repeats"),
        ({"extrapolate": "yes"}, "extrapolate must be"),
    ],
)
def test_what_cannot_be_drawn_is_refused(pair, options, message, monkeypatch):
    monkeypatch.setattr("polvine.model.simulation.rejection._WORK_OF_A_PILOT", 2e7)
    with pytest.raises(PolvineError, match=message):
        pair.with_columns(t=pl.int_range(10_000).cast(pl.Date)).vine.simulate(**{"n": 9} | options)


@pytest.mark.parametrize("shape", [-0.2, 0.0, 0.3])
def test_a_tail_is_scipys_pareto_law(shape):
    law = stats.genpareto(shape, -1)
    tail = fitted_tails(law.ppf(np.arange(0.5, 20_000) / 20_000))[-1]
    shares = np.array([0.05, 1e-2, 1e-3, 1e-4])
    np.testing.assert_allclose(tail.values(shares), law.isf(shares), rtol=0.02)
    shares = np.geomspace(0.05, 1e-8, 20)
    np.testing.assert_allclose(tail.shares(tail.values(shares)), shares)


def test_tails_keep_atoms_scales_bounds_and_dtypes(rng):
    x, a, b = rng.normal(size=(3, 1_000))
    columns = {"x": x.round(2), "rain": np.maximum(x + a, 0), "size": np.exp(x + b)}
    columns |= {"share": stats.norm.cdf(x - a), "answer": np.digitize(a + b, [-1, 0, 1])}
    data = pl.DataFrame(columns | {"byte": (150 + 30 * b).clip(0, 254).astype(np.uint8)})
    draws = data.vine.simulate(100_000, extrapolate=True)
    assert draws.schema == data.schema and not any(draws.null_count().row(0))
    assert draws["x"].min() < x.min() and draws["x"].equals(draws["x"].round(2))
    assert draws["rain"].min() == 0 and draws["rain"].max() > data["rain"].max()
    assert 0 < draws["size"].min() < data["size"].min()
    assert draws["share"].is_between(0, 1).all() and set(draws["answer"]) == {0, 1, 2, 3}


@pytest.mark.filterwarnings("ignore:This scenario has")
def test_a_value_beyond_the_record_can_be_fixed(pair):
    near, far = (pair.vine.simulate(5_000, fixed={"x": x}, extrapolate=True) for x in (-4.5, -5.5))
    assert far["y"].mean() < near["y"].mean() == pytest.approx(-2.7, abs=0.6)


def test_a_margin_of_many_values_keeps_few_and_its_quantiles(rng):
    values = rng.standard_t(3, 300_000)
    margin, levels = margin_of("x", pl.Series(values)), np.array([1e-5, 1e-3, 0.3, 0.99, 0.99999])
    assert margin.values.len() <= MOST_VALUES
    expected = np.quantile(values, levels, method="hazen")
    np.testing.assert_allclose(margin.quantiles(stats.norm.ppf(levels)), expected, rtol=1e-3)


def lag_correlation(values, lag=1):
    return np.corrcoef(values[lag:], values[:-lag])[0, 1]


@pytest.mark.parametrize("memory", [[0.7], [-0.5], [0.2, 0.5], [0.99]])
def test_a_series_keeps_its_memory_across_gaps_and_disorder(rng, memory):
    x = signal.lfilter([1], np.r_[1, -np.array(memory)], rng.normal(size=8_000))
    data = pl.DataFrame({"day": pl.int_range(8_000, eager=True).cast(pl.Date), "x": x})
    data = data[rng.permutation(8_000)[:6_000]]
    draws = data.vine.simulate(50_000, time="day", lags=len(memory))
    assert draws.columns == ["step", "x"] and draws["step"].to_list() == list(range(50_000))
    for lag in (1, 2, 5):
        found = lag_correlation(draws["x"].to_numpy(), lag)
        assert found == pytest.approx(lag_correlation(x, lag), abs=0.05)


def test_a_series_of_categories_and_zeros(rng):
    state = np.cumsum(rng.random(4_000) < 0.1) % 3
    rain = np.maximum(signal.lfilter([1], [1, -0.6], rng.normal(size=4_000)), 0)
    months = pl.date_range(date(1700, 1, 1), date(2033, 4, 1), "1mo", eager=True)
    data = pl.DataFrame({"month": months, "state": np.array(list("abc"))[state], "rain": rain})
    draws = data.vine.simulate(30_000, pl.all(), time="month")
    is_dry = pl.col("rain") == 0
    summary = {
        "stays": pl.col("state") == pl.col("state").shift(),
        "dry": is_dry,
        "twice": is_dry & is_dry.shift(),
    }
    found, expected = (table.select(**summary).mean().row(0) for table in (draws, data))
    assert found == pytest.approx(expected, abs=0.025)


def test_independent_draws_from_a_series_are_warned_of(rng):
    data = frame(signal.lfilter([1], [1, -0.6], rng.normal(size=(1_000, 2)), axis=0))
    with pytest.warns(PolvineWarning, match="drawn independently.*time="):
        data.vine.simulate(1)
    data.sample(fraction=1, shuffle=True, seed=0).vine.simulate(1)
    factors(1_000).sort("v00").vine.simulate(1)


def test_the_density_on_the_datas_scale_is_the_true_one_and_falls_beyond_it(pair):
    truth = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).logpdf(pair.to_numpy())
    logs = pair.vine.log_density(scale="data")["log_density"].to_numpy()
    assert np.abs(logs - truth).mean() < 0.12
    far = pl.DataFrame({"x": [10.0, 100.0], "y": [10.0, 100.0]})
    near, farther = pair.vine.log_density(new=far, scale="data")["log_density"]
    assert farther < near < logs.min()


@ignore_warnings
def test_a_block_of_ties_counts_with_its_integral(pair):
    new = pl.DataFrame({"x": [2, 2, 0], "y": [2.0, -1.0, 0.5]})
    data = pair.with_columns((X > 0).cast(pl.Int64) + (X > 0.5))
    edges, level = np.array([-np.inf, 0, 0.5, np.inf]), new["x"].to_numpy()
    given = [stats.norm.cdf(edges[level + k], 0.6 * new["y"].to_numpy(), 0.8) for k in (0, 1)]
    truth = np.log((given[1] - given[0]) / np.diff(stats.norm.cdf(edges))[level])
    np.testing.assert_allclose(data.vine.log_density(new=new)["log_density"], truth, atol=0.15)


def test_gaps_in_a_series_are_drawn_given_their_neighbours(rng):
    x = signal.lfilter([1], [1, -0.9], rng.normal(size=3_000))
    data = pl.DataFrame({"t": range(3_000), "x": np.where(rng.random(3_000) < 0.3, np.nan, x)})
    draws = data.vine.simulate(20_000, time="t", missing="pairwise")
    assert lag_correlation(draws["x"].to_numpy()) == pytest.approx(0.9, abs=0.03)


def test_numbered_states_keep_their_persistence(rng):
    state = np.cumsum((rng.random(5_000) < 0.05) * rng.integers(1, 5, 5_000)) % 5
    draws = pl.DataFrame({"t": range(5_000), "s": state}).vine.simulate(20_000, time="t")
    assert (draws["s"].diff() != 0).mean() == pytest.approx(0.05, abs=0.015)


def test_draws_that_are_known_to_be_off_are_warned_of(rng):
    noise, state = rng.normal(size=(2, 3_000)), np.cumsum(rng.random(3_000) < 0.05) % 2
    days = pl.DataFrame({"t": range(3_000)})
    with pytest.warns(PolvineWarning, match="'x' trends or wanders"):
        days.with_columns(x=(noise[0] + 0.1).cumsum()).vine.simulate(1, time="t")
    with pytest.warns(PolvineWarning, match="does not follow the record: .*'s' changes at"):
        days.with_columns(s=state, y=2 * state + noise[0]).vine.simulate(1, time="t")
    level = rng.integers(10, size=3_000)
    groups = frame((noise + 4 * np.array([7 * level % 10, level])).T).with_columns(
        g=level.astype(str)
    )
    with pytest.warns(PolvineWarning, match="by='g' fits one to each"):
        groups.vine.simulate(1, pl.all())
    with pytest.warns(PolvineWarning, match="gives no tail to 'v00', 'v01'"):
        factors(40, 2).vine.simulate(1, extrapolate=True)
    with pytest.warns(PolvineWarning, match="only two values"):
        pl.DataFrame({"dose": 10 * state, "y": noise[0]}).vine.simulate(1, fixed={"dose": 4})


def test_a_short_record_gets_tails_and_a_narrow_condition_is_found(pair):
    assert pair[:70].vine.simulate(20_000, extrapolate=True)["x"].max() > pair["x"][:70].max()
    assert pair.vine.simulate(20_000, where=X.is_between(0.5, 0.50001)).height == 20_000


@ignore_warnings
def test_a_level_of_an_enum_that_never_occurs_counts_as_the_nearest(pair):
    levels = pl.Series(np.array(list("abc"))[np.digitize(pair["x"], [-1, 1])])
    data = pair.with_columns(e=levels.cast(pl.Enum(list("abcd"))), y=X > 0)
    assert data.vine.simulate(500, pl.all(), fixed={"e": "d"})["y"].mean() > 0.99
    new = pl.DataFrame({"x": [1.5], "y": [True], "e": ["d"]})
    assert data.vine.log_density(pl.all(), new=new)["log_density"].is_finite().all()


@pytest.mark.parametrize("unit", [1e-310, 1e307])
def test_the_density_in_any_unit(pair, unit):
    plain, scaled = (
        pair[:500].with_columns(X * factor).vine.log_density(scale="data") for factor in (1, unit)
    )
    np.testing.assert_allclose(scaled, plain.to_numpy() - np.log(unit), atol=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_scenario_too_far_beyond_the_record_warns(pair, sign):
    pair.vine.simulate(99, fixed={"x": (sign * pair["x"]).max() * sign}, extrapolate=True)
    for scenario in ({"fixed": {"x": 4.5 * sign}}, {"where": sign * X > 4.5}):
        with pytest.warns(PolvineWarning, match="scenario has 'x' beyond"):
            pair.vine.simulate(99, extrapolate=True, **scenario)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_tail_gives_a_lone_record_a_chance(sign):
    ordinary = stats.expon.ppf((np.arange(5_000) + 0.5) / 5_000) - 1
    tails = fitted_tails(np.sort(sign * np.r_[ordinary, 19.0]))
    (tail,) = (tail for tail in tails if tail.sign == sign)
    assert 0.05 <= 5_000 * tail.shares(np.array([sign * 19.0]))[0] < 0.1
    assert sign * tail.values(np.array([0.01]))[0] == pytest.approx(ordinary[-50], rel=0.05)


@pytest.mark.parametrize("unit", [1, 0.1])
def test_a_series_keeps_its_memory_where_most_rows_are_absent(rng, unit):
    x = signal.lfilter([1], [1, -0.8], rng.normal(size=12_000))
    data = pl.DataFrame({"t": np.arange(x.size) * unit, "x": x}).filter(rng.random(x.size) < 0.3)
    drawn = data.vine.simulate(20_000, time="t")["x"].to_numpy()
    assert np.corrcoef(drawn[1:], drawn[:-1])[0, 1] == pytest.approx(0.8, abs=0.04)


@pytest.mark.parametrize("kind", ["zeros", "modes", "opposite modes"])
def test_draws_that_blur_two_groups_of_values_warn_and_the_remedy_works(rng, kind):
    is_high, noise = rng.random(600) < 0.55, rng.normal(size=(2, 600))
    x, y = is_high * np.exp(noise) if kind == "zeros" else 8 * is_high + noise
    data = pl.DataFrame({"x": x, "y": -y if kind == "opposite modes" else y})
    with pytest.warns(PolvineWarning, match="blur two groups: 'x' and 'y'"):
        data.vine.simulate(9)
    draws = data.with_columns(g=is_high).vine.simulate(1_000, by="g")
    assert draws.select((Y.abs() > (kind != "zeros") * 4).eq(pl.col("g")).all()).item()


def test_a_series_is_told_that_one_column_would_do():
    with pytest.raises(PolvineError, match="At least 1 numeric column is needed"):
        pl.DataFrame({"t": range(50), "text": ["a", "b"] * 25}).vine.simulate(9, time="t")


def test_an_enum_whose_order_means_nothing_is_warned_of_and_text_mends_it():
    rng = np.random.default_rng(0)
    level = rng.integers(3, size=3_000)
    data = pl.DataFrame({"g": np.array(list("abc"))[level], "y": rng.normal(size=3_000)})
    rising = data.with_columns(pl.col("g").cast(pl.Enum(list("abc"))), y=pl.col("y") + level)
    rising.vine.simulate(9, pl.all())
    jumbled = rising.with_columns(y=data["y"] + np.array([0, 20, 10])[level])
    with pytest.warns(polvine.AccuracyWarning, match="cast 'g' to pl.String"):
        jumbled.vine.simulate(9, pl.all())
    drawn = jumbled.cast({"g": pl.String}).vine.simulate(3_000, pl.all())
    assert drawn.filter(g="b")["y"].mean() == pytest.approx(20, abs=0.3)
