"""predict and impute, on small tables whose truth is known."""

from decimal import Decimal

import numpy as np
import polars as pl
import pytest
from samples import factors, frame, holed, ignore_warnings
from scipy import stats
from scipy.special import expit

import polvine
from polvine import PolvineError, PolvineWarning


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("sign", [1, -1])
def test_gaps_that_depend_on_another_column_leave_no_bias(rng, sign):
    a, noise = rng.normal(size=(2, 4_000))
    b, is_gap = sign * a + 0.5 * noise, rng.random(4_000) < expit(a)
    data = pl.DataFrame({"a": a, "b": np.where(is_gap, np.nan, b)})
    fillings = ({}, {"draw": True}, {"center": "mean"})
    guesses = [data.vine.impute(**options)["b"] for options in fillings]
    guesses.append(data.vine.predict("b", missing="pairwise")["mean"])
    guesses.append(data.vine.impute(conditioning="vine")["b"])
    for guess in guesses:
        assert abs((guess.to_numpy() - b)[is_gap].mean()) < 0.05
    draws = data.vine.simulate(50_000, missing="pairwise")
    assert draws["b"].mean() == pytest.approx(b.mean(), abs=0.05)


def test_steps_dummies_and_text(rng):
    level, noise, means = rng.integers(0, 4, 8_000), rng.normal(size=8_000), np.array([0, 3, 1, 15])
    for rows in (frame(np.eye(4)[:, 1:]), pl.DataFrame({"g": list("wxyz")}), frame(np.c_[0:4])):
        found = rows[level].with_columns(y=means[level] + noise).vine.predict("y", new=rows)
        expected = means[:, None] + [0, -1.645, 0, 1.645]
        np.testing.assert_allclose(found["mean"], means, atol=0.1)
        np.testing.assert_allclose(found, expected, atol=0.15)


def test_a_jump_and_an_interaction_are_found(rng):
    x, z, noise = rng.normal(size=(3, 3_000))
    truth = 4 * (x > 0.37) + z * np.where(np.arange(3_000) % 2, 1, -1)
    data = pl.DataFrame({"x": x, "z": z, "g": ["b", "a"] * 1_500, "y": truth + 0.5 * noise})
    assert np.quantile(np.abs(data.vine.predict("y")["mean"].to_numpy() - truth), 0.99) < 0.3


def test_the_spread_follows_the_predictors(rng):
    x, noise = rng.normal(size=(2, 5_000))
    new = pl.DataFrame({"x": [-1.0, 1.0]})
    found = pl.DataFrame({"x": x, "y": np.exp(x) * noise}).vine.predict("y", new=new)
    np.testing.assert_allclose(found["q0.95"], 1.645 * np.exp([-1, 1]), rtol=0.1)


def test_a_target_with_many_zeros(rng):
    a, noise = rng.normal(size=(2, 20_000))
    data = pl.DataFrame({"a": a, "b": (a + noise > 1.7) * rng.lognormal(0, 1.3, 20_000)})
    found = data.vine.predict("b", new=pl.DataFrame({"a": [-1.0, 3.0]}))
    assert found["mean"][1] == pytest.approx(2.10, rel=0.25)
    assert found.row(0)[1:] == (0, 0, 0)


def test_a_straight_line_stays_straight(rng):
    a, is_gap = rng.uniform(0, 1_000, 2_000), rng.random(2_000) < 0.2
    b = 2 * a + rng.normal(size=2_000)
    filled = pl.DataFrame({"a": a, "b": np.where(is_gap, np.nan, b)}).vine.impute()
    assert np.abs(filled["b"].to_numpy() - b)[is_gap].mean() < 1.2


def test_a_category_gets_its_chances_whatever_its_labels(rng):
    x = rng.normal(size=4_000)
    chances = expit(np.c_[2 * x, 2 - 2 * x * x, -2 * x])
    chances /= chances.sum(axis=1, keepdims=True)
    level = (chances.cumsum(axis=1) < rng.random((4_000, 1))).sum(axis=1)
    first, second = (
        pl.DataFrame({"x": x, "g": np.array(list(labels))[level]}).vine.predict("g")
        for labels in ("abc", "zxy")
    )
    assert first.columns == ["mode", "p_a", "p_b", "p_c"]
    assert np.abs(first.drop("mode").to_numpy() - chances).mean() < 0.02
    assert first.drop("mode").rows() == second.select("p_z", "p_x", "p_y").rows()
    assert first["mode"].to_list() == ["abc"[k] for k in first.drop("mode").to_numpy().argmax(1)]


