"""The adaptive test: against its literal version, on what it must find, and on nulls."""

import numpy as np
import polars as pl
import pytest
from naive_adaptive import adaptive_test
from samples import assert_rate, factors, holed, ignore_warnings
from scipy import signal, stats

import polvine
from polvine import PolvineError
from polvine.inference.kernels.adaptive import log_p_of_fit

COARSE = {
    "untied": lambda values: values,
    "rounded": lambda values: values.round(1),
    "items": lambda values: np.digitize(values, [0.5, 1.2, 1.8]),
    "zeros": lambda values: values.clip(0.3),
}
# Each gives y from x, a conditioning column z and noise.
RELATIONS = {
    "monotone": lambda x, z, e: 0.3 * x + e,
    "curved": lambda x, z, e: 0.3 * x**2 + e,
    "ends": lambda x, z, e: 3 * (x > 2.05) + e,
    "varies with z": lambda x, z, e: 0.4 * x * z + e,
}


def edge_of(data, **options):
    return data.vine.indep_test("x", "y", test="adaptive", details=True, **options).row(
        0, named=True
    )


def related(relation, n=1_200):
    x, z, w, noise = np.random.default_rng(0).normal(size=(4, n))
    rows = np.arange(n)
    design = {"t": rows, "site": rows // 10, "weight": 1 + rows % 3}
    return pl.DataFrame({"x": x, "y": relation(x, z, noise), "z": z, "w": w, **design})


@pytest.mark.parametrize("kind", COARSE)
@pytest.mark.parametrize("n", [12, 30, 70, 400])
def test_the_kernel_is_the_literal_test(n, kind):
    x, noise = np.random.default_rng(n).normal(size=(2, n))
    for y in (noise, 0.4 * x + noise, 0.5 * x**2 + noise, np.sin(5 * x) + noise, x * noise):
        columns = COARSE[kind](x), COARSE[kind](y)
        edge = edge_of(pl.DataFrame(columns, ["x", "y"]))
        p_value, pattern = adaptive_test(*columns)
        assert (edge["p_value"], edge["pattern"]) == (pytest.approx(p_value, rel=1e-5), pattern)
        assert edge["statistic"] == pytest.approx(-2 * np.log(edge["p_value"]))


@pytest.mark.parametrize("shapes", [1, 2, 5, 14])
@pytest.mark.parametrize("fit", [0.01, 0.05, 0.1])
def test_for_normal_shapes_a_part_is_the_f_test(fit, shapes):
    exact = stats.beta.logsf(fit, shapes / 2, (300 - shapes) / 2)
    assert log_p_of_fit(fit, shapes, 300.0, 0.0, 0.0, False) == pytest.approx(exact, abs=0.02)


@pytest.mark.parametrize(("ones", "both"), [(10, 2), (20, 4), (50, 9), (50, 20)])
def test_for_rare_events_a_part_is_near_fishers_exact_test(ones, both):
    x = np.arange(1_000) < ones
    fit = np.corrcoef(x, np.roll(x, ones - both))[0, 1] ** 2
    found = log_p_of_fit(fit, 1, 999.0, stats.skew(x) ** 2, stats.kurtosis(x) ** 2, True)
    exact = stats.hypergeom.logsf(both - 1, 1_000, ones, ones)
    # The count is taken as Poisson, whose tail is the longer one.
    assert exact - 0.1 < found < 0.7 * exact


@pytest.mark.parametrize("pattern", RELATIONS)
@pytest.mark.parametrize(
    "options",
    [
        {"given": "z"},
        {"given": ["z", "w"], "conditioning": "vine"},
        {"given": ["z", "w"]},
        {"given": ["z", "w"], "weights": "weight"},
        {"given": "z", "time": "t"},
        {"given": ["z", "w"], "cluster": "site"},
    ],
)
def test_each_pattern_is_found_and_named(pattern, options):
    edge = edge_of(related(RELATIONS[pattern], n=3_000), **options)
    assert edge["p_value"] < 0.01 and edge["pattern"] == pattern


@pytest.mark.parametrize("given", [[], ["z"], ["z", "w"]])
def test_shared_tails_are_found_where_rho_is_0(given):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 1_500)) / np.sqrt(rng.chisquare(4, 1_500) / 4)
    data = related(RELATIONS["monotone"], 1_500).with_columns(x=x, y=y)
    edge = edge_of(data, given=given)
    assert edge["p_value"] < 1e-4 and edge["pattern"] == "spread"
    assert edge["ci_low"] < 0 < edge["ci_high"]


