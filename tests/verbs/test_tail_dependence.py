"""Whether extremes come together."""

import polars as pl
import pytest
from samples import factors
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