def test_a_level_that_a_group_lacks_has_no_chance_there(rng):
    data = pl.DataFrame({"k": [0, 1] * 60, "g": list("abbc") * 30, "x": rng.normal(size=120)})
    found = data.vine.predict("g", by="k")
    assert found.filter(k=0)["p_c"].eq(0).all() and found.filter(k=1)["p_a"].eq(0).all()


@pytest.mark.parametrize("levels", [3, 400])
def test_an_unknown_level_is_an_average_one(rng, levels):
    effects, level, x = (
        rng.normal(size=levels),
        rng.integers(levels, size=6_000),
        rng.normal(size=6_000),
    )
    truth = effects[level] + x
    data = pl.DataFrame(
        {"g": [f"g{k}" for k in level], "x": x, "y": truth + rng.normal(size=6_000)}
    )
    assert np.abs(data.vine.predict("y")["mean"].to_numpy() - truth).mean() < 0.25
    with pytest.warns(PolvineWarning, match=r"never had: 1 in 'g' \('new'\).*average"):
        found = data.vine.predict("y", new=pl.DataFrame({"g": ["new"], "x": [0.0]}))
    assert found["mean"].item() == pytest.approx(effects[level].mean(), abs=0.1)


@pytest.mark.parametrize("conditioning", ["direct", "vine"])
def test_a_row_is_predicted_from_what_it_has(rng, conditioning):
    a, b, noise = rng.normal(size=(3, 5_000))
    data = pl.DataFrame({"a": a, "b": a + b, "y": 2 * a + b + noise})
    new = pl.DataFrame({"a": [1.0, None], "b": [None, None]})
    found = data.vine.predict("y", new=new, missing="pairwise", conditioning=conditioning)
    expected = np.c_[[2, 0]] + np.sqrt(np.c_[[2, 6]]) * [0, -1.645, 0, 1.645]
    np.testing.assert_allclose(found, expected, atol=0.3)
    with pytest.warns(PolvineWarning, match="give null rows. With missing='pairwise'"):
        assert data.vine.predict("y", new=new, conditioning=conditioning)["mean"].is_null().all()


def test_default_predictors(rng):
    data = factors(300, 3).with_columns(
        day=pl.int_range(300).cast(pl.Date), name=pl.int_range(300).cast(pl.String) + "x", one=1
    )
    assert data.vine.predict("v00").equals(data.vine.predict("v00", "v01", "v02", "one"))
    new = data.select("v01").head(5)
    assert data.vine.predict("v00", new=new).equals(data.vine.predict("v00", "v01", new=new))
    with pytest.warns(PolvineWarning, match="If 'V02' is that column"):
        data.vine.predict("v00", new=new.with_columns(V02=0.0))
    with_text = data.with_columns(note=pl.when(pl.col("v00") > 0).then(pl.lit("high")))
    assert not with_text.vine.predict("v01")["mean"].null_count()


@ignore_warnings
@pytest.mark.parametrize(
    "dtype", [pl.Float32, pl.UInt8, pl.Decimal(9, 2), pl.Date, pl.Boolean, pl.Duration("ms")]
)
def test_quantiles_rise_and_keep_the_dtype_and_range(dtype):
    data = factors(400, 3).with_columns((pl.col("v00").clip(0) * 20).cast(pl.Int32).cast(dtype))
    new = pl.concat([data, data.with_columns(pl.col("v01", "v02") * 50)])
    found = data.vine.predict("v00", new=new, quantiles=[0.001, 0.2, 0.21, 0.5, 0.999]).drop("mean")
    assert found.dtypes == [dtype] * 5
    ends = [data["v00"].sort().gather([k] * 800) for k in (0, 399)]
    for low, high in zip([ends[0], *found], [*found, ends[1]], strict=True):
        assert (low <= high).all()


@ignore_warnings
def test_a_wide_table(rng):
    values = rng.normal(size=(700, 500))
    truth = values[:, 7] - 2 * values[:, 300]
    data = frame(values).with_columns(y=truth + rng.normal(size=700))
    found = data[:200].vine.predict("y", new=data[200:])
    assert np.abs(found["mean"].to_numpy() - truth[200:]).mean() < 0.4
    assert 0.84 < data["y"][200:].is_between(found["q0.05"], found["q0.95"]).mean() < 0.96


