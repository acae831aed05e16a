"""Gaps that follow another column, under missing="pairwise"."""

import warnings

import numpy as np
import polars as pl
import pytest
from samples import frame, holed

import polvine
from polvine import GapsWarning

PAIRWISE = {"missing": "pairwise"}


def complete(n=2_000):
    """x and y are independent."""
    x, y, noise = np.random.default_rng(0).normal(size=(3, n))
    return pl.DataFrame({"x": x, "y": y, "w": x + y + noise})


def hidden(data, where=None):
    return data.with_columns(y=pl.when(~(pl.col("w") > 0 if where is None else where)).then("y"))


def warns_of_w():
    return pytest.warns(GapsWarning, match="The gaps in 'y' follow 'w'")


@pytest.mark.parametrize("verb", ["network", "spearman", "indep_test", "select", "pseudo_obs"])
def test_both_columns_are_named(verb):
    options = {"given": []} if verb == "network" else {}
    with warns_of_w():
        getattr(polvine, verb)(hidden(complete()), **options, **PAIRWISE)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (hidden(complete(), pl.col("w").abs() > 2), {}),
        (hidden(complete()).with_columns((pl.col("w") > 0).cast(pl.String)), {}),
        (hidden(complete(50_000)), {}),
        (hidden(complete()), {"time": pl.int_range(2_000).alias("t")}),
        (hidden(complete()), {"cluster": (pl.int_range(2_000) // 10).alias("site")}),
        (hidden(complete()), {"by": (pl.int_range(2_000) // 80).alias("site")}),
    ],
    ids=["both ends", "a category", "many rows", "time", "cluster", "small groups"],
)
@pytest.mark.filterwarnings("ignore::polvine.ColumnsWarning")
def test_other_forms_are_found(data, options):
    with warns_of_w():
        data.vine.network("x", "y", "w", given=[], **options, **PAIRWISE)


def test_one_group_among_many_is_named():
    data = complete(4_000).with_columns(site=pl.int_range(4_000) // 200)
    data = hidden(data, (pl.col("w") > 0) & (pl.col("site") == 3))
    data = data.with_columns(y=pl.when(pl.int_range(4_000) % 4 > 0).then("y"))
    with pytest.warns(GapsWarning, match="In group site=3: The gaps in 'y' follow 'w'"):
        data.vine.network(given=[], by="site", **PAIRWISE)


def test_both_remedies_work_and_get_no_warning():
    data = hidden(complete())
    truth = complete().vine.spearman("x", "y", given="w")["rho"].item()
    given = data.vine.spearman("x", "y", given="w", **PAIRWISE)
    assert given["ci_low"].item() < truth < given["ci_high"].item()
    filled = data.vine.impute(pl.all(), draw=True).vine.spearman("x", "y")
    assert data.drop_nulls().vine.spearman("x", "y")["rho"].item() < -0.2
    assert abs(filled["rho"].item()) < 0.1


def test_a_column_that_resembles_the_cause_is_not_blamed():
    data = hidden(complete())
    # Every edge with y is given w.
    vine = polvine.dvine(["x", "w", "y"])
    data.vine.simplifying_test(structure=vine, **PAIRWISE)
    rng = np.random.default_rng(1)
    site = rng.integers(0, 100, 2_000)
    data = complete().with_columns(site=site.astype(str), x=pl.col("x") + site % 2)
    hidden(data, pl.Series((site % 2 == 1) & (rng.random(2_000) < 0.7))).vine.spearman(
        "x", "y", given="site", **PAIRWISE
    )


def scattered(rng):
    values = rng.normal(size=(200, 10)) + rng.normal(size=(200, 1))
    return holed(frame(values), seed=rng.integers(2**31)), {}


def outages(rng):
    walks = rng.normal(size=(600, 3)).cumsum(axis=0)
    for column, start in enumerate(rng.integers(0, 450, 3)):
        walks[start : start + 150, column] = np.nan
    return frame(walks).with_row_index("t"), {"time": "t"}


def lost_clusters(rng):
    site = np.arange(600) // 20
    levels = np.where(rng.random((30, 3)) < 0.25, np.nan, rng.normal(size=(30, 3)))
    values = levels[site] + 0.3 * rng.normal(size=(600, 3))
    return frame(values).with_columns(site=site), {"cluster": "site"}


def groups_that_differ(rng):
    site = np.arange(600)[:, None] // 150
    values = np.where(rng.random((600, 3)) < site / 6, np.nan, rng.normal(size=(600, 3)) + site)
    return frame(values).with_columns(site=site[:, 0]), {"by": "site"}


@pytest.mark.slow
@pytest.mark.parametrize("sample", [scattered, outages, lost_clusters, groups_that_differ])
def test_gaps_completely_at_random_are_seldom_warned_of(sample):
    rng = np.random.default_rng(0)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(200):
            data, options = sample(rng)
            data.vine.select(truncate=1, **options, **PAIRWISE)
    assert sum("follow" in str(warning.message) for warning in caught) <= 2
