import naive_corrected
import numpy as np
import polars as pl
import pytest
from samples import assert_rate, bicop, dvine_sample, factors, frame, ignore_warnings
from scipy import stats

import polvine
from polvine.inference.null import tabulated_p

SHAPES = {
    "weak": lambda z, e: 0.3 * z + e,
    "strong": lambda z, e: z + 0.2 * e,
    "wavy": lambda z, e: np.sin(4 * z) + 0.3 * e,
    "spread": lambda z, e: np.exp(z) * e,
    "step": lambda z, e: 3.0 * (z > 0.2) + e,
    "counts": lambda z, e: np.round(np.abs(z + e)),
}
DRIVERS = {
    "continuous": lambda z: z,
    "rounded": lambda z: z.round(1),
    "levels": np.round,
    "zeros": lambda z: np.maximum(z, 0),
}


def rank_columns(data, structure, **options):
    observed = data.vine.pseudo_obs(structure=structure, **options)
    return {
        (name, frozenset(part["given"][0])): np.rint(part[u].to_numpy() * (data.height + 1))
        for part in observed.partition_by("tree", "var1", "var2")
        for name, u in ((part["var1"][0], "u1"), (part["var2"][0], "u2"))
    }


@ignore_warnings
@pytest.mark.parametrize("driver", DRIVERS)
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("n", "h"), [(61, 0.13), (400, 0.07)])
def test_two_levels_equal_the_literal_version(n, h, shape, driver):
    a, b, e, f = np.random.default_rng(n).normal(size=(4, n))
    a, b = DRIVERS[driver](a), DRIVERS[driver](b)
    data = pl.DataFrame({"a": a, "b": b, "x": SHAPES[shape](a, e) + b, "y": SHAPES[shape](b, f)})
    structure = polvine.cvine(["a", "b", "x", "y"])
    found = rank_columns(data, structure, bandwidth=h)
    freedom = dict.fromkeys("bxy", 1.0)
    for name, given in [("b", "a"), ("x", "a"), ("y", "a"), ("x", "ab"), ("y", "ab")]:
        below = frozenset(given[:-1])
        expected, fitted = naive_corrected.conditional_ranks(
            found[name, below], found[given[-1], below], [data[c].to_numpy() for c in given], h
        )
        np.testing.assert_array_equal(found[name, frozenset(given)], expected)
        freedom[name] *= 1 - fitted / n
    top = data.vine.indep_test(structure=structure, bandwidth=h).row(-1, named=True)
    scaled = top["statistic"] * (0.3 + 0.7 * max(freedom["x"], freedom["y"]))
    if driver != "levels":  # In cells of discrete columns, heavy ties have a null of their own.
        assert top["p_value"] == pytest.approx(tabulated_p(np.array([scaled]), n, "centred")[0])


@ignore_warnings
@pytest.mark.parametrize(("n", "h"), [(1_500, 0.1), (1_500, 0.03)])
def test_wide_and_narrow_windows_equal_the_literal_version(n, h):
    z, e = np.random.default_rng(0).normal(size=(2, n))
    data = pl.DataFrame({"a": z, "x": SHAPES["wavy"](z, e), "y": np.where(e > -1, e, 1e-9 * z - 9)})
    found = rank_columns(data, polvine.cvine(["a", "x", "y"]), bandwidth=h)
    for name in "xy":
        ranks = (found[column, frozenset()] for column in (name, "a"))
        expected, _ = naive_corrected.conditional_ranks(*ranks, [z], h)
        np.testing.assert_array_equal(found[name, frozenset("a")], expected)


@pytest.mark.parametrize("digits", [None, 1, 0])
def test_every_level_is_a_permutation_that_keeps_the_data_order(digits):
    data = factors(200, 5, digits=digits)
    for (name, given), ranks in rank_columns(data, data.vine.select()).items():
        assert sorted(ranks) == list(range(1, 201))
        assert given or (np.diff(data[name].to_numpy()[np.argsort(ranks)]) >= 0).all()


@pytest.mark.parametrize("digits", [None, 1, 0])
def test_tree_1_is_scipys_spearman(digits):
    data = factors(500, 6, digits=digits).with_columns(v00=factors(500, 6)["v00"])
    for a, b, rho in data.vine.select(truncate=1).select("var1", "var2", "rho").rows():
        assert rho == pytest.approx(stats.spearmanr(data[a], data[b]).statistic, abs=1e-10)


def test_conditional_ranks_follow_the_true_conditional_distribution():
    copula = bicop("clayton", 3.0, rotation=90)
    data = frame(copula.sample(5_000, seeds=[1]), ["z", "x"]).with_columns(y=factors(5_000)["v00"])
    found = data.vine.pseudo_obs("x", "y", given="z")["u1"].to_numpy()
    assert np.abs(found - copula.hfunc1(data["z", "x"].to_numpy())).mean() < 0.02


def test_monotone_transforms_and_the_seed_leave_untied_results_alone():
    data = factors()
    assert data.select(pl.all().exp()).vine.indep_test(seed=5).equals(data.vine.indep_test())


def test_the_seed_breaks_ties_above_tree_1_alone():
    data = factors(d=3, digits=0)
    first, second = (data.vine.indep_test(seed=seed) for seed in (1, 2))
    assert first.head(2).drop("p_adjusted").equals(second.head(2).drop("p_adjusted"))
    assert first["rho"][2] != second["rho"][2]


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize(
    ("shape", "driver"),
    [("strong", "continuous"), ("wavy", "continuous"), ("spread", "zeros"), ("counts", "levels")],
)
def test_the_level_holds(shape, driver):
    rng, p_values = np.random.default_rng(0), []
    for _ in range(500):
        z, e, f = rng.normal(size=(3, 1_000))
        z = DRIVERS[driver](z)
        data = pl.DataFrame({"x": SHAPES[shape](z, e), "y": SHAPES[shape](z, f), "z": z})
        p_values.append(data.vine.indep_test("x", "y", given="z")["p_value"].item())
    assert_rate(np.array(p_values) < 0.05, 0.05)


def test_one_seed_holds_the_level_over_many_binary_samples():
    data = frame(np.random.default_rng(0).integers(2, size=(400 * 500, 3)))
    data = data.with_columns(sample=pl.int_range(pl.len()) // 400)
    p_values = data.vine.indep_test("v00", "v01", given="v02", by="sample")["p_value"]
    assert_rate(p_values.to_numpy() < 0.05, 0.05)


def test_intervals_cover_over_strong_lower_trees():
    copulas, truth = [bicop("gaussian", 0.95), bicop("gaussian", 0.5)], 6 / np.pi * np.arcsin(0.25)
    edges = pl.concat(
        dvine_sample(copulas, 1_000, seed).vine.spearman("v00", "v02", given="v01")
        for seed in range(400)
    )
    assert_rate(((edges["ci_low"] <= truth) & (edges["ci_high"] >= truth)).to_numpy(), 0.95)


def test_two_copies_of_the_conditioning_column_are_independent_given_it():
    z = factors(2_000)["v00"]
    with pytest.warns(polvine.PolvineWarning, match="monotone copies"):
        edge = pl.DataFrame({"x": 2 * z, "y": z**3, "z": z}).vine.spearman("x", "y", given="z")
    assert abs(edge["rho"].item()) < 3.5 / np.sqrt(2_000)
