"""New values are looked up exactly, and values come back as the column holds them."""

import pickle
import warnings
from concurrent.futures import Executor, Future
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from samples import factors

import polvine
from polvine import PolvineError, PolvineWarning
from polvine.frames import limits
from polvine.frames.codec import Codec

X, NOISE = np.random.default_rng(0).normal(size=(2, 1_000))
Y, RANK = X + 0.3 * NOISE, X.argsort().argsort()
THIRD = RANK // 334
NOON = [datetime(2020, 1, 1, 12 + k) for k in range(3)]


@pytest.mark.parametrize(
    ("levels", "top"),
    [
        (pl.Series([0.1, 0.2, 0.3], dtype=pl.Float32), 0.3),
        (pl.Series([0.1, 0.2, 0.3]), np.float32(0.3)),
        (pl.Series([0.1, 0.2, np.inf]), np.inf),
        (pl.Series([Decimal("0.10"), Decimal("0.20"), Decimal("0.30")]), 0.3),
        (pl.Series([Decimal("0.10"), Decimal("0.20"), Decimal("0.30")]), Decimal("0.3")),
        (pl.Series([1, 2, 3], dtype=pl.UInt8), 3.0),
        (pl.Series([2**63 + k for k in range(3)], dtype=pl.UInt64), 2**63 + 2),
        (pl.Series(NOON).dt.replace_time_zone("America/New_York"), NOON[2]),
        (pl.Series(NOON).dt.replace_time_zone("Etc/GMT-1"), NOON[1].replace(tzinfo=UTC)),
        (pl.Series(NOON).dt.cast_time_unit("ms"), "2020-01-01T14:00:00"),
        (
            pl.Series([10**18 + k for k in range(3)]).cast(pl.Datetime("ns")),
            pd.Timestamp(10**18 + 2),
        ),
        (
            pl.Series([10**18 + k for k in range(3)]).cast(pl.Datetime("ns", "Asia/Tokyo")),
            pd.Timestamp(10**18 + 2, tz="Europe/Oslo"),
        ),
        (pl.Series([0, 1, 2]).cast(pl.Duration("ns")), pd.Timedelta(2)),
        (pl.Series([timedelta(k) for k in range(3)]).dt.cast_time_unit("ns"), timedelta(2)),
        (pl.Series([date(2020, 1, k) for k in (1, 2, 3)]), date(2020, 1, 3)),
    ],
)
def test_a_fixed_value_finds_its_block(levels, top):
    drawn = pl.DataFrame({"x": levels[THIRD], "y": Y}).vine.simulate(4_000, fixed={"x": top})
    assert drawn["y"].mean() == pytest.approx(Y[THIRD == 2].mean(), abs=0.1)
    assert drawn["x"].unique().equals(levels[2:], check_dtypes=True)


def test_locating_counts_the_smaller_values():
    codec = Codec("x", pl.Series([2**70 + 4, 2**70, None, 2**70 + 4], dtype=pl.Int128))
    new = pl.Series([2**70 + k for k in (-1, 0, 1, 4, 5)] + [None], dtype=pl.Int128)
    below, is_seen, numbers = codec.locate(new)
    assert below[:5].tolist() == [0, 0, 1, 1, 2] and np.isnan(numbers[5])
    assert is_seen.tolist() == [False, True, False, True, False, False]


def test_a_finite_value_beside_an_infinite_block_goes_with_the_finite_ones():
    data = pl.DataFrame({"x": np.where(X < -0.5, -np.inf, X), "y": Y})
    means = [data.vine.simulate(4_000, fixed={"x": x})["y"].mean() for x in (-np.inf, -0.51)]
    assert means == pytest.approx([Y[X < -0.5].mean(), -0.5], abs=0.15)


