import numpy as np
import polars as pl
import pytest
from samples import assert_rate, bicop, dvine_sample, factors

import polvine


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "parameters"),
    [("gaussian", [0.9, 0.5]), ("gumbel", [1.5] * 3)],
    ids=["tree 2", "tree 3"],
)
def test_the_level_holds_on_simplified_vines(family, parameters):
    copulas = [bicop(family, parameter) for parameter in parameters]
    samples = [dvine_sample(copulas, 1_000, seed) for seed in range(400)]
    structure = polvine.dvine(samples[0].columns)
    p_values = [data.vine.simplifying_test(structure=structure)["p_value"][-1] for data in samples]
    assert_rate(np.array(p_values) < 0.05, 0.05)


@pytest.mark.parametrize(
    "correlation",
    [
        lambda z, w: np.tanh(z),
        lambda z, w: np.cos(2 * z),
        lambda z, w: np.sin(5 * w),
        lambda z, w: np.tanh(z * w),
    ],
    ids=["monotone", "even", "wavy", "interaction"],
)
def test_a_changing_correlation_is_seen(correlation):
    rng, p_values = np.random.default_rng(0), []
    for _ in range(30):
        z, w, a, b = rng.normal(size=(4, 1_000))
        rho = 0.4 * correlation(z, w)
        data = pl.DataFrame(
            {"x": z + a, "y": w + rho * a + np.sqrt(1 - rho**2) * b, "z": z, "w": w}
        )
        p_values.append(data.vine.simplifying_test("x", "y", given=["z", "w"])["p_value"].item())
    assert np.mean(np.array(p_values) < 0.05) >= 0.9


def test_a_change_of_shape_at_constant_correlation_is_seen():
    lower, upper = (bicop("clayton", 2, rotation=r).sample(500, seeds=[r]) for r in (0, 180))
    shuffled = np.random.default_rng(0).permutation(
        np.column_stack([np.vstack([lower, upper]), np.arange(1_000)])
    )
    data = pl.DataFrame(shuffled, ["x", "y", "z"], orient="row")
    assert data.vine.simplifying_test("x", "y", given="z")["p_value"].item() < 1e-6


def test_only_edges_above_tree_1_have_rows():
    assert factors(d=4).vine.simplifying_test()["tree"].to_list() == [2, 2, 3]


def with_levels(seed=0, n=900, chances=(0.6, 0.3, 0.1), change=0.0):
    """Each level has margins of its own, and the odd ones' correlation differs by `change`."""
    rng = np.random.default_rng(seed)
    k = rng.choice(len(chances), n, p=chances)
    a, b, z = rng.normal(size=(3, n))
    rho = 0.7 + change * (k % 2)
    x, y = np.where(k % 2, np.exp(a), a) + k, (rho * a + np.sqrt(1 - rho**2) * b) * (1 + k) - k
    return pl.DataFrame({"x": x, "y": y, "z": z, "k": k.astype(str)})


@pytest.mark.slow
@pytest.mark.parametrize("chances", [(0.6, 0.3, 0.1), (0.4, *[0.06] * 10)])
def test_the_level_holds_given_a_category(chances):
    tests = [
        with_levels(seed, chances=chances).vine.simplifying_test("x", "y", given="k")
        for seed in range(300)
    ]
    assert_rate(pl.concat(tests)["p_value"].to_numpy() < 0.05, 0.05)


@pytest.mark.parametrize("given", [["k"], ["k", "z"]])
def test_a_change_between_levels_is_seen_whatever_their_labels(given):
    data = with_levels(change=-0.4)
    table = data.vine.simplifying_test("x", "y", given=given)
    assert table["p_value"].item() < 1e-4
    relabelled = data.reverse().with_columns(pl.col("k").replace({"0": "z", "2": "a"}))
    assert relabelled.vine.simplifying_test("x", "y", given=given).equals(table)


def test_small_levels_are_left_out_with_a_warning():
    data = with_levels(chances=(0.4, 0.4, *[0.01] * 20))
    with pytest.warns(polvine.AccuracyWarning, match="Only levels of 'k' with 30 rows or more"):
        table = data.vine.simplifying_test("x", "y", given="k")
    assert table["n"].item() == data["k"].is_in(["0", "1"]).sum()
    with pytest.warns(polvine.AccuracyWarning, match="the p-value is null"):
        table = with_levels(chances=[0.01] * 100).vine.simplifying_test("x", "y", given="k")
    assert table["p_value"].item() is None


def test_levels_that_are_the_clusters_are_not_compared():
    data = with_levels(n=2_000, chances=[0.05] * 20)
    with pytest.warns(polvine.AccuracyWarning, match="lies within one cluster"):
        table = data.vine.simplifying_test("x", "y", given="k", cluster="k")
    assert table["p_value"].item() is None
