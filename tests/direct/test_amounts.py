"""Straight lines in the amounts, the lean fit, the variance under the null, and codes."""

import warnings

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from samples import assert_rate, ignore_warnings
from scipy import stats

from polvine import AccuracyWarning, ColumnsWarning
from polvine.direct import conditioner
from polvine.direct.basis import Basis
from polvine.direct.cells import covariate_of
from polvine.direct.null_variance import spread_in_common
from polvine.direct.projection import Projection
from polvine.runtime.workers import Workers
from polvine.vine.ranks import max_ranks


def table(mean, given, errors):
    columns = {f"z{k}": column for k, column in enumerate(given)}
    return pl.DataFrame({"x": mean + errors[0], "y": mean + errors[1], **columns})


def edge_of(data, **options):
    return data.vine.indep_test("x", "y", given=pl.col("^z.*$"), **options)


def excess(mean, given, rng):
    """By how many standard errors rho exceeds that of the two errors, which is its truth."""
    errors = rng.normal(size=(2, len(mean)))
    edge = edge_of(table(mean, given, errors)).row(0, named=True)
    return (edge["rho"] - stats.spearmanr(*errors).statistic) / edge["se"]


@pytest.fixture
def terms_used(monkeypatch):
    sizes, fit_of = [], conditioner.fit_of

    def recorded(*arguments):
        fit = fit_of(*arguments)
        sizes.append(fit.projection.size)
        return fit

    monkeypatch.setattr(conditioner, "fit_of", recorded)
    return sizes


def test_a_sum_of_cauchy_amounts_leaves_no_bias():
    """Ranks alone leave over two standard errors."""
    rng = np.random.default_rng(0)
    samples = rng.standard_cauchy((12, 3, 1_000))
    assert abs(np.mean([excess(z.sum(axis=0), z, rng) for z in samples])) < 0.8


@pytest.mark.parametrize("effect", [lambda d: d, lambda d: 1.5 * np.log(d)])
@pytest.mark.parametrize("span", [1e2, 1e7])
def test_the_difference_of_near_copies_is_kept(span, effect):
    rng, excesses = np.random.default_rng(0), []
    for _ in range(6):
        start, duration = rng.uniform(0, span, 800), rng.exponential(size=800)
        excesses.append(excess(effect(duration), [start, start + duration], rng))
    assert abs(np.mean(excesses)) < 1


@pytest.mark.parametrize(
    "moved",
    [
        pl.col("z0") * 1e300,
        pl.col("z0") * -1e-300,
        pl.col("z0") + 2**62,
        pl.col("z0").cast(pl.Decimal(20, 2)),
        pl.col("z0").cast(pl.UInt64) + pl.lit(2**63, pl.UInt64),
        pl.col("z0").cast(pl.Datetime("ns")),
    ],
)
def test_units_origin_and_dtype_do_not_matter(moved):
    rng = np.random.default_rng(0)
    z = (1_000 * rng.lognormal(size=(2, 400))).astype(np.int64)
    data = table(z.sum(axis=0) / 1_000, z, rng.normal(size=(2, 400)))
    assert_frame_equal(edge_of(data.with_columns(moved)), edge_of(data), rel_tol=1e-4)


@pytest.mark.parametrize("stray", [0.0, np.inf])
def test_stray_values_do_not_hide_the_difference_of_near_copies(stray):
    rng = np.random.default_rng(0)
    start, duration = 1.7e9 + rng.uniform(0, 3e7, 2_000), rng.exponential(600, 2_000)
    end = np.where(np.arange(2_000) < 3, stray, start + duration)
    assert abs(excess(duration / 600, [start, end], rng)) < 1.5


@pytest.mark.parametrize("n", [150, 400])
def test_the_names_and_signs_of_conditioning_columns_do_not_matter(n):
    rng = np.random.default_rng(0)
    for z in rng.normal(size=(5, 3, n)):
        data = table(z[0] + z[1] ** 2, [z[0], np.exp(z[1]), z[2].round()], rng.normal(size=(2, n)))
        for other in (data.with_columns(-pl.col("z0", "z2")), data.with_columns(z0="z1", z1="z0")):
            assert_frame_equal(edge_of(other), edge_of(data), rel_tol=1e-3)


def test_infinite_amounts_do_no_harm():
    rng = np.random.default_rng(0)
    z = rng.normal(size=(3, 500))
    z[0, :2], z[2] = (np.inf, -np.inf), np.where(z[2] > 0, np.inf, 1.0)
    errors = rng.normal(size=(2, 500)).cumsum(axis=0)
    edge = edge_of(table(z[1], z, errors)).row(0, named=True)
    assert edge["ci_low"] < stats.spearmanr(*errors).statistic < edge["ci_high"]


def test_straight_relations_get_few_terms_and_curved_ones_many(terms_used):
    rng = np.random.default_rng(0)
    for mean in (lambda z: z.sum(axis=0), lambda z: z[0] * z[1], lambda z: np.sin(3 * z[0]) * 2):
        for z in rng.normal(size=(9, 5, 200)):
            edge_of(table(mean(z), z, rng.normal(size=(2, 200))))
    straight, product, wave = np.reshape(terms_used, (3, 9))
    assert np.median(straight) < 15 and min(product.min(), wave.min()) > 60


