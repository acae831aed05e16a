"""Gaps that do not fall one by one: outages, skipped questions, and causes that are left out."""

import numpy as np
import polars as pl
import pytest

from polvine import PolvineWarning
from polvine.model.regression.outages import common_outages


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_common_outages_are_the_frequent_sets_of_several_columns():
    is_gap = np.zeros((12, 400), bool)
    is_gap[[1, 9], :100] = is_gap[[0, 1, 11], 100:130] = is_gap[[2, 3], 130:135] = True
    is_gap[4, 200:] = is_gap[5, :50] = True
    found = common_outages(is_gap, [0, 1, 2, 3, 4, 9, 11])
    assert [outage.tolist() for outage in found] == [[0, 1, 11], [0, 11], [1, 9]]


@pytest.mark.slow
@pytest.mark.parametrize("has_other_gaps", [False, True])
def test_columns_that_go_missing_together_follow_the_rest_of_the_row(rng, has_other_gaps):
    x, n = rng.uniform(-2, 2, 4_000), 4_000
    truth = x[:, None] ** 2 + rng.normal(size=(n, 1)) + 0.3 * rng.normal(size=(n, 3))
    is_lost = (np.abs(x) > 1) & (rng.random(n) < 0.5)
    other = np.where(has_other_gaps & (rng.random(n) < 0.3), np.nan, x + rng.normal(size=n))
    data = pl.DataFrame(np.where(is_lost[:, None], np.nan, truth), list("abc"))
    model = data.with_columns(x=x, other=other).vine.fit(targets=[], missing="pairwise")
    assert model.simulate(50_000)["a"].mean() == pytest.approx(truth[:, 0].mean(), abs=0.05)
    for options in ({"center": "mean"}, {"draw": True}, {"copies": 1}):
        fills = data.with_columns(x=x, other=other).vine.impute(**options).filter(is_lost)
        assert fills["c"].mean() == pytest.approx(np.mean(x[is_lost] ** 2), abs=0.15)
    assert (fills["a"] - fills["c"]).std() == pytest.approx(0.3 * 2**0.5, rel=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("sections", [5, 9])
def test_each_of_many_sections_follows_its_own_cause(rng, sections):
    causes, columns = rng.normal(size=(sections, 1_000)), {}
    is_lost = rng.random(causes.shape) < 0.15 + 0.3 * (np.abs(causes) > 1)
    for k, cause in enumerate(causes):
        items = cause**2 + 0.5 * rng.normal(size=1_000) + 0.1 * rng.normal(size=(2, 1_000))
        items[:, is_lost[k]] = np.nan
        columns |= {f"z{k}": cause.clip(-2, 2), f"a{k}": items[0], f"b{k}": items[1]}
    fills = pl.DataFrame(columns).vine.impute(center="mean")
    for k, cause in enumerate(causes):
        errors = (fills[f"b{k}"].to_numpy() - cause**2)[is_lost[k] & (np.abs(cause) < 2)]
        assert np.sqrt(np.mean(errors**2)) < 0.35


@pytest.mark.slow
def test_empty_rows_get_the_columns_mean_on_any_seed(rng):
    rain = np.maximum(rng.normal(size=(4_000, 1)) + 0.3 * rng.normal(size=(4_000, 3)), 0) ** 2
    rain[:600] = np.nan
    for seed in range(3):
        fills = pl.DataFrame(rain).vine.impute(center="mean", seed=seed).row(0)
        assert fills == pytest.approx(np.nanmean(rain, axis=0), rel=0.05)


@pytest.mark.parametrize("dtype", [pl.Boolean, pl.Int8, pl.Float64, pl.String])
def test_a_skipped_question_is_named_whatever_its_dtype(rng, dtype):
    works = rng.random(500) < 0.6
    wage = np.where(works, rng.normal(size=500), np.nan)
    data = pl.DataFrame({"works": pl.Series(works).cast(dtype), "wage": wage})
    for call in (data.vine.impute, lambda: data.vine.simulate(9, pl.all(), missing="pairwise")):
        with pytest.warns(PolvineWarning, match="no value of 'wage' where 'works' is"):
            call()


def test_a_rare_level_that_has_only_gaps_by_chance_is_no_skipped_question(rng):
    y = np.where(np.arange(500) < 150, np.nan, rng.normal(size=500))
    assert pl.DataFrame({"rare": np.arange(500) < 2, "y": y}).vine.impute()["y"].is_finite().all()


def test_a_cause_of_the_gaps_that_is_not_named_gives_a_warning(rng):
    group, (x, noise, idle) = rng.integers(3, size=1_000), rng.normal(size=(3, 1_000))
    y = np.where(rng.random(1_000) < 0.1 + 0.3 * group, np.nan, 3 * group + noise)
    data = pl.DataFrame({"g": np.array(list("abc"))[group], "x": x, "y": y, "idle": idle})
    with pytest.warns(PolvineWarning, match="fills of 'y' may be biased.* on 'g', but"):
        data.vine.impute("x", "y")
    together = data.with_columns(twin=pl.col("y") + noise[::-1])
    with pytest.warns(PolvineWarning, match="may be biased.* on 'g', but"):
        together.vine.impute("twin", "y")
    # Once the cause is named, a column that only echoes it is not missed.
    data.with_columns(echo=group + idle).vine.impute("g", "x", "y")
