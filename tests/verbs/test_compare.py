"""Whether rho differs between groups."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from samples import KEYS, assert_rate, bicop, factors, frame

from polvine import PolvineError


def periods(correlations, sizes, seed=0):
    parts = [
        frame(bicop("gaussian", rho).sample(n, seeds=[seed, k])).select(
            pl.all() ** (k + 1) + k, g=k
        )
        for k, (rho, n) in enumerate(zip(correlations, sizes, strict=True))
    ]
    return pl.concat(parts)


@pytest.mark.slow
def test_compare_holds_its_level_and_finds_a_change():
    tests = [periods([0.5] * 3, [60, 150, 400], seed).vine.compare(by="g") for seed in range(300)]
    assert_rate(pl.concat(tests)["p_value"].to_numpy() < 0.05, 0.05)
    assert periods([0.2, 0.6], [500, 500]).vine.compare(by="g")["p_value"].item() < 1e-6


@pytest.mark.parametrize(
    "options", [{}, {"conditioning": "direct"}, {"time": "t"}, {"missing": "pairwise"}]
)
def test_compare_reports_one_common_vine_whatever_the_margins(options):
    data = factors(900, 4).with_columns(g=pl.int_range(900) % 3, t=pl.int_range(900))
    table = data.vine.compare("^v.*$", by="g", **options)
    assert table.columns == [
        *KEYS,
        "n",
        "groups",
        "statistic",
        "p_adjusted",
        "rho_min",
        "rho_max",
        "p_value",
    ]
    rho = data.vine.spearman(by="g", structure=table, **options)["rho"].to_numpy().reshape(3, 6)
    np.testing.assert_array_equal(
        table["rho_min", "rho_max"].to_numpy().T, [rho.min(0), rho.max(0)]
    )
    assert set(table["n", "groups"].rows()) == {(900, 3)}
    moved = data.with_columns(pl.col("v00", "v03") + 100 * pl.col("g")).reverse()
    # Direct conditioning reads the amounts too, whose last bits the shift has cost.
    is_exact = options.get("conditioning") != "direct"
    found = moved.vine.compare("^v.*$", by="g", **options)
    assert_frame_equal(found, table, check_exact=is_exact, rel_tol=1e-6)


def test_compare_needs_groups_and_one_vine():
    data = factors(600, 5).with_columns(g=pl.int_range(600) % 12)
    with pytest.raises(PolvineError, match="needs by="):
        factors().vine.compare()
    with pytest.raises(PolvineError, match="one vine for all groups"):
        data.vine.compare(by="g", structure=data.vine.select(by="g", truncate=2))


@pytest.mark.parametrize("given", [None, [], ["v02"]])
def test_compare_takes_text_of_two_levels_as_spearman_does(given):
    answer = pl.when(pl.col("v00") > 0).then(pl.lit("yes")).otherwise(pl.lit("no"))
    data = factors(600, 3).with_columns(v00=answer, g=pl.int_range(600) % 3)
    table = data.vine.compare("v00", "v01", given=given, by="g")
    rho = data.vine.spearman("v00", "v01", given=given, by="g")["rho"]
    assert table["rho_min", "rho_max"].row(0) == (rho.min(), rho.max())
    assert 0 < table["p_value"].item() <= 1
    three_levels = data.with_columns(v00=(pl.int_range(600) // 200).cast(pl.String))
    with pytest.raises(PolvineError, match="3 levels in no order"):
        three_levels.vine.compare("v00", "v01", given=given, by="g")