def test_text_is_a_predictor_and_is_filled_when_asked_for(rng):
    sex = np.array(["f", "m"])[rng.integers(2, size=2_000)]
    whole = pl.DataFrame({"sex": sex, "wage": 10 + 6 * (sex == "m") + rng.normal(size=2_000)})
    data = whole.with_columns(
        whole["wage"].clone().scatter(range(100), None), whole["sex"].clone().scatter([150], None)
    )
    filled = data.vine.impute()
    assert filled["sex"].equals(data["sex"])
    np.testing.assert_allclose(filled["wage"][:100], 10 + 6 * (sex[:100] == "m"), atol=0.15)
    assert data.vine.impute(pl.all())["sex"].equals(whole["sex"])


@pytest.mark.parametrize("dtype", [pl.Float64, pl.Int16])
def test_means_keep_the_total_that_medians_lose(rng, dtype):
    x = rng.normal(size=6_000)
    counts = pl.Series(rng.poisson(np.exp(x - 1) * rng.exponential(size=6_000))).cast(dtype)
    data = pl.DataFrame({"x": x, "y": counts.clone().scatter(range(3_000), None)})
    median = data.vine.impute(center="median")["y"][:3_000]
    mean = data.vine.impute(center="mean")["y"][:3_000]
    assert mean.dtype == dtype and median.sum() < 0.6 * counts[:3_000].sum()
    assert mean.sum() == pytest.approx(counts[:3_000].sum(), rel=0.15)


@pytest.mark.slow
def test_pooled_copies_cover(rng):
    covered = []
    for _ in range(150):
        a, noise = rng.normal(size=(2, 300))
        data = pl.DataFrame(
            {"a": a, "b": np.where(rng.random(300) < expit(a), np.nan, a + 2 * noise)}
        )
        values = data.vine.impute(copies=10)["b"].to_numpy().reshape(10, 300)
        within, between = values.var(axis=1).mean() / 300, 1.1 * values.mean(axis=1).var(ddof=1)
        freedom = 9 * (1 + within / between) ** 2
        covered.append(abs(values.mean()) < stats.t.ppf(0.975, freedom) * (within + between) ** 0.5)
    assert np.mean(covered) > 0.89


def test_copies_are_stacked_and_differ_only_in_the_gaps():
    data = holed(factors(200, 3))
    copies = data.vine.impute(copies=3)
    assert copies.columns == ["copy", *data.columns]
    assert copies["copy"].to_list() == np.repeat([0, 1, 2], 200).tolist()
    values = copies.drop("copy").to_numpy().reshape(3, 200, 3)
    assert np.array_equal(np.ptp(values, axis=0) > 0, np.isnan(data.to_numpy()))


def test_a_new_table_is_filled_in_a_dtype_that_holds_the_fills(rng):
    x = rng.normal(size=500)
    data = pl.DataFrame({"x": x, "y": 2 * x + 0.5 + 0.01 * rng.normal(size=500)})
    for column in (pl.Series([None, None]), pl.Series([None, 7]), pl.Series([None, Decimal(7)])):
        filled = data.vine.impute(new=pl.DataFrame({"id": ["a", "b"], "x": [1, 0], "y": column}))
        assert filled.columns == ["id", "x", "y"]
        assert filled["y"][0] == pytest.approx(2.5, abs=0.02)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.vine.impute(center="mean", draw=True), "center='mean' cannot take draw"),
        (lambda d: d.vine.impute(center="mode"), "center must be"),
        (lambda d: d.vine.impute(copies=0), "copies must be"),
        (lambda d: d.vine.impute(copies=2, conditioning="vine"), "copies= needs direct"),
        (lambda d: d.with_columns(copy=1).vine.impute(copies=2), "adds a column 'copy'"),
        (lambda d: d.vine.predict("g", quantiles=0.3), "no quantiles"),
        (lambda d: d.vine.predict("g", conditioning="vine"), "'g' is a category"),
        (lambda d: d.vine.predict("name"), "as an identifier does"),
        (lambda d: d.vine.predict("v00", new=d.select("name")), "must be in new= too"),
        (
            lambda d: d.vine.predict(
                "v00", conditioning="direct", structure=polvine.dvine(["v00", "v01"])
            ),
            "cannot take structure=",
        ),
    ],
)
def test_what_cannot_be_done_is_named(call, message):
    data = factors(90, 2).with_columns(
        g=pl.Series(list("abc") * 30), name=pl.format("n{}", pl.int_range(90))
    )
    with pytest.raises(PolvineError, match=message):
        call(data)


