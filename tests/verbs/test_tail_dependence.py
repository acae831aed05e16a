"""Whether extremes come together."""

import numpy as np
import polars as pl
import pytest
from samples import bicop, factors, frame, ignore_warnings
from scipy import stats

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


def test_a_negative_pair_is_pointed_to_its_own_corners():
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
def test_next_to_no_joint_extremes_have_the_interval_of_independent_rows(argument, count):
    rng = np.random.default_rng(0)
    x = rng.normal(size=4_800) * np.exp(2 * np.sin(np.arange(4_800) / 300))
    y = np.where(x < np.sort(x)[count], x, -x)
    data = pl.DataFrame({"x": x, "y": y + 1e-3 * rng.random(4_800), "t": np.arange(4_800) // 20})
    row = data.vine.tail_dependence(levels=0.1, corners="lower", **{argument: "t"})
    assert row["count"].item() == count
    exact = stats.binomtest(count, 480).proportion_ci().high
    assert row["ci_high"].item() == pytest.approx(exact, rel=0.01)
