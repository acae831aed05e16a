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
