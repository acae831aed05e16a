"""Direct conditioning, and the warnings where either kind of conditioning is off."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from samples import assert_rate, bicop, dvine_sample, factors, ignore_warnings

import polvine
from polvine import PolvineError, PolvineWarning
from polvine.direct import blocks, projection
from polvine.direct.basis import Basis
from polvine.direct.cells import covariate_of
from polvine.runtime.workers import Workers
from polvine.vine.ranks import max_ranks


def twice(response, k, n, samples, seed=0):
    """x and y are independent given z0, z1, ..., in each of several samples."""
    rng = np.random.default_rng(seed)
    z, noise = rng.normal(size=(k, n * samples)), rng.normal(size=(2, n * samples))
    columns = {"x": response(z, noise[0]), "y": response(z, noise[1])}
    given = {f"z{j}": column for j, column in enumerate(z)}
    return pl.DataFrame(columns | given | {"sample": np.arange(n * samples) // n})


def by_site(n=1_000, levels=50, seed=0):
    rng = np.random.default_rng(seed)
    codes, z = rng.integers(levels, size=n), rng.normal(size=n)
    x, y = rng.normal(size=levels)[codes] + z + rng.normal(size=(2, n))
    return pl.DataFrame({"x": x, "y": y, "z": z, "code": codes}).with_columns(
        site=pl.format("site {}", "code")
    )


@pytest.mark.slow
@pytest.mark.parametrize("kept", [4_096, 0])
@pytest.mark.parametrize("weights", [None, np.linspace(0.1, 1.9, 500)])
def test_the_projection_is_least_squares_in_any_blocks(kept, weights, monkeypatch):
    monkeypatch.setattr(projection, "_MOST_KEPT", kept)
    monkeypatch.setattr(blocks, "_ROWS_PER_BLOCK", 30)
    rng = np.random.default_rng(0)
    columns = [*rng.normal(size=(3, 500)), rng.integers(7, size=500)]
    targets, more = rng.normal(size=(2, 500)), rng.normal(size=(4, 500)).astype(np.float32)
    covariates = [covariate_of(max_ranks(c)[0], k == 3) for k, c in enumerate(columns)]
    basis = Basis(covariates, targets, 500)
    design = np.column_stack([terms_of(basis).T, np.eye(7)[columns[3]], more[[0, 1, 3]].T])
    roots = np.ones(500) if weights is None else np.sqrt(weights)
    hat = design @ np.linalg.pinv(design * roots[:, None], 1e-7) * roots
    with Workers(2) as workers:
        fit = projection.Projection(basis, targets, weights, workers, more[:1])
        fit.add(fit.tried(more[1:]), np.array([2, 0]))
        again = targets.copy()
        fit.residualise(again)
        for found in (fit.residuals, again):
            np.testing.assert_allclose(found, targets - targets @ hat.T, atol=1e-3)
        np.testing.assert_allclose(fit.leverage(), hat.diagonal(), atol=1e-3)
    assert basis.splines.size and fit.size == basis.size + 3


def terms_of(basis):
    return np.vstack([basis.splines.written_out(), basis.block(slice(None))])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("response", "k"),
    [
        (lambda z, e: z.sum(axis=0) + e, 10),
        (lambda z, e: z[0] * z[1] + e, 2),
        (lambda z, e: z.sum(axis=0) + 2 * e > 0, 3),
    ],
)
def test_the_level_holds_where_a_vine_fails(response, k):
    data = twice(response, k, 1_000, 150)
    table = data.vine.indep_test("x", "y", given=pl.col("^z.*$"), by="sample")
    assert_rate(table["p_value"].to_numpy() < 0.05, 0.05)
    assert_rate(((table["ci_low"] < 0) & (table["ci_high"] > 0)).to_numpy(), 0.95)


@pytest.mark.slow
@pytest.mark.parametrize("column", ["code", "site"])
def test_the_level_holds_given_fifty_sites(column):
    data = pl.concat(by_site(seed=seed).with_columns(sample=seed) for seed in range(120))
    table = data.vine.indep_test("x", "y", given=[column, "z"], by="sample")
    assert_rate(table["p_value"].to_numpy() < 0.05, 0.05)


@pytest.mark.parametrize("slope", [0.3, -0.3])
def test_a_straight_link_is_found_plainly(slope):
    a, b, e, f = np.random.default_rng(0).normal(size=(4, 1_000))
    data = pl.DataFrame({"x": a * b + e, "y": a * b + slope * e + f, "a": a, "b": b})
    assert data.vine.indep_test("x", "y", given=["a", "b"])["p_value"].item() < 1e-4


@pytest.mark.parametrize("link", [lambda e: 0.3 * e, lambda e: -0.3 * e, lambda e: 0.4 * e * e])
def test_dependence_of_any_shape_is_found(link):
    a, b, e, f = np.random.default_rng(0).normal(size=(4, 20_000))
    data = pl.DataFrame({"x": a * b + e, "y": a * b + link(e) + f, "a": a, "b": b})
    table = data.vine.indep_test("x", "y", given=["a", "b"], by=pl.int_range(20_000) // 1_000)
    assert (table["p_value"] < 0.05).all()


def test_labels_order_seed_and_threads_do_not_matter():
    data = by_site(levels=8).with_columns(
        pl.col("x").clip(0), kind=(pl.col("z") > 1).cast(pl.String)
    )
    expected = data.vine.indep_test("x", "y", given=["site", "kind", "z"], threads=1)
    renamed = data.with_columns(site=pl.format("{}", (pl.col("code") * 5) % 8).cast(pl.Categorical))
    for other in (renamed.reverse(), renamed.to_pandas()):
        found = polvine.indep_test(other, "x", "y", given=["z", "kind", "site"], seed=3, threads=2)
        assert_frame_equal(found, expected, rel_tol=1e-8)


def test_the_default_is_direct_for_several_columns_or_a_category():
    data = by_site(levels=5)

    def rho(given, **options):
        return data.vine.spearman("x", "y", given=given, **options)["rho"].item()

    assert rho("z") == rho("z", conditioning="vine") != rho("z", conditioning="direct")
    assert rho(["z", "code"]) == rho(["z", "code"], conditioning="direct")
    assert rho(["z", "code"], bandwidth=0.1) == rho(
        ["z", "code"], bandwidth=0.1, conditioning="vine"
    )
    assert rho("site") == pytest.approx(rho("code", conditioning="direct"), abs=0.02)
    for options in ({"conditioning": "vine"}, {"estimator": "classic"}):
        with pytest.raises(PolvineError, match=r"'site'.*conditioning='direct'"):
            rho("site", **options)


@pytest.mark.parametrize("test", ["cvm", "adaptive"])
def test_any_edge_of_a_vine_and_every_pair_of_a_network_equal_the_single_test(test):
    data = factors(400, 5)
    tables = [
        data.vine.indep_test(conditioning="direct", test=test),
        data.vine.indep_test(
            conditioning="direct", structure=polvine.cvine(data.columns), test=test
        ),
        *(
            data.vine.network(given=given, test=test)
            for given in (None, [], ["v01"], ["v00", "v03"])
        ),
    ]
    assert [table.height for table in tables] == [10, 10, 10, 10, 6, 3]
    for table in tables:
        assert table.schema == tables[0].schema
        for edge in table.iter_slices(1):
            _, a, b, given = edge.row(0)[:4]
            alone = data.vine.indep_test(a, b, given=given, conditioning="direct", test=test)
            assert_frame_equal(edge.drop("p_adjusted"), alone.drop("p_adjusted"), rel_tol=1e-8)


def test_simulation_and_bootstrap_agree_with_the_formulas():
    data, options = factors(500, 4, seed=1), {"given": ["v02", "v03"]}
    default, simulated = (
        data.vine.indep_test("v00", "v01", n_sim=k, test="cvm", **options) for k in (None, 20_000)
    )
    assert simulated["p_value"][0] == pytest.approx(default["p_value"][0], abs=0.02)
    resampled = data.vine.spearman("v00", "v01", method="symmetric", n_boot=4_000, **options)
    assert resampled["se"][0] == pytest.approx(default["se"][0], rel=0.05)


def test_direct_ranks_follow_the_true_conditional_distribution():
    a, b, e, f = np.random.default_rng(0).normal(size=(4, 3_000))
    data = pl.DataFrame({"x": a * b + e, "y": f > 0, "a": a, "b": b})
    found = data.vine.pseudo_obs("x", "y", given=["a", "b"], conditioning="direct")
    assert np.corrcoef(found["u1"], e.argsort().argsort())[0, 1] > 0.9
    assert found["u2"].n_unique() > 2_990


def test_too_few_rows_for_the_columns():
    with pytest.warns(PolvineWarning, match="60 rows are few for the conditioning columns"):
        factors(60, 14).vine.indep_test("v00", "v01", given=pl.exclude("v00", "v01"))
    with pytest.raises(PolvineError, match="20 rows are too few for edge"):
        factors(20, 18).vine.network()
    with pytest.raises(PolvineError, match="too few"):
        factors().with_row_index("id").cast({"id": pl.String}).vine.indep_test(
            "v00", "v01", given="id"
        )


@pytest.mark.parametrize("conditioning", ["vine", "direct"])
@pytest.mark.parametrize("n", [1_000, 10_000])
def test_a_warning_where_almost_nothing_is_left(n, conditioning):
    data = twice(lambda z, e: z[0] + 0.001 * e, 1, n, 1)
    with pytest.warns(PolvineWarning, match="leave too little of its pair"):
        data.vine.indep_test("x", "y", given="z0", conditioning=conditioning)


@pytest.mark.parametrize(
    "copulas", [[bicop("gumbel", 1.5)] * 5, [bicop("gaussian", rho) for rho in (0.95, 0.95, 0.5)]]
)
def test_a_warning_where_the_vine_drifts(copulas):
    data = dvine_sample(copulas, 1_000, 0)
    for verb in (polvine.spearman, polvine.tail_dependence):
        with pytest.warns(PolvineWarning, match="errors of lower trees add up.*'direct'"):
            verb(data, structure=polvine.dvine(data.columns))


def test_no_such_warning_on_sound_vines():
    for copulas in (
        [bicop("gaussian", 0.99), bicop("gaussian", 0.3)],
        [bicop("gaussian", 0.0)] * 19,
    ):
        data = dvine_sample(copulas, 1_000, 0)
        assert data.vine.indep_test(structure=polvine.dvine(data.columns))["p_value"].min() > 0


@ignore_warnings
def test_a_column_that_the_others_fix_has_null_estimates():
    data = by_site(levels=5).with_columns(x=pl.col("code") % 2)
    assert data.vine.indep_test("x", "y", given="site")["rho", "p_value"].row(0) == (None, None)


@ignore_warnings
def test_rounded_amounts_are_not_taken_for_many_categories():
    rain = factors(900, 8).select(((pl.all().exp() - 1).clip(0) * 3).round())
    assert rain.vine.network()["p_value"].null_count() == 0


def test_two_categories_of_very_many_levels_are_refused_at_once():
    labels = np.random.default_rng(0).integers(20_000, size=(2, 100_000)).astype(str)
    data = factors(100_000, 2).with_columns(g=labels[0], h=labels[1])
    with pytest.raises(PolvineError, match="levels, and the limit is 2,000"):
        data.vine.indep_test("v00", "v01", given=["g", "h"])


def test_direct_ranks_are_freed_of_a_changing_spread():
    a, b, e, f = np.random.default_rng(0).normal(size=(4, 5_000))
    data = pl.DataFrame({"x": np.exp(a / 2) * e, "y": f, "a": a, "b": b})
    found = data.vine.pseudo_obs("x", "y", given=["a", "b"], conditioning="direct")
    plain = data.vine.pseudo_obs("x", "y")
    left, whole = (np.corrcoef(np.abs(table["u1"] - 0.5), a)[0, 1] for table in (found, plain))
    assert abs(left) < whole / 3


@pytest.mark.parametrize("sign", [1, -1])
def test_the_basis_holds_a_fold_along_either_diagonal(sign):
    values = np.random.default_rng(0).normal(size=(4, 300))
    covariates = [covariate_of(max_ranks(column)[0], False) for column in values[:2]]
    design = np.vstack([np.ones(300), terms_of(Basis(covariates, values[2:], 300))]).T
    fold = np.abs(covariates[0].scores + sign * covariates[1].scores)
    np.testing.assert_allclose(design @ np.linalg.lstsq(design, fold)[0], fold, atol=1e-6)


@pytest.mark.slow
def test_the_interval_allows_for_what_the_fit_takes_of_each_cluster():
    """Conditioning columns that are nearly constant in a cluster fit much of its mean away."""
    rng, samples = np.random.default_rng(0), 200
    shared = rng.normal(size=(4, 60 * samples)).repeat(8, axis=1)
    x, y, a, b = shared + [[0.5], [0.5], [0.5], [0.5]] * rng.normal(size=shared.shape)
    rows = np.arange(x.size)
    data = pl.DataFrame({"x": x, "y": y, "a": a, "b": b, "site": rows // 8, "sample": rows // 480})
    found = data.vine.spearman("x", "y", given=["a", "b"], cluster="site", by="sample")
    assert (found["se"] ** 2).mean() ** 0.5 == pytest.approx(found["rho"].std(), rel=0.1)