def test_fine_waves_are_found_through_the_noise_of_a_fit():
    data = related(lambda x, z, e: np.sin(6 * x) + z**2 + e / 2)
    edge = edge_of(data, given=["z", "w"])
    assert edge["p_value"] < 1e-10 and edge["pattern"] == "curved"


def test_a_network_finds_both_columns_of_an_exclusive_or():
    rng = np.random.default_rng(0)
    x, z = rng.integers(0, 2, (2, 2_000))
    data = pl.DataFrame({"x": x, "z": z, "y": x ^ z ^ (rng.random(2_000) < 0.05)})
    found = data.vine.network(of="y", details=True)
    assert (found["p_adjusted"] < 1e-12).all()
    assert found["pattern"].to_list() == ["varies with z", "varies with x"]


def test_categories_are_tested_for_levels_spreads_and_interactions():
    data = related(RELATIONS["monotone"]).with_columns(
        kind=pl.format("kind {}", "weight"), effect=pl.col("weight") - 2
    )
    cases = {
        "levels": pl.col("w") + 0.3 * pl.col("effect"),
        "spread": pl.col("w") * (1 + 0.3 * pl.col("effect")),
        "varies with z": pl.col("w") + 0.5 * pl.col("effect") * pl.col("z"),
    }
    for pattern, y in cases.items():
        edge = edge_of(data.with_columns(x="kind", y=y), given="z")
        assert edge["p_value"] < 1e-4 and edge["pattern"] == pattern
    by_kind = data.with_columns(y=pl.col("w") + 0.4 * pl.col("effect") * pl.col("x"))
    assert edge_of(by_kind, given=["kind", "z"])["pattern"] == "varies with kind"


@pytest.mark.parametrize("options", [{}, {"time": "t"}, {"cluster": "site"}, {"given": ["z", "w"]}])
@pytest.mark.parametrize("noise", [0.0, 0.3])
@ignore_warnings
def test_a_strong_monotone_relation_is_named_so(noise, options):
    edge = edge_of(related(lambda x, z, e: x + noise * e), **options)
    assert edge["p_value"] < 1e-12 and edge["pattern"] == "monotone"


@pytest.mark.parametrize("kind", COARSE)
@pytest.mark.parametrize(
    "options", [{}, {"time": "t"}, {"weights": "weight"}, {"given": ["z", "w"]}]
)
def test_neither_the_order_of_the_pair_nor_a_sign_matters(options, kind):
    data = related(lambda x, z, e: 0.15 * x**2 + e, n=500)
    data = data.with_columns(**{name: COARSE[kind](data[name].to_numpy()) for name in "xy"})
    expected = edge_of(data, **options)
    for other in (data.with_columns(x="y", y="x"), data.with_columns(-pl.col("x"))):
        found = edge_of(other, **options)
        assert found["p_value"] == pytest.approx(expected["p_value"], rel=1e-4)
        assert found["pattern"] == expected["pattern"]


@ignore_warnings
def test_groups_and_gaps_give_what_their_rows_give_alone():
    sizes = [40, 5, 200, 40, 12]
    data = factors(sum(sizes), 2).with_columns(g=np.repeat(range(5), sizes))
    alone = [part.vine.indep_test("v00", "v01", test="adaptive") for part in data.partition_by("g")]
    assert data.vine.indep_test(by="g", test="adaptive").drop("g").equals(pl.concat(alone))
    gappy = holed(factors(300, 2))
    pairwise, dropped = (gappy.vine.network(missing=way) for way in ("pairwise", "drop"))
    assert pairwise["p_value"].item() == pytest.approx(dropped["p_value"].item())


@ignore_warnings
def test_with_one_way_to_depend_the_null_is_exact():
    few = pl.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2, 4, 6, 8, 9]})
    assert edge_of(few)["p_value"] == pytest.approx(2 / 120)
    binary = pl.DataFrame({"x": [0] * 20 + [1] * 20, "y": [0] * 15 + [1] * 20 + [0] * 5})
    assert edge_of(binary)["p_value"] == pytest.approx(stats.fisher_exact([[15, 5], [5, 15]])[1])