@pytest.mark.slow
@ignore_warnings
def test_most_edges_of_a_chain_of_skewed_items_are_found():
    rng, found = np.random.default_rng(0), []
    for _ in range(3):
        items = [np.zeros(300)]
        for _ in range(15):
            latent = 0.75 * (items[-1] - items[-1].mean()) + 0.87 * rng.normal(size=300)
            items.append(np.digitize(latent, [0.8, 1.4, 2]))
        edges = pl.DataFrame(items[1:], [f"{k:02}" for k in range(15)]).vine.network()
        steps = edges.filter(pl.col("p_adjusted") < 0.05).select(
            pl.col("var2").cast(int) - pl.col("var1").cast(int)
        )
        found += steps.to_series().to_list()
    assert found.count(1) >= 30 and len(found) - found.count(1) <= 1


@pytest.mark.parametrize("is_dependent", [False, True])
def test_the_variance_under_the_null_follows_the_spreads_and_not_the_dependence(is_dependent):
    z, x, y = np.random.default_rng(0).normal(size=(3, 40_000))
    variance = np.where(z > 0, 4.0, 1.0)
    pair = np.sqrt(variance) * np.array([x, x if is_dependent else y])
    with Workers(1) as workers:
        basis = Basis([covariate_of(max_ranks(variance)[0], True)], pair, z.size)
        fit = Projection(basis, pair, None, workers)
        free = 1 - fit.leverage()
        found = spread_in_common(*fit.residuals, fit, free, free)
    assert found == pytest.approx(np.mean(variance**2) / variance.mean() ** 2, rel=0.02)


def with_ids(levels, rows, columns=1):
    rng = np.random.default_rng(0)
    codes = np.array([rng.permutation(rows) % levels for _ in range(columns)])
    mean = sum(rng.normal(size=levels)[column] for column in codes)
    return table(mean, [*codes, rng.normal(size=rows)], rng.normal(size=(2, rows)))


@pytest.mark.parametrize(
    ("levels", "rows", "columns"), [(300, 1_200, 1), (400, 800, 1), (60, 600, 4)]
)
@pytest.mark.filterwarnings("ignore:.*rows are few for the conditioning columns")
def test_integer_ids_that_matter_count_as_text_would(levels, rows, columns):
    data = with_ids(levels, rows, columns)
    as_text = data.with_columns(pl.col(pl.Int64).cast(pl.String))
    assert edge_of(data)["rho"].item() == pytest.approx(edge_of(as_text)["rho"].item(), abs=0.02)


@pytest.mark.filterwarnings("ignore:.*rows are few for the conditioning columns")
def test_codes_that_the_rows_cannot_carry_are_named():
    with pytest.warns(ColumnsWarning, match=r"Column 'z\d' acts on edge .* as codes or an id"):
        edge_of(with_ids(100, 600, columns=4))


@pytest.mark.slow
def test_many_dummies_among_many_rows_get_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        edge = edge_of(with_ids(400, 8_000, columns=2)).row(0, named=True)
    assert edge["ci_low"] < 0 < edge["ci_high"]


def test_codes_that_a_vine_smooths_are_named_and_the_remedy_works():
    data = with_ids(300, 1_200)
    with pytest.warns(ColumnsWarning, match="'z0' acts .* Cast it to pl.String"):
        assert data.vine.indep_test("x", "y", given="z0")["p_value"].item() < 1e-6
    mended = data.vine.spearman("x", "y", given=pl.col("z0").cast(pl.String)).row(0, named=True)
    assert mended["ci_low"] < 0 < mended["ci_high"]


@pytest.mark.slow
@pytest.mark.parametrize("given", [["z0"], ["z0", "z1"]])
def test_whole_numbers_that_act_smoothly_get_no_warning(given):
    rng = np.random.default_rng(0)
    z = [(40 * rng.normal(size=200 * 500)).round(), rng.normal(size=200 * 500)]
    data = table((z[0] / 40) ** 2, z, rng.normal(size=(2, 200 * 500)))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = data.vine.indep_test("x", "y", given=given, by=pl.int_range(pl.len()) // 500)
    assert_rate(found["p_value"].to_numpy() < 0.05, 0.05)


def by_school(rows):
    """x and z0 describe 100 schools, and y follows both."""
    rng = np.random.default_rng(0)
    x, size = rng.normal(size=(2, 100)).repeat(rows, axis=1)
    noise, z1 = rng.normal(size=(2, 100 * rows))
    columns = {"x": x, "y": x + size + noise, "z0": (1e5 * size).round(), "z1": z1}
    return pl.DataFrame(columns).with_columns(school=pl.int_range(100 * rows) // rows)


@pytest.mark.parametrize("rows", [3, 10])
@pytest.mark.parametrize("given", [["z0"], ["z0", "z1"]])
def test_a_number_that_describes_each_cluster_is_not_its_id(given, rows):
    edge = (
        by_school(rows).vine.indep_test("x", "y", given=given, cluster="school").row(0, named=True)
    )
    assert edge["p_value"] < 1e-3 and edge["rho"] > 0.4


def test_a_vine_that_conditions_on_such_a_number_warns():
    data = by_school(10)
    with pytest.warns(AccuracyWarning, match="'z0' has one value for a whole cluster"):
        data.vine.spearman("x", "y", given="z0", cluster="school", conditioning="vine")
    data.vine.spearman(
        "z1", pl.col("z1").reverse().alias("w"), given="z0", cluster="school", conditioning="vine"
    )


@pytest.mark.parametrize("copies", [2, 3, 5])
def test_repeated_rows_with_their_id_as_the_cluster_keep_a_relation(copies):
    x, noise, *z = np.random.default_rng(0).normal(size=(4, 100))
    data = table(x, z, [0, noise]).with_row_index("id")
    edge = edge_of(pl.concat([data] * copies), cluster="id").row(0, named=True)
    assert edge["p_value"] < 0.01 and edge["ci_low"] < 0.69 < edge["ci_high"]
