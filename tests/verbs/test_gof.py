import signal
import subprocess
import sys

import naive
import numpy as np
import polars as pl
import pytest
import pyvinecopulib as pv
import rcopula
from samples import assert_rate, bicop, dvine_sample, factors, frame, ignore_warnings
from scipy import optimize, stats

import polvine
from polvine.inference.families import registry


def sample(copula, n=400, seed=0):
    return frame(copula.sample(n, seeds=[seed]))


def peer_of(row, *parameters):
    fitted = [row["par"]] if row["par2"] is None else [row["par"], row["par2"]]
    return bicop(row["family"], *(parameters or fitted), rotation=row["rotation"])


@pytest.mark.parametrize(
    "data",
    [
        sample(bicop("student", 0.6, 4)),
        sample(bicop("clayton", 2, rotation=90)),
        sample(bicop("gumbel", 1.3, rotation=180)),
    ],
    ids=["student", "clayton", "gumbel"],
)
def test_the_fit_is_the_best_in_any_rotation_and_sn_is_literal(data):
    u = pv.to_pseudo_obs(data.to_numpy())
    empirical = np.array([naive.copula(*u.T, *point) for point in u])
    for row in data.vine.gof_test(n_boot=1).rows(named=True):
        fitted, size = peer_of(row), 1 + (row["family"] == "student")
        assert row["loglik"] == pytest.approx(fitted.loglik(u), abs=1e-4)
        assert row["aic"] == pytest.approx(2 * size - 2 * row["loglik"])
        assert row["statistic"] == pytest.approx(
            ((empirical - fitted.cdf(u)) ** 2).sum(), rel=5e-3 if size == 2 else 1e-6
        )
        bounds = np.column_stack(
            [fitted.parameters_lower_bounds + 1e-4, fitted.parameters_upper_bounds - 1e-4]
        )
        for rotation in [0, 90, 180, 270] if registry()[row["family"]].is_one_sided else [0]:
            turned = {**row, "rotation": rotation}
            best = optimize.minimize(
                lambda p, turned=turned: -peer_of(turned, *p).loglik(u),
                fitted.parameters.ravel().clip(*bounds.T) * 0.99 + 0.01 * bounds.mean(axis=1),
                bounds=bounds,
                method="Nelder-Mead",
            )
            assert row["loglik"] > -best.fun - 1e-4


@pytest.mark.parametrize(
    ("name", "peer"),
    [
        ("gumbel", rcopula.GumbelCopula),
        ("clayton", rcopula.ClaytonCopula),
        ("frank", rcopula.FrankCopula),
        ("gaussian", rcopula.GaussianCopula),
    ],
)
def test_sn_is_rcopulas(name, peer):
    data = sample(bicop("frank", 4), 120)
    expected = rcopula.gof_test(peer(), data.to_numpy(), n_rep=1, random_state=0).statistic
    found = data.vine.gof_test(families=name, rotations=0, n_boot=1)["statistic"][0]
    assert found == pytest.approx(expected, rel=1e-3)


def test_inversion_of_tau():
    data = sample(bicop("gumbel", 2, rotation=270))
    table = data.vine.gof_test(fit="itau", n_boot=9)
    for row in table.rows(named=True):
        assert peer_of(row).tau == pytest.approx(stats.kendalltau(*data).statistic, abs=1e-6)
    assert table["rotation"].to_list() == [0, 0, 90, 270, 0, 270]


@pytest.mark.slow
@ignore_warnings
@pytest.mark.parametrize("fit", ["mpl", "itau"])
@pytest.mark.parametrize(
    "data",
    [
        sample(bicop("gaussian", 0.0), 60),
        frame([[1, 2], [2, 4], [3, 1], [4, 3]]),
        sample(bicop("gaussian", np.sin(0.99 * np.pi / 2))),
        sample(bicop("gaussian", -np.sin(0.99 * np.pi / 2))),
        sample(bicop("student", -0.3, 2), 150),
        sample(bicop("student", 0.5, 50), 150),
        frame(np.column_stack([np.arange(50), np.arange(50)])),
        frame(np.random.default_rng(0).integers(2, size=(40, 3))),
    ],
    ids=["independent", "tau 0", "tau 0.99", "tau -0.99", "2 df", "50 df", "copies", "binary"],
)
def test_extremes_stay_finite(data, fit):
    table = data.vine.gof_test(fit=fit, n_boot=40)
    assert np.isfinite(
        table.select("par", "loglik", "aic", "statistic", "p_value").to_numpy()
    ).all()
    assert table["p_value"].is_between(1 / 41, 1).all()
    assert table["par2"].drop_nulls().is_between(2, 50).all()