def errors_of(data, truth, rows):
    found = data[:rows].vine.predict("y", new=data[rows:])["mean"].to_numpy()
    return np.sqrt(np.mean((found - truth[rows:]) ** 2))


def test_a_level_at_which_the_target_was_never_observed(rng):
    (x, noise), level = rng.normal(size=(2, 2_000)), np.arange(2_000) % 4
    y = np.where(level == 3, np.nan, x + 10 * level + noise)
    data = pl.DataFrame({"g": np.array(list("abcd"))[level], "x": x, "y": y})
    with pytest.warns(PolvineWarning, match="no value of 'y' where 'g' is 'd'"):
        found = data.vine.predict("y", new=pl.DataFrame({"g": ["d"], "x": [0]}), missing="pairwise")
    assert found["q0.95"].item() - found["q0.05"].item() > 19
    with pytest.warns(PolvineWarning, match="no value of 'y' where 'g' is 'd'"):
        data.vine.impute()


@pytest.mark.parametrize("options", [{}, {"copies": 2}])
def test_fills_that_the_range_holds_back_are_warned_of(rng, options):
    x, noise = rng.normal(size=(2, 2_000))
    with pytest.warns(PolvineWarning, match="at the very end of the observed range"):
        pl.DataFrame({"x": x, "y": np.where(x > 0.5, np.nan, x + noise / 5)}).vine.impute(**options)


def test_a_gap_in_a_strong_predictor_keeps_rare_outcomes(rng):
    (z, noise), flag = rng.normal(size=(2, 6_000)), rng.random(6_000) < 0.01
    data = pl.DataFrame({"flag": flag, "z": z, "y": 100 * flag + noise})
    new = data.head(200).with_columns(flag=None)
    found = data.vine.predict("y", new=new, quantiles=0.995, missing="pairwise")
    assert found["mean"].mean() == pytest.approx(100 * flag.mean(), rel=0.25)
    assert found["q0.995"].median() > 90


def test_a_poorly_filled_predictor_does_not_blur_a_curve(rng):
    a, noise = rng.normal(size=(2, 2_000))
    data = holed(pl.DataFrame({"a": a, "b": a * a + 0.1 * noise}), 0.3)
    drawn = data.vine.impute(draw=True).filter(data["b"].is_nan() & data["a"].is_not_nan())
    assert (drawn["b"] - drawn["a"] ** 2).abs().mean() < 0.12


def test_a_quiet_group_does_not_shift_a_noisy_one(rng):
    for _ in range(4):
        (x, noise), is_quiet = rng.normal(size=(2, 4_000)), rng.random(4_000) < 0.5
        noise *= np.where(is_quiet, 0.1, 5)
        data = pl.DataFrame({"x": x, "g": is_quiet.astype(str), "y": x + noise})
        errors = data.vine.predict("y")["mean"].to_numpy() - x
        assert abs(errors[~is_quiet].mean()) < 0.3 and np.abs(errors[is_quiet]).mean() < 0.03


@ignore_warnings
@pytest.mark.parametrize("levels", [30, 200])
def test_levels_that_go_with_a_predictor_or_change_its_slope(rng, levels):
    level, (u, noise) = rng.integers(levels, size=6_000), rng.normal(size=(2, 6_000))
    effect = 3 * rng.normal(size=levels)[level]
    data = pl.DataFrame({"g": [f"g{k}" for k in level]})
    assert errors_of(data.with_columns(x=u + effect, y=3 * u + noise), 3 * u, 4_000) < 0.35
    if levels == 30:
        assert errors_of(data.with_columns(x=u, y=effect * u + noise), effect * u, 4_000) < 0.35


@ignore_warnings
def test_a_wide_table_with_an_interaction_or_with_many_small_effects(rng):
    x, noise = rng.normal(size=(3_000, 60)), rng.normal(size=3_000)
    for truth in (3 * x[:, 0] * x[:, 1], x.sum(axis=1)):
        assert errors_of(frame(x).with_columns(y=truth + noise), truth, 2_000) < 0.4


