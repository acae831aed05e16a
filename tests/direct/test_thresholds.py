"""Conditioning columns that act by jumps, or more roughly than any basis."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from samples import ignore_warnings
from scipy import stats


def excess(mean, z, rng):
    """By how many standard errors rho exceeds that of the two errors, which is its truth."""
    errors = rng.normal(size=(2, z.shape[1]))
    given = {f"z{k}": column for k, column in enumerate(z)}
    data = pl.DataFrame({"x": mean + errors[0], "y": mean + errors[1], **given})
    found = data.vine.spearman("x", "y", given=list(given)).row(0, named=True)
    return (found["rho"] - stats.spearmanr(*errors).statistic) / found["se"]


@pytest.mark.slow
@pytest.mark.parametrize("n", [10_000, 30_000])
@pytest.mark.parametrize(
    "mean",
    [
        lambda z: 2 * (z[0] > 0.37) + z[1] / 2,
        lambda z: -1.5 * ([1, 0.6, -0.4] @ z > 0.5),
        lambda z: 2 * (z[0] > 0) * (z[1] > 0.3),
        lambda z: z[0] + 2 * (z[1] - z[2] / 2 > 0.2),
        lambda z: 3 * ((z[0] > 0.2) ^ (z[1] > 0)),
        lambda z: z.prod(axis=0),
    ],
)
def test_a_jump_or_a_product_of_three_leaves_no_bias(mean, n):
    """The smooth basis alone leaves from 2 to 14 standard errors."""
    rng = np.random.default_rng(0)
    assert abs(np.mean([excess(mean(z), z, rng) for z in rng.normal(size=(3, 3, n))])) < 1


def test_each_level_may_have_a_threshold_of_its_own():
    rng = np.random.default_rng(0)
    z = np.vstack([rng.normal(size=(2, 10_000)), rng.random(10_000) < 0.5])
    assert abs(excess(3 * (z[0] > 0.7 * z[2]) + z[1], z, rng)) < 1


def test_a_pension_age_in_whole_years_may_differ_by_sex():
    rng = np.random.default_rng(0)
    z = np.array([rng.integers(18, 90, 20_000), rng.random(20_000) < 0.5, rng.normal(size=20_000)])
    assert abs(excess(z[2] - 3 * (z[0] >= 60 + 5 * z[1]), z, rng)) < 1


def test_an_effect_of_each_repeated_point_is_taken_out():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(4, 1_000))[:, rng.permutation(3_000) // 3]
    assert abs(excess(points[0], points[1:], rng)) < 2.5


def test_bins_take_out_most_of_an_effect_that_is_too_rough_for_the_knots(monkeypatch):
    def biased():
        rng = np.random.default_rng(0)
        z = rng.normal(size=(2, 8_000))
        return excess(np.sin(150 * stats.norm.cdf(z[0])) + z[1], z, rng)

    with_bins = biased()
    monkeypatch.setattr("polvine.direct.columns._FEWEST_FOR_NEIGHBOURS", np.inf)
    assert abs(with_bins) < biased() / 3


@pytest.mark.parametrize("frequency", [3, 30])
def test_dependence_is_found_beside_a_jump_whatever_its_sign_and_the_order_of_rows(frequency):
    a, b, e, f = np.random.default_rng(0).normal(size=(4, 4_000))
    b = b.round(1)
    rough = 2 * (a + b > 0) + np.sin(frequency * a)
    data = pl.DataFrame({"x": rough + e, "y": rough + 0.2 * e + f, "a": a, "b": b})
    found, negated, shuffled = (
        table.vine.indep_test("x", "y", given=["a", "b"])
        for table in (data, data.with_columns(-pl.col("x")), data.reverse())
    )
    assert found["p_value"].item() < 1e-12 and found["ci_high"].item() < 0.3
    if frequency == 3:  # The finer wave brings in the neighbours, which leave some of it in rho.
        assert found["ci_low"].item() < 0.19 < found["ci_high"].item()
    assert negated["rho"].item() == pytest.approx(-found["rho"].item(), rel=1e-6)
    assert negated["p_value"].item() == pytest.approx(found["p_value"].item(), rel=1e-4)
    assert_frame_equal(shuffled, found)


@pytest.mark.slow
def test_rare_events_that_coincide_are_not_fitted_away():
    rng, n = np.random.default_rng(0), 100_000
    x, (a, b) = rng.random(n) < 0.02, rng.normal(size=(2, n))
    data = pl.DataFrame({"x": x, "y": rng.random(n) < np.where(x, 0.5, 0.01), "a": a, "b": b})
    found = data.vine.indep_test("x", "y", given=["a", "b"], by=pl.int_range(n) // 1_000)
    assert (found["p_value"] < 0.05).mean() > 0.93


def test_rows_that_the_fit_uses_up_do_not_swamp_the_variance():
    """A level with one row has no residual, until the mean of its neighbours is subtracted."""
    rng = np.random.default_rng(0)
    rough, a, b = rng.normal(size=(3, 300))[:, rng.permutation(900) // 3]
    e, f = rng.normal(size=(2, 900))
    kind = np.where(np.arange(900) < 5, np.arange(900).astype(str), "usual")
    data = pl.DataFrame({"x": rough + e, "y": e + f, "a": a, "b": b, "kind": kind})
    found = data.vine.indep_test("x", "y", given=["a", "b", "kind"])
    assert found["se"].item() < 0.05 and found["p_value"].item() < 1e-10


@ignore_warnings
def test_a_row_that_is_alone_in_its_bin_does_not_swamp_the_test():
    # 501 rows leave one over, in bins of several sizes.
    rng, n = np.random.default_rng(0), 501
    for _ in range(40):
        codes = rng.integers(1, 60, n) * (rng.random(n) < 0.4)
        z, first, second = rng.normal(size=(3, n))
        rough = 1.5 * np.sin(12 * z) + codes / 30
        data = pl.DataFrame({"x": rough + first, "y": rough + first + second, "a": codes, "z": z})
        edge = data.vine.indep_test("x", "y", given=["a", "z"]).row(0, named=True)
        assert edge["se"] < 0.15 and edge["p_value"] < 0.001