@pytest.mark.parametrize("dtype", [pl.Float32, pl.Float64])
def test_draws_predictions_and_fills_keep_the_decimal_places(dtype):
    price = pl.Series(np.exp(4 + Y).round(2)).cast(dtype)
    data = pl.DataFrame({"x": X, "price": price})
    for values in (
        data.vine.simulate(500)["price"],
        data.vine.predict("price")["q0.5"],
        data.with_columns(price=price.clone().scatter(range(99), None)).vine.impute()["price"],
    ):
        assert values.equals(values.cast(pl.Float64).round(2).cast(dtype))
    assert not data.vine.simulate(500)["x"].is_in(data["x"].implode()).all()


def test_decimals_too_wide_for_polars_are_refused_or_passed_through():
    wide = pa.array([Decimal(10**45 + int(k)) for k in RANK], pa.decimal256(50, 0))
    table = pa.table({"wide": wide, "x": X, "y": np.where(RANK % 9, Y, np.nan)})
    for call in (lambda: polvine.simulate(table, 3, "wide", "x"), lambda: polvine.impute(table)):
        with pytest.raises(PolvineError, match="'wide' has decimals of over 38 digits"):
            call()
    assert polvine.impute(table, "x", "y")["wide"].to_list() == list(map(str, wide.to_pylist()))


def test_impute_returns_untouched_pandas_columns_as_keys_would_be():
    months = pd.period_range("2020-01", periods=3, freq="M")[THIRD]
    table = pd.DataFrame({"x": X, "y": np.where(RANK % 9, Y, np.nan), "month": months})
    filled = polvine.impute(table.assign(code=pd.Categorical(10 * THIRD)))
    assert filled["code"].to_list() == list(10 * THIRD)
    assert filled["month"].dtype == pl.Enum(["2020-01", "2020-02", "2020-03"])


A_NANOSECOND_APART = pl.Series([10**18, 10**18 + 1]).cast(pl.Datetime("ns"))
NULL_AND_NAN = pl.Series([None, np.nan])


@pytest.mark.parametrize(
    ("keys", "asked"),
    [
        (A_NANOSECOND_APART, A_NANOSECOND_APART),
        (pl.Series([0.1, 0.3], dtype=pl.Float32), pl.Series([0.1, 0.3])),
        (NULL_AND_NAN, NULL_AND_NAN),
        (pl.Series(["b", "a"], dtype=pl.Enum(["b", "a"])), pl.Series(["b", "a"])),
    ],
)
def test_groups_are_matched_exactly(keys, asked):
    group = np.arange(1_000) % 2
    data = pl.DataFrame({"g": keys[group], "x": X, "y": Y + 100 * group})
    new = pl.DataFrame({"g": asked[[1, 0]], "x": [0.0, 0.0]})
    assert data.vine.predict("y", by="g", new=new)["mean"].to_list() == pytest.approx(
        [100, 0], abs=1
    )
    edges = data.vine.select(by="g")
    assert data.vine.spearman(by="g", structure=edges).equals(edges)


def warns_of_the_range(data, new):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        data.vine.log_density(new=new)
    messages = [str(warning.message) for warning in caught]
    return [message for message in messages if "outside the observed" in message]


@pytest.mark.slow
@pytest.mark.parametrize("law", ["standard_normal", "lognormal", "standard_cauchy", "random"])
def test_an_ordinary_holdout_is_not_warned_of(law):
    draw = getattr(np.random.default_rng(0), law)
    halves = [[pl.DataFrame(draw(size=(400, 3))) for _ in range(2)] for _ in range(40)]
    assert sum(bool(warns_of_the_range(data, new)) for data, new in halves) <= 2


def test_values_too_many_or_too_far_outside_are_warned_of():
    data = pl.DataFrame({"x": X, "y": Y})
    (message,) = warns_of_the_range(data, data.with_columns(pl.col("x") + 1.5))
    assert f"'x' ({X.min():.6g} to {X.max():.6g})" in message and "'y'" not in message
    assert warns_of_the_range(data, data.with_columns(data["y"].clone().scatter(0, -100.0)))