@pytest.mark.parametrize("code", [9_999, -1e20])
def test_one_stray_value_moves_no_quantile(rng, code):
    x, noise = rng.normal(size=(2, 500))
    data = pl.DataFrame({"x": x, "y": np.r_[code, (3 * x + noise)[1:]]})
    found = data.vine.predict("y", new=pl.DataFrame({"x": [-2.0, 2.0]}))
    np.testing.assert_allclose(found.drop("mean"), np.c_[[-6, 6]] + [-1.645, 0, 1.645], atol=0.5)
    assert found["mean"].abs().max() < abs(code) / 50


def test_an_empty_column_is_all_gaps_whatever_its_dtype(rng):
    x = rng.normal(size=300)
    data = pl.DataFrame({"x": x, "y": x + 0.1 * rng.normal(size=300), "g": (x > 0).astype(str)})
    new = pl.read_csv(b"x,y\n1.0,\n").with_columns(g=np.nan)
    filled = data.vine.impute(pl.all(), new=new)
    assert filled.schema == data.schema
    assert filled.row(0) == (1.0, pytest.approx(1, abs=0.1), "True")


def test_a_group_that_lacks_a_column_still_gets_its_other_fills():
    data = holed(factors(200, 3)).with_columns(g=pl.int_range(200) % 2)
    data = data.with_columns(pl.when(pl.col("g") == 0).then("v02"))
    with pytest.warns(PolvineWarning, match="g=1: Column 'v02' has too few values"):
        filled = data.vine.impute(by="g")
    assert filled.fill_nan(None).null_count().row(0) == (0, 0, 100, 0)


@pytest.mark.parametrize("counts", [(2_800, 28, 200, 160), (475, 4, 25, 20), (5_000, 2, 60, 57)])
@pytest.mark.parametrize("event", [True, False])
def test_a_small_group_with_a_high_rate_of_a_rare_event(counts, event):
    rows, events, few_rows, few_events = counts
    x = np.repeat([0, 1], [rows, few_rows])
    y = np.r_[np.arange(rows) < events, np.arange(few_rows) < few_events] == event
    found = pl.DataFrame({"x": x, "y": y}).vine.predict("y", new=pl.DataFrame({"x": [0, 1]}))
    assert found["mean"].to_list() == pytest.approx([y[x == 0].mean(), y[x == 1].mean()], abs=0.02)


@pytest.mark.parametrize("n", [300, 1_000])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_step_in_a_number_stays_sharp(rng, sign, n):
    x, noise = rng.normal(size=(2, n))
    data = pl.DataFrame({"x": x, "y": 10 * sign * (x > 0.5) + 0.1 * noise})
    found = data.vine.predict("y", new=pl.DataFrame({"x": [0.0, 1.0]}), quantiles=[0.05, 0.95])
    truth = np.add.outer([0, 10 * sign], [0, -0.164, 0.164])
    np.testing.assert_allclose(found.to_numpy(), truth, atol=0.05)


@ignore_warnings
@pytest.mark.parametrize("conditioning", ["direct", "vine"])
@pytest.mark.parametrize("extreme", [np.inf, -np.inf])
def test_a_target_with_an_infinity_has_no_mean(conditioning, extreme):
    x, noise = np.random.default_rng(0).normal(size=(2, 300))
    data = pl.DataFrame({"x": x, "y": np.append(extreme, (x + noise)[1:])})
    found = data.vine.predict("y", new=data.head(20), conditioning=conditioning)
    assert found["mean"].null_count() == 20
    assert found["q0.5"].is_finite().all()


def test_a_model_with_nothing_to_fill_returns_the_table():
    x, noise = np.random.default_rng(0).normal(size=(2, 100))
    data = pl.DataFrame({"x": x, "y": x + noise})
    new = data.with_row_index("id")
    assert data.vine.fit(targets="y").impute(new, "id").equals(new)


@ignore_warnings
def test_a_vine_fills_constant_columns_with_their_value():
    data = pl.DataFrame({"a": [1.0] * 30 + [None], "b": [None] + [2.0] * 30})
    assert data.vine.impute(conditioning="vine").unique().rows() == [(1.0, 2.0)]
