"""A column that is analysed and also names the clusters."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import polvine
from polvine import ColumnsWarning, PolvineError

ID = pl.col("id")


def people(count=80, rows=4):
    """x and y share each person's level, and nothing else."""
    rng = np.random.default_rng(0)
    ids = np.repeat(np.arange(count), rows)
    x, y, age = rng.normal(size=(3, ids.size))
    level = rng.normal(size=count)[ids]
    return pl.DataFrame({"id": ids, "x": level + x, "y": level + y, "age": age, "half": ids % 2})


def as_text(data):
    return data.with_columns(ID.cast(pl.String))


@pytest.mark.parametrize("given", [["id"], ["id", "age"]])
@pytest.mark.parametrize("verb", ["indep_test", "spearman", "kendall", "network", "compare"])
def test_an_id_in_given_acts_as_text_does(verb, given):
    by = "half" if verb == "compare" else None
    found, expected = (
        getattr(polvine, verb)(data, "x", "y", given=given, cluster="id", by=by)
        for data in (people(), as_text(people()))
    )
    assert_frame_equal(found, expected, rel_tol=1e-9)


@pytest.mark.parametrize("spelling", [ID, ID / 7, ID.cast(pl.Date), ID.cast(pl.Int128) - 2**62])
@pytest.mark.parametrize("cluster", ["id", ID.to_physical().alias("person")])
def test_what_a_cluster_shares_is_taken_out(spelling, cluster):
    data = people(300).with_columns(spelling)
    edge = data.vine.spearman("x", "y", given=["id", "age"], cluster=cluster)
    assert edge["ci_low"].item() < 0 < edge["ci_high"].item() < 0.15


def test_other_columns_of_whole_clusters_stay_numbers():
    data = people().with_columns(budget=ID.sqrt())
    assert data.vine.spearman("x", "y", given="budget", cluster="id")["rho"].item() > 0.25
    with pytest.warns(ColumnsWarning, match="'id' acts on edge .* as codes or an id would"):
        assert data.vine.spearman("x", "y", given="id", cluster=ID // 2)["rho"].item() > 0.25


def test_a_network_is_given_the_id_and_says_that_it_cannot_test_it():
    tables = []
    for data in (people(), as_text(people())):
        with pytest.warns(ColumnsWarning, match="'id' names the clusters.*Move 'id' to given="):
            tables.append(data.vine.network("id", "x", "y", "age", cluster="id"))
    assert_frame_equal(*tables, rel_tol=1e-9)
    with pytest.raises(PolvineError, match="given='id'"):
        people(rows=2).vine.network("id", "x", "y", cluster="id")


def test_an_id_that_is_only_one_of_a_pair_keeps_its_order():
    data = people()
    expected = data.vine.spearman("id", "x")["rho"].item()
    for table in (
        data.vine.indep_test("id", "x", cluster="id"),
        data.vine.network("id", "x", cluster="id"),
        data.vine.network("id", "x", "y", given=[], cluster="id"),
    ):
        assert table["rho"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("verb", "options"),
    [
        ("indep_test", {"given": "id", "conditioning": "vine"}),
        ("spearman", {"given": "id", "bandwidth": 0.1}),
        ("tail_dependence", {"given": "id"}),
        ("spearman", {"structure": polvine.dvine(["x", "id", "y"])}),
    ],
)
def test_an_id_that_must_be_smoothed_is_warned_of(verb, options):
    columns = ["x", "y"] if "given" in options else ["x", "y", "id"]
    with pytest.warns(ColumnsWarning, match=r"'id' names the clusters, but edge \(x, y \| id\)"):
        getattr(polvine, verb)(people(), columns, cluster="id", **options)