@ignore_warnings
@pytest.mark.parametrize("n", [20, 200])
def test_the_level_holds_far_into_the_tail(n):
    values = np.random.default_rng(0).normal(size=(2, 20_000 * n))
    data = pl.DataFrame(values.T, ["x", "y"]).with_columns(g=pl.int_range(pl.len()) // n)
    p_values = data.vine.indep_test(by="g", test="adaptive")["p_value"].to_numpy()
    assert_rate(p_values < 0.05, 0.05)
    assert_rate(p_values < 0.001, 0.001)


@pytest.mark.slow
@ignore_warnings
def test_skewed_items_give_no_excess_of_small_p_values():
    values = np.digitize(np.random.default_rng(0).normal(size=(2, 10_000 * 100)), [1.2, 1.7, 2.2])
    data = pl.DataFrame(values.T, ["x", "y"]).with_columns(g=pl.int_range(pl.len()) // 100)
    p_values = data.vine.indep_test(by="g", test="adaptive")["p_value"].to_numpy()
    assert 0.02 < np.mean(p_values < 0.05) < 0.06 and np.mean(p_values < 0.001) < 0.002


@pytest.mark.slow
@ignore_warnings
def test_series_give_no_excess_of_small_p_values():
    series = signal.lfilter([1], [1, -0.9], np.random.default_rng(0).normal(size=(2, 1_000 * 400)))
    rows = pl.int_range(pl.len())
    data = pl.DataFrame(series.T, ["x", "y"]).with_columns(g=rows // 400, t=rows)
    found = data.vine.indep_test(by="g", time="t", test="adaptive")["p_value"].to_numpy()
    assert 0.015 < np.mean(found < 0.05) < 0.07


@pytest.mark.slow
def test_a_shared_spread_is_no_dependence():
    a, b, e, f = np.random.default_rng(0).normal(size=(4, 300 * 500))
    spread = np.exp((a + b) / 2)
    data = pl.DataFrame({"x": (spread * e).round(), "y": (spread * f).round(), "a": a, "b": b})
    found = data.vine.indep_test("x", "y", given=["a", "b"], by=pl.int_range(pl.len()) // 500)
    assert_rate(found["p_value"].to_numpy() < 0.05, 0.05)


def test_the_default_is_adaptive_for_one_pair_and_for_a_network():
    data = factors(200, 3)

    def patterns(verb, *columns, **options):
        return verb(data, *columns, details=True, **options)["pattern"].null_count() == 0

    pair = polvine.indep_test, "v00", "v01"
    assert patterns(polvine.network) and patterns(*pair, given=[]) and patterns(*pair, given="v02")
    assert not patterns(polvine.indep_test) and not patterns(*pair)
    assert not patterns(polvine.network, test="cvm")
    for options in ({"n_sim": 20}, {"bandwidth": 0.1}, {"estimator": "classic"}):
        assert not patterns(*pair, given="v02", **options)
    assert patterns(*pair, given="v02", bandwidth=0.1, test="adaptive")


@pytest.mark.parametrize(
    ("verb", "options", "message"),
    [
        ("indep_test", {"test": "adaptive", "n_sim": 9}, "n_sim= simulates"),
        ("indep_test", {"test": "adaptive", "estimator": "classic"}, "cannot take test="),
        ("select", {"test": "adaptive", "prune": 0.1, "estimator": "classic"}, "cannot take test="),
        ("select", {"test": "adaptive", "truncate": 2}, "behind prune="),
        ("network", {"test": "hsic"}, "test must be one of"),
        ("spearman", {"details": 1}, "details must be True or False"),
    ],
)
def test_arguments_that_cannot_work_are_refused(verb, options, message):
    with pytest.raises(PolvineError, match=message):
        getattr(polvine, verb)(factors(), **options)


@pytest.mark.parametrize("verb", ["indep_test", "spearman", "kendall"])
@pytest.mark.parametrize("conditioning", ["vine", "direct"])
def test_details_only_append_columns(verb, conditioning):
    data = factors(200, 3)
    plain, detailed = (
        getattr(polvine, verb)(data, conditioning=conditioning, details=details)
        for details in (False, True)
    )
    appended = ["conditioning", "pattern"] if verb == "indep_test" else ["conditioning"]
    assert detailed.columns == plain.columns + appended and detailed.drop(appended).equals(plain)
    assert detailed["conditioning"].to_list() == [None, None, conditioning]
    assert set(appended) <= set(detailed.vine.summary().columns)


def test_pruning_can_keep_an_edge_that_only_the_adaptive_test_finds():
    data = related(RELATIONS["varies with z"]).select("x", "y", "z")
    data = data.with_columns(pl.col("x", "y") + pl.col("z"))
    for test, is_pruned in (("cvm", True), ("adaptive", False)):
        for options in ({"prune": 1e-4}, {"prune": 1e-4, "truncate": "auto"}):
            top = data.vine.select(test=test, **options).row(-1, named=True)
            assert (top["given"], top["pruned"]) == (["z"], is_pruned)