def test_the_memory_guard_knows_each_dtypes_width(monkeypatch):
    monkeypatch.setattr(limits, "memory_left", lambda: 2**32)
    data = factors(d=3)
    with pytest.raises(PolvineError, match="93,000,000 rows"):
        data.cast(pl.Decimal(20, 4)).vine.simulate(93_000_000)
    with pytest.raises(PolvineError, match="60,000,000 rows"):
        data.with_columns(g=pl.Series(["a", "b"] * 150)).vine.simulate(60_000_000, by="g")
    widths = {pl.Int8: 1, pl.Float32: 4, pl.Date: 4, pl.Datetime: 8, pl.String: 16, pl.Int128: 16}
    assert {dtype: Codec("", pl.Series([], dtype=dtype)).width for dtype in widths} == widths


def test_one_gap_in_a_wide_table_needs_little_memory(monkeypatch):
    monkeypatch.setattr(limits, "memory_left", lambda: 2**27)
    data = factors(200, 500)
    filled = data.with_columns(data["v07"].clone().scatter(3, None)).vine.impute()
    assert filled["v07"].null_count() == 0


class Weighing(Executor):
    """Runs each task at once, and adds up the bytes that would have been sent."""

    sent = 0

    def submit(self, function, item):
        self.sent += len(pickle.dumps((function, item)))
        (future := Future()).set_result(function(item))
        return future


def test_a_task_carries_only_its_own_rows():
    data, executor = factors(8_000, 3).with_columns(g=pl.int_range(8_000) % 16), Weighing()
    result = data.vine.predict("v00", by="g", executor=executor)
    assert result.equals(data.vine.predict("v00", by="g"))
    assert executor.sent < 4 * data.estimated_size()


def test_a_failed_group_is_described_truly():
    data = pl.DataFrame({"g": THIRD, "x": X, "y": np.where(THIRD == 0, np.nan, Y)})
    with pytest.warns(PolvineWarning, match="1 of 3 groups could not be analysed, and keep their"):
        assert data.vine.impute(by="g").height == 1_000
    with pytest.warns(PolvineWarning, match="could not be analysed, and give null rows"):
        assert data.vine.predict("y", by="g", missing="pairwise").height == 1_000


def linked(n=400):
    x, noise = np.random.default_rng(0).normal(size=(2, n))
    return pl.DataFrame({"x": x, "y": x + 0.3 * noise})


@pytest.mark.parametrize("whole", [pl.col("x").rank(), pl.col("x") - pl.col("x").mean()])
def test_an_expression_that_uses_other_rows_is_warned_of_with_new(whole):
    data = linked()
    with pytest.warns(PolvineWarning, match="'x' depends on the other rows"):
        data.vine.predict("y", whole, new=data.head(50))
    data.vine.predict("y", pl.col("x").exp() / 100, new=data.head(50))


@pytest.mark.parametrize(
    "cents", [(pl.col("x") * 1e4).round() / 100, (pl.col("x") * 100).round(2).cast(pl.Float32)]
)
def test_decimals_are_seen_through_rounding_errors(cents):
    drawn = linked().with_columns(cents.cast(pl.Float64)).vine.simulate(500)["x"].to_numpy()
    np.testing.assert_allclose(drawn, drawn.round(2), atol=1e-4, rtol=0)


def test_a_far_value_is_warned_of_where_floats_cannot_tell_the_data_apart():
    data = linked().with_columns(pl.col("x").rank("ordinal").cast(pl.Int64) + 2**62)
    with pytest.warns(PolvineWarning, match="outside the observed range"):
        data.vine.predict("y", new=pl.DataFrame({"x": [2**62 + 10**9]}))


def test_an_ordered_category_of_numbers_takes_its_own_values():
    data = linked().to_pandas()
    data["x"] = pd.Categorical((data["x"] > 0) + 1, ordered=True)
    assert polvine.simulate(data, 500, "x", "y", fixed={"x": 2})["y"].mean() > 0.6
