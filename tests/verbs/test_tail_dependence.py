"""Whether extremes come together."""

import numpy as np
import polars as pl
import pytest
from samples import ROOT, bicop, factors, frame, ignore_warnings
from scipy import signal, stats

from polvine import PolvineError, PolvineWarning


def test_tail_counts_and_binomial_limits():
    data, corners = factors(1_000, 2), ["lower", "upper", "lower_upper", "upper_lower"]
    table = data.vine.tail_dependence(levels=[0.2, 0.01], corners=corners, confidence=0.9)
    assert table["count"].min() == 0
    for row in table.rows(named=True):
        sides, size = (row["corner"].split("_") * 2)[:2], round(1_000 * row["level"])
        inside = [
            column.rank(descending=side == "upper") <= size
            for column, side in zip(data, sides, strict=True)
        ]
        count = (inside[0] & inside[1]).sum()
        expected = [count, count / size, *stats.binomtest(count, size).proportion_ci(0.9)]
        assert [row[k] for k in ("count", "probability", "ci_low", "ci_high")] == pytest.approx(
            expected
        )


def test_ties_at_the_threshold_share_the_tail():
    data = pl.DataFrame({"x": [0] * 8 + [1] * 4 + [2] * 88, "y": [0] * 10 + [1] * 90})
    data = data.sample(fraction=1, shuffle=True, seed=0)
    for seed in (0, 1):
        assert (
            data.vine.tail_dependence(levels=0.1, corners="lower", seed=seed)["count"].item() == 9
        )


def test_tails_that_say_nothing_are_warned_of():
    with pytest.warns(PolvineWarning, match="lower tail of 'v00'.*one block of ties"):
        factors(d=2).select(pl.all().clip(0)).vine.tail_dependence()
    with pytest.warns(PolvineWarning, match="holds none"):
        factors(d=2).vine.tail_dependence(levels=0.001)
    with pytest.raises(PolvineError, match=r"levels=0.05 and corners='upper'"):
        factors().vine.tail_dependence(levels=0.95)


def test_a_negative_pair_is_pointed_to_the_opposite_corners():
    data = frame(bicop("gaussian", -0.8).sample(1_000, seeds=[0]))
    with pytest.warns(PolvineWarning, match="corners='auto'"):
        data.vine.tail_dependence()
    data.vine.tail_dependence(corners=["lower", "upper"])  # Asked for, so no warning.
    opposite = data.vine.tail_dependence(corners=["lower_upper", "upper_lower"])
    assert data.vine.tail_dependence(corners="auto").equals(opposite)
    flipped = data.with_columns(-pl.col("v00"))
    assert flipped.vine.tail_dependence(corners="auto").equals(flipped.vine.tail_dependence())


@ignore_warnings
@pytest.mark.parametrize("argument", ["time", "cluster"])
@pytest.mark.parametrize("count", [0, 1])
def test_next_to_no_joint_extremes_have_about_the_interval_of_independent_rows(argument, count):
    """On real returns, whose volatility clusters."""
    x = pl.read_parquet(ROOT / "data" / "ecb_rates.parquet")["AUD"].log().diff().drop_nulls()
    x = x.to_numpy()[-4_800:]
    y = np.where(x < np.sort(x)[count], x, -x)
    data = pl.DataFrame({"x": x, "y": y, "t": np.arange(x.size) // 20})
    row = data.vine.tail_dependence(levels=0.1, corners="lower", **{argument: "t"})
    assert row["count"].item() == count
    exact = stats.binomtest(count, round(x.size / 10)).proportion_ci().high
    assert exact <= row["ci_high"].item() < 2 * exact


@ignore_warnings
@pytest.mark.parametrize("option", [{"time": "t"}, {"cluster": pl.col("t") // 50}])
def test_slow_series_that_never_met_by_chance_keep_a_wide_interval(option):
    shocks = np.random.default_rng(0).normal(size=(2, 150, 1_300))
    x, y = signal.lfilter([1], [1, -0.98], shocks)[..., 300:].reshape(2, -1)
    sample, t = np.divmod(np.arange(x.size), 1_000)
    data = pl.DataFrame({"x": x, "y": y, "t": t, "sample": sample})
    found = data.vine.tail_dependence("x", "y", by="sample", levels=0.1, corners="lower", **option)
    assert ((found["ci_low"] <= 0.1) & (found["ci_high"] >= 0.1)).mean() > 0.92