@pytest.mark.slow
def test_the_right_family_holds_its_level_above_tree_1_and_a_wrong_one_does_not():
    options = {"given": "v01", "families": ["gumbel", "frank"], "n_boot": 39}
    samples = (dvine_sample([bicop("gumbel", 1.8)] * 2, 400, seed) for seed in range(120))
    table = pl.concat(data.vine.gof_test("v00", "v02", **options) for data in samples)
    assert_rate(table.filter(family="gumbel")["p_value"].to_numpy() <= 0.1, 0.1)
    assert (table.filter(family="frank")["p_value"] <= 0.1).mean() > 0.7


@pytest.mark.slow
@pytest.mark.parametrize(
    "coarsen", [(pl.all() * 6).floor(), pl.all().clip(0.4)], ids=["levels", "zeros"]
)
def test_ties_keep_the_level_and_the_estimate(coarsen):
    samples = (sample(bicop("gumbel", 2), 200, seed).select(coarsen) for seed in range(120))
    table = pl.concat(data.vine.gof_test(families="gumbel", n_boot=39) for data in samples)
    assert_rate(table["p_value"].to_numpy() <= 0.1, 0.1)
    assert table["par"].median() == pytest.approx(2, abs=0.06)


def test_heavy_ties_above_tree_1_are_warned_of():
    with pytest.warns(polvine.PolvineWarning, match="heavily tied"):
        factors(d=3, digits=0).vine.gof_test(families="frank", n_boot=1)


def test_an_edges_p_value_does_not_depend_on_the_other_families():
    data = factors(150, 3)
    both = data.vine.gof_test(families=["frank", "gaussian"], n_boot=99)
    assert both.filter(family="gaussian").equals(data.vine.gof_test(families="gaussian", n_boot=99))


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_a_run_that_would_take_hours():
    script = """
import signal, numpy as np, polars as pl, polvine
signal.signal(signal.SIGINT, signal.default_int_handler)
data = pl.DataFrame(np.random.default_rng(0).random((1000, 2)))
data.vine.gof_test(families="frank", n_boot=1)
data.vine.gof_test(families="frank", n_boot=10**7, progress=True)
"""
    with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as child:
        seen = b""
        while seen.count(b"%|") < 3 and child.poll() is None:
            seen += child.stderr.read(1)
        child.send_signal(signal.SIGINT)
        try:
            assert b"KeyboardInterrupt" in child.communicate(timeout=60)[1]
        finally:
            child.kill()


@pytest.mark.slow
def test_one_seed_gives_other_samples_other_resamples():
    # With one resample, p is 1/2 or 1 with equal chances, unless that resample is always the same.
    samples = (sample(bicop("frank", 3), 100, seed) for seed in range(1_000))
    p_values = [data.vine.gof_test(families="frank", n_boot=1)["p_value"][0] for data in samples]
    assert_rate(np.array(p_values) == 1, 0.5)


@pytest.mark.slow
def test_a_block_of_zeros_is_not_mistaken_for_a_lower_tail():
    table = sample(bicop("gumbel", 2), 2_000).select(pl.all().clip(0.4)).vine.gof_test(n_boot=1)
    assert table.sort("aic").select("family", "rotation").row(0) == ("gumbel", 0)


def test_the_correction_for_ties_is_in_proportion_to_them():
    x, noise = np.random.default_rng(0).normal(size=(2, 50))
    tied = x.copy()
    tied[x.argsort()[25]] = np.sort(x)[24]

    def par(first, seed):
        data = pl.DataFrame({"x": first, "y": 0.5 * x + noise})
        return data.vine.gof_test(families="gaussian", n_boot=1, seed=seed)["par"].item()

    assert [par(tied, seed) for seed in range(4)] == pytest.approx([par(x, 0)] * 4, abs=0.003)
