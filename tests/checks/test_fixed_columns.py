"""A total beside its parts, and shares that add up to 1."""

import numpy as np
import polars as pl
import pytest
from samples import frame, holed

import polvine
from polvine import ColumnsWarning

pytestmark = pytest.mark.filterwarnings("ignore::polvine.AccuracyWarning")
PARTS = pl.exclude("y")


def warns_of_a_sum():
    return pytest.warns(ColumnsWarning, match="is fixed by its conditioning columns, being a")


def with_total(n=300):
    a, b, c, noise = np.random.default_rng(0).normal(size=(4, n))
    return pl.DataFrame({"a": a, "b": b, "c": c, "total": a + b + c, "y": a + noise})


def with_shares():
    rng = np.random.default_rng(0)
    shares = rng.dirichlet([2, 2, 2, 2], 300)
    return frame(shares).with_columns(y=shares[:, 0] + rng.normal(size=300))


@pytest.mark.parametrize("table", [with_total, with_shares])
@pytest.mark.parametrize(
    "stored",
    [
        PARTS,
        PARTS.cast(pl.Float32),
        (PARTS + 1_000).cast(pl.Float32),
        PARTS.round(2),
        PARTS.round(2).cast(pl.Float32),
        PARTS.round(3).cast(pl.Decimal(10, 3)),
        PARTS.round_sig_figs(4),
        (PARTS * 100).round().cast(pl.Int64),
        PARTS * 1e200,
    ],
)
def test_a_sum_is_found_however_it_is_stored(table, stored):
    with warns_of_a_sum():
        table().with_columns(stored).vine.network(of="y")


@pytest.mark.parametrize(
    "call",
    [
        lambda data: data.vine.indep_test("a", "y", given=["b", "c", "total"]),
        lambda data: data.vine.spearman(structure=polvine.dvine(["a", "b", "c", "total", "y"])),
        lambda data: data.vine.network(of="y", by=(pl.int_range(300) % 2).alias("half")),
        lambda data: holed(data, 0.05).vine.network(of="y", missing="pairwise"),
        lambda data: data.with_columns(data["b"].scatter(0, np.inf)).vine.network(of="y"),
        lambda data: data.with_columns(pl.col("total") / 3).vine.network(of="y"),
    ],
)
def test_a_ruined_edge_is_warned_of(call):
    with warns_of_a_sum():
        call(with_total())


def test_edges_that_the_sum_does_not_ruin_get_no_warning():
    data = with_total().with_columns(z=np.random.default_rng(1).normal(size=300))
    data.vine.network(given=[])
    data.vine.indep_test("y", "z", given=["a", "b", "c", "total"])
    data.vine.indep_test("a", "y", given=["b", "total"])
    assert data.drop("total").vine.network(of="y")["rho"][0] > 0.55  # The remedy.


def sound_tables():
    rng = np.random.default_rng(0)
    alike = rng.normal(size=(300, 1)) + 0.02 * rng.normal(size=(300, 5))
    with_a_code = rng.normal(size=(300, 5))
    with_a_code[7] = 999_999_999
    count, other, x, noise = rng.poisson(30, 300), rng.poisson(30, 300), *rng.normal(size=(2, 300))
    return {
        "alike": frame(alike),
        "alike and rounded": frame(alike.round(2)),
        "nearly a total": with_total().with_columns(pl.col("total") + 0.001 * noise),
        "a huge code": frame(with_a_code),
        "steep in counts": frame(np.c_[count, other, x, 9 * count + 4 * other + noise]),
        "fewer rows than columns": frame(rng.normal(size=(12, 15))),
        "hardly more rows": frame(rng.normal(size=(22, 12)).round(1)),
    }


@pytest.mark.parametrize("name", sound_tables())
def test_sound_data_get_no_warning(name):
    sound_tables()[name].vine.spearman()
