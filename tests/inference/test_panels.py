"""time= with cluster=, and two clusters."""

import warnings

import numpy as np
import polars as pl
import pytest
import statsmodels.api as sm
from polars.testing import assert_frame_equal
from samples import assert_rate, ignore_warnings
from scipy.signal import lfilter
from statsmodels.stats.sandwich_covariance import cov_cluster_2groups

import polvine
from polvine import PolvineError, PolvineWarning
from polvine.inference.covariance import components, unit_sums
from polvine.vine.pair import crossed, units_of

VERBS = ["select", "spearman", "indep_test", "kendall", "network"]
VERBS += ["pair_copula", "tail_dependence", "simplifying_test"]
WAYS = [{"time": "t", "cluster": "firm"}, {"cluster": ["firm", "t"]}]


def panel(samples=1, level=1.0, shock=1.0, seed=0):
    """Three independent columns of 30 firms at 30 times, with a fifth of the rows gone."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(3, samples, 30, 30)) + level * rng.normal(size=(3, samples, 30, 1))
    values += shock * rng.normal(size=(3, samples, 1, 30))
    sample, firm, t = np.indices(values.shape[1:]).reshape(3, -1)
    data = pl.DataFrame(values.reshape(3, -1).T, list("xyz"), orient="row")
    return data.with_columns(sample=sample, firm=firm, t=t).filter(rng.random(t.size) < 0.8)


def test_the_variance_of_two_clusters_is_that_of_statsmodels():
    data = panel()
    firm, t = (data[name].to_numpy().astype(np.int32) for name in ("firm", "t"))
    units, values = crossed(units_of(firm, False), units_of(t, False)), data["x"].to_numpy()
    expected = cov_cluster_2groups(sm.OLS(values, np.ones(t.size)).fit(), firm, t)[0].item()
    found = components(unit_sums(values[None] / t.size, units), units)
    assert found.standard_deviations.item() ** 2 == pytest.approx(expected, rel=0.02)


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize("options", WAYS)
@pytest.mark.parametrize("kind", ["numbers", "text"])
def test_the_level_holds_where_one_way_fails(options, kind):
    data = panel(300 if kind == "numbers" else 100)
    if kind == "text":
        data = data.with_columns(pl.col("x").clip(-1, 1).round().cast(pl.Int8).cast(pl.String))
    both, one = (
        data.vine.indep_test("x", "y", by="sample", **design)["p_value"].to_numpy() < 0.05
        for design in (options, {"time": "t"})
    )
    assert_rate(both, 0.05)
    assert one.mean() > both.mean()


@ignore_warnings
@pytest.mark.parametrize("options", WAYS)
@pytest.mark.parametrize("name", VERBS)
def test_every_verb_takes_both_whatever_the_labels_and_the_order(name, options):
    data, verb = panel(), getattr(polvine, name)
    found, plain = verb(data, "x", "y", "z", **options), verb(data, "x", "y", "z")
    relabelled = data.reverse().with_columns(pl.col("firm").hash().cast(pl.String))
    assert_frame_equal(verb(relabelled, "x", "y", "z", **options), found, rel_tol=1e-7)
    if "se" in found:
        assert found["se"].mean() > (1.0 if name == "tail_dependence" else 1.3) * plain["se"].mean()
    else:
        assert found["statistic"].item() != plain["statistic"].item()


@pytest.mark.parametrize("options", WAYS)
def test_multipliers_and_compare_take_both(options):
    data = panel(2)
    plug_in, resampled = (
        data.vine.spearman("x", "y", by="sample", method=method, n_boot=4_000, **options)
        for method in ("plugin", "symmetric")
    )
    np.testing.assert_allclose(resampled["se"], plug_in["se"], rtol=0.06)
    # The samples have nothing in common, and so get labels of their own.
    apart = data.with_columns(pl.col("firm", "t") + 1_000 * pl.col("sample"))
    allowed, one = (
        apart.vine.compare("x", "y", by="sample", **design)
        for design in (options, {"cluster": "t"})
    )
    assert allowed["statistic"].item() < one["statistic"].item()


def test_clusters_within_clusters_add_nothing():
    data = panel(shock=0).with_columns(part=pl.col("firm") * 2 + pl.col("t") % 2)
    outer, both = (
        data.vine.spearman("x", "y", cluster=cluster) for cluster in ("firm", ["part", "firm"])
    )
    assert both["se"].item() == pytest.approx(outer["se"].item(), rel=0.15)


@pytest.mark.parametrize("firm", [pl.col("firm"), pl.format("firm {}", "firm").alias("firm")])
def test_time_alone_names_the_units_of_a_panel(firm):
    with pytest.warns(PolvineWarning, match="Pass cluster='firm' as well"):
        panel().with_columns(firm).vine.indep_test("x", "y", time="t")


def test_time_alone_is_quiet_where_no_units_last():
    rng, rows = np.random.default_rng(0), panel(level=0)
    region = rng.integers(8, size=rows.height)
    income = rng.integers(300, size=rows.height)
    sections = rows.with_columns(
        pl.col("x", "y") + region + income / 50, region=region, income=income
    )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for data in (rows, sections):
            data.vine.indep_test("x", "y", time="t")
        panel().vine.indep_test("x", "y", time="t", given=[pl.col("firm").cast(pl.String)])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": ["firm", "t", "sample"]}, "cluster= cannot take 3 columns"),
        ({"cluster": ["firm", "sample"], "time": "t"}, "one beside time="),
        ({"cluster": "firm", "time": pl.col("t") // 10}, "at least 5 distinct times.*given="),
    ],
)
def test_what_cannot_be_allowed_for_is_refused(options, message):
    with pytest.raises(PolvineError, match=message):
        panel().vine.spearman("x", "y", **options)


def balanced():
    firm, t = np.divmod(np.arange(1_500), 30)
    columns = {"sector": firm % 3, "size": firm // 17, "era": t % 3}
    return pl.DataFrame(columns | {"firm": firm, "t": t})


@pytest.mark.parametrize("options", [*WAYS, {"cluster": "firm"}, {"time": "t"}])
def test_sums_that_cancel_exactly_are_no_evidence(options):
    data = balanced().cast({"sector": pl.String, "era": pl.String})
    assert data.vine.indep_test("sector", "era", **options)["p_value"].item() == 1


def test_columns_that_are_constant_in_each_unit():
    data = balanced()
    with pytest.warns(PolvineWarning, match="Pass cluster='firm'"):
        assert data.vine.spearman("sector", "size", time="t")["se"].item() > 0.02
    text = data.cast({"sector": pl.String, "size": pl.String})
    assert text.vine.indep_test("sector", "size", **WAYS[0])["p_value"].item() > 0.5


@pytest.mark.parametrize("options", WAYS)
def test_fixed_effects_do_not_widen_the_interval(options):
    effects = [pl.col(name).cast(pl.String).alias(f"{name} effect") for name in ("firm", "t")]
    found = panel(40).vine.spearman("x", "y", given=effects, by="sample", **options)
    assert found["se"].mean() == pytest.approx(found["rho"].std(), rel=0.3)


def test_persistence_within_a_unit_is_no_cause_for_a_warning():
    shocks = np.random.default_rng(0).normal(size=(2, 30 * 30, 60))
    x, y = lfilter([1], [1, -0.8], shocks)[..., 30:].reshape(2, -1)
    sample, firm, t = np.indices((30, 30, 30)).reshape(3, -1)
    data = pl.DataFrame({"x": x, "y": y, "sample": sample, "firm": firm, "t": t})
    assert data.vine.indep_test(by="sample", **WAYS[0]).height == 30
