"""Sampling weights."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from samples import assert_rate, factors, holed, ignore_warnings
from scipy import stats

import polvine
from polvine import PolvineError, PolvineWarning
from polvine.runtime.kernels.cosines import cosine_features
from polvine.vine.ranks import max_ranks
from polvine.vine.weighted_ranks import weighted_features


def surveyed(samples=1, n=2_000):
    """x and y are independent given z, but rows where their signs agree are kept more often."""
    rng = np.random.default_rng(0)
    a, b, e, f = rng.normal(size=(4, samples * n))
    x, y = a + e, b + f
    chance = np.where(x * y > 0, 0.6, 0.2)
    rows = np.arange(x.size)
    columns = {
        "x": x,
        "y": y,
        "a": a,
        "b": b,
        "w": 1 / chance,
        "t": rows // 20,
        "sample": rows // n,
    }
    return pl.DataFrame(columns).filter(rng.random(x.size) < chance)


def test_weighted_features_of_equal_weights_are_the_usual_ones():
    ranks = max_ranks(np.random.default_rng(0).normal(size=300).round(1))[0]
    found = weighted_features(ranks, np.ones(300))
    np.testing.assert_allclose(found[1:].T, cosine_features(ranks), atol=1e-4)


@pytest.mark.parametrize("digits", [None, 0])
def test_whole_weights_give_the_rho_of_repeated_rows(digits):
    data, counts = factors(200, 2, digits=digits), np.random.default_rng(0).integers(5, size=200)
    found = data.with_columns(w=counts).vine.spearman(weights="w")
    expected = stats.spearmanr(data.to_numpy().repeat(counts, axis=0)).statistic
    assert found["rho"].item() == pytest.approx(expected, abs=1e-12)
    assert found["n"].item() == np.count_nonzero(counts)


def test_the_standard_error_is_the_jackknifes():
    rng = np.random.default_rng(0)
    data = factors(300, 2, seed=2).with_columns(w=rng.uniform(0.5, 3, 300))
    data = data.with_columns(v01=pl.col("v01") + pl.col("v00"))
    rhos = [
        data.filter(np.arange(300) != k).vine.spearman(weights="w")["rho"][0] for k in range(300)
    ]
    se = data.vine.spearman(weights="w")["se"].item()
    assert se == pytest.approx(np.std(rhos) * np.sqrt(299), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"cluster": "t"}, {"time": "t"}])
@pytest.mark.parametrize("given", [[], ["a", "b"]])
def test_a_sample_that_favours_one_corner_is_put_right(given, options):
    data = surveyed(100)
    plain = data.filter(pl.col("sample") < 10).vine.spearman("x", "y", given=given, by="sample")
    found = data.vine.indep_test("x", "y", given=given, weights="w", by="sample", **options)
    assert plain["rho"].mean() > 0.15 and abs(found["rho"].mean()) < 0.02
    assert_rate(found["p_value"].to_numpy() < 0.05, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("given", [[], ["a", "b"]])
def test_categories_are_weighted_too(given):
    data = surveyed(60).with_columns(
        pl.col("x", "y").floor().clip(-2, 1).replace_strict([-2.0, -1.0, 0.0, 1.0], list("abcd"))
    )
    plain, found = (
        data.vine.indep_test("x", "y", given=given, by="sample", weights=w)["p_value"] < 0.05
        for w in (None, "w")
    )
    assert plain.mean() > 0.9
    assert_rate(found.to_numpy(), 0.05)


@pytest.mark.parametrize("unevenness", [0, 1e-9])
@pytest.mark.parametrize("given", [[], ["v02"], ["v02", "v03"]])
def test_equal_weights_change_nothing(given, unevenness):
    data = factors(500, 4).with_columns(w=7 + unevenness * (pl.int_range(500) % 2))
    plain = data.vine.spearman("v00", "v01", given=given, conditioning="direct").row(0, named=True)
    found = data.vine.spearman("v00", "v01", given=given, weights="w").row(0, named=True)
    assert found["rho"] == pytest.approx(plain["rho"], abs=1e-6)
    assert found["ci_high"] - found["ci_low"] == pytest.approx(
        plain["ci_high"] - plain["ci_low"], rel=0.02
    )


@ignore_warnings
@pytest.mark.parametrize("verb", ["indep_test", "spearman", "network", "compare"])
@pytest.mark.parametrize("missing", ["drop", "pairwise"])
def test_scale_order_and_rows_of_no_weight_do_not_matter(verb, missing):
    weights = np.random.default_rng(0).choice([0, 1, 2, 5, np.nan], 900)
    data = holed(factors(900, 3, digits=1), 0.03).with_columns(
        w=weights, half=pl.int_range(900) % 2
    )
    expected = getattr(polvine, verb)(data, weights="w", by="half", missing=missing)
    other = data.filter(weights > 0).reverse().with_columns(chance=1e-200 / pl.col("w")).drop("w")
    found = getattr(polvine, verb)(other, weights=1 / pl.col("chance"), by="half", missing=missing)
    assert_frame_equal(found, expected, rel_tol=1e-6)
    assert {*found["var1"], *found["var2"]} == {"v00", "v01", "v02"}


def test_a_null_weight_is_a_gap_and_few_rows_that_count_are_warned_of():
    data = factors(d=2).with_columns(w=pl.when(pl.int_range(300) > 0).then(1.0))
    with pytest.warns(PolvineWarning, match="Dropped 1 of 300 rows.*'w'"):
        data.vine.spearman(weights="w")
    with pytest.raises(PolvineError, match="1 of 300 rows hold a null"):
        data.vine.spearman(weights="w", missing="raise")
    with pytest.warns(PolvineWarning, match="300 rows count as only 33"):
        data.with_columns(pl.col("w").fill_null(60)).vine.spearman(weights="w")
    weightless = data.with_columns(pl.col("w").fill_null(0), v00=pl.col("v00") * pl.col("w"))
    assert weightless.vine.spearman(weights="w", missing="raise")["n"].item() == 299


@pytest.mark.parametrize(
    ("weights", "options", "message"),
    [
        (pl.col("v00"), {}, "must not be negative"),
        (pl.col("w") / 0, {}, "must not be infinite"),
        (pl.col("w") * 0, {}, "must not be all 0"),
        (pl.col("w").cast(pl.String), {}, "needs numbers"),
        (pl.col("v00").exp() ** 99, {}, "the rows count as only"),
        (np.ones(300), {}, "takes a column's name"),
        (["w", "v00"], {}, "weights= cannot take 2 columns"),
        ("w", {"conditioning": "vine"}, "needs direct conditioning"),
        ("w", {"estimator": "classic"}, "cannot take weights="),
    ],
)
def test_bad_weights_are_refused(weights, options, message):
    with pytest.raises(PolvineError, match=message):
        factors().with_columns(w=1.0).vine.indep_test("v01", "v02", weights=weights, **options)


@pytest.mark.parametrize("verb", [polvine.kendall, polvine.select, polvine.impute])
def test_other_verbs_refuse_weights_by_name(verb):
    with pytest.raises(TypeError, match=r"'weights'. Only indep_test"):
        verb(factors(), weights="v00")
