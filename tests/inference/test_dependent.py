"""time= and cluster=."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from polars.testing import assert_frame_equal
from samples import factors, frame, ignore_warnings
from scipy.signal import lfilter

import polvine
from polvine import PolvineError, PolvineWarning
from polvine.inference.covariance import components, unit_sums
from polvine.vine.pair import units_of

VERBS = ["select", "spearman", "indep_test", "kendall", "network"]
VERBS += ["pair_copula", "tail_dependence", "simplifying_test"]


def series(n=1_000, d=2, phi=0.8, samples=1, seed=0):
    shocks = np.random.default_rng(seed).normal(size=(n * samples, d))
    rows = pl.int_range(n * samples)
    return frame(lfilter([1], [1, -phi], shocks, axis=0)).with_columns(t=rows % n, sample=rows // n)


def clusters(samples, d=2):
    rng = np.random.default_rng(0)
    values = np.repeat(rng.normal(size=(50 * samples, d)), 20, axis=0)
    rows = pl.int_range(1_000 * samples)
    data = frame(values + rng.normal(size=values.shape))
    return data.with_columns(site=pl.format("s{}", rows // 20), sample=rows // 1_000)


def test_the_clustered_variance_is_that_of_statsmodels():
    values, labels = np.random.default_rng(0).normal(size=600), np.arange(600, dtype=np.int32) // 15
    units = units_of(labels, is_serial=False)
    expected = sm.OLS(values, np.ones(600)).fit(cov_type="cluster", cov_kwds={"groups": labels}).bse
    assert components(
        unit_sums(values[None] / 600, units), units
    ).standard_deviations == pytest.approx(expected)


def test_the_long_run_variance_is_that_of_an_autoregression():
    values = lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=(300, 5_000)))
    units = units_of(np.arange(5_000, dtype=np.int32), is_serial=True)
    variances = components(unit_sums(values, units), units).standard_deviations ** 2
    assert variances.mean() / 5_000 == pytest.approx(1 / 0.3**2, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("given", [[], ["v02"], ["v02", "v03"]])
@pytest.mark.parametrize("kind", ["time", "cluster", "zeros"])
def test_size_and_coverage_hold(kind, given):
    samples = 200 if len(given) < 2 else 80
    data = clusters(samples, 4) if kind == "cluster" else series(d=4, samples=samples)
    data = data.with_columns(pl.col("v00", "v01").clip(0)) if kind == "zeros" else data
    option = {"cluster": "site"} if kind == "cluster" else {"time": "t"}
    table = data.vine.indep_test("v00", "v01", given=given, by="sample", **option)
    most = 0.05 + 3 * np.sqrt(0.05 * 0.95 / samples)
    assert (table["p_value"] < 0.05).mean() < most
    assert ((table["ci_low"] > 0) | (table["ci_high"] < 0)).mean() < most


@ignore_warnings
def test_every_estimate_gets_wider_and_pruning_follows():
    data = series(d=3, phi=0.9, samples=60)
    for name in ("spearman", "kendall", "pair_copula", "tail_dependence"):
        verb = getattr(polvine, name)
        options = {"at": [(0.5, 0.5)]} if name == "pair_copula" else {}
        plain, allowed = (verb(data, "^v.*$", by="sample", time=t, **options) for t in (None, "t"))
        assert allowed["se"].mean() > 1.3 * plain["se"].mean()
    plain, allowed = (
        data.vine.select("^v.*$", by="sample", prune=0.05, time=t) for t in (None, "t")
    )
    assert plain["pruned"].mean() < 0.6 < 0.85 < allowed["pruned"].mean()
    plain, allowed = (data.vine.simplifying_test("^v.*$", by="sample", time=t) for t in (None, "t"))
    assert (allowed["p_value"] < 0.05).mean() < 0.15 < 0.5 < (plain["p_value"] < 0.05).mean()


@pytest.mark.parametrize("method", ["percentile", "symmetric"])
@pytest.mark.parametrize("option", [{"time": "t"}, {"cluster": pl.col("t") // 25}])
@pytest.mark.parametrize("verb", [polvine.spearman, polvine.pair_copula])
def test_dependent_multipliers_agree_with_the_plug_in(verb, option, method):
    data = series().drop("sample")
    plug_in, resampled = verb(data, **option), verb(data, method=method, n_boot=4_000, **option)
    np.testing.assert_allclose(resampled["se"], plug_in["se"], rtol=0.06)


@pytest.mark.parametrize("name", VERBS)
def test_only_the_order_of_the_times_and_the_membership_of_clusters_matter(name):
    data = series(600, 3, 0.5).drop("sample").with_columns(pl.col("t") // 2)
    verb = getattr(polvine, name)
    days = pl.Series([date(2020, 1, 1) + timedelta(int(k**1.5)) for k in data["t"]])
    uneven = data.with_columns(t=days).sample(fraction=1, shuffle=True, seed=0)
    assert_frame_equal(verb(uneven, time="t"), verb(data, time="t"), rel_tol=1e-9)
    labelled = uneven.with_columns(pl.col("t").hash().cast(pl.String))
    assert_frame_equal(verb(labelled, cluster="t"), verb(data, cluster="t"), rel_tol=1e-9)


def test_copied_rows_are_worth_one():
    data = factors(d=2).with_row_index("id")
    copied = pl.concat([data] * 5)
    expected = data.drop("id").vine.spearman()["se"][0]
    assert copied.vine.spearman(cluster="id")["se"][0] == pytest.approx(expected, rel=0.02)


def test_too_little_to_go_by():
    data = factors().with_row_index("t")
    with pytest.raises(PolvineError, match="at least 5 clusters"):
        data.vine.select(cluster=pl.col("t") % 3)
    with pytest.warns(PolvineWarning, match="only 12 clusters"):
        data.vine.select(cluster=pl.col("t") % 12)
    with pytest.warns(PolvineWarning, match="so persistent.*returns"):
        series(phi=1.0).drop("sample").vine.indep_test(time="t")


def test_bad_times():
    data = factors().with_row_index("t")
    with pytest.raises(PolvineError, match=r"'t' is text.*to_date"):
        data.cast({"t": pl.String}).vine.select(time="t")
    with pytest.raises(PolvineError, match="take one column"):
        data.vine.select(time=["t", "v00"])
    with pytest.warns(PolvineWarning, match="Dropped 1 of 300 rows.*'t'"):
        assert (
            data.with_columns(pl.when(pl.col("t") > 0).then("t")).vine.select(time="t")["n"][0]
            == 299
        )


def test_the_warning_sees_a_faint_slow_series_and_names_the_argument():
    faint = series(phi=0.97).select(pl.col("v00", "v01") * 0.55 * np.sqrt(1 - 0.97**2))
    faint += frame(0.835 * np.random.default_rng(1).normal(size=(1_000, 2)))
    with pytest.warns(PolvineWarning, match="serially dependent.*time="):
        faint.vine.indep_test()
    with pytest.warns(PolvineWarning, match="cluster='site'"):
        clusters(1).drop("sample").vine.indep_test()
    assert faint.with_columns(v01=factors(1_000)["v00"]).vine.indep_test().height == 1


def test_a_drifting_correlation_is_still_plain_dependence():
    x, e = np.random.default_rng(0).normal(size=(2, 4_000))
    rho = 0.4 + 0.4 * np.cos(np.linspace(0, 2 * np.pi, 4_000))
    data = pl.DataFrame({"x": x, "y": rho * x + np.sqrt(1 - rho**2) * e}).with_row_index("t")
    drifting, plain = (data.vine.indep_test("x", "y", time=time) for time in ("t", None))
    assert drifting["p_value"].item() < 1e-15
    assert drifting["se"].item() > 3 * plain["se"].item()


@pytest.mark.parametrize("argument", ["time", "cluster"])
@pytest.mark.parametrize("convert", [pl.DataFrame.clone, pl.DataFrame.lazy, pl.DataFrame.to_pandas])
def test_expressions_may_be_named_after_the_column_of_units(argument, convert):
    data = factors(600, 2).with_row_index("t")
    half = pl.col("t") // 300
    expected = data.vine.spearman(by=half.alias("half"), **{argument: "t"}).rename({"half": "t"})
    assert polvine.spearman(convert(data), by=half, **{argument: "t"}).equals(expected)
    selected = polvine.spearman(
        convert(data), pl.all() * 2, by=half.alias("half"), **{argument: "t"}
    )
    assert selected["se"].equals(expected["se"])


def test_a_slow_level_is_not_related_to_another_series_slow_spread():
    data = series(phi=0.97, samples=300)
    spread = (pl.col("v01") / pl.col("v01").std()).exp()
    data = data.with_columns(spread * np.random.default_rng(1).normal(size=data.height))
    table = data.vine.indep_test("v00", "v01", by="sample", time="t")
    assert (table["p_value"] < 0.05).mean() < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 300)
