import sys

import numpy as np
import polars as pl
import pytest
import pyvinecopulib as pv
from hypothesis import given
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from samples import ROOT, edge_set, factors, peer_edge_set

import polvine
from polvine import PolvineError


@given(st.integers(2, 10), st.integers(1, 10), st.integers(0, 10**6), st.randoms())
def test_any_vine_goes_to_pyvinecopulib_and_back(d, trees, seed, random):
    peer, names = pv.RVineStructure.sample(d, seeds=[seed]), [f"x{k}" for k in range(d)]
    peer.truncate(min(trees, d - 1))
    edges = polvine.from_matrix(peer.matrix, names)
    assert edge_set(edges) == peer_edge_set(peer, names)

    random.shuffle(names)
    shuffled = edges.sample(fraction=1, shuffle=True, seed=seed)
    assert peer_edge_set(shuffled.vine.to_pyvinecopulib(names), names) == edge_set(edges)
    matrix = shuffled.vine.to_matrix(names, convention="VineCopula")
    np.testing.assert_array_equal(matrix[::-1], edges.vine.to_matrix(names))
    assert edge_set(polvine.from_matrix(matrix, names, convention="VineCopula")) == edge_set(edges)


@given(st.integers(0, 10**6))
def test_a_damaged_matrix_is_refused_exactly_when_pyvinecopulib_refuses_it(seed):
    rng = np.random.default_rng(seed)
    matrix = np.array(pv.RVineStructure.sample(5, seeds=[seed]).matrix)
    column = rng.integers(3)
    matrix[: 4 - column, column] = rng.permutation(matrix[: 4 - column, column])
    try:
        peer = pv.RVineStructure.from_matrix(np.asfortranarray(matrix))
    except RuntimeError:
        with pytest.raises(PolvineError, match="not a regular vine"):
            polvine.from_matrix(matrix, list("abcde"))
    else:
        assert edge_set(polvine.from_matrix(matrix, list("abcde"))) == peer_edge_set(peer, "abcde")


def test_dvine_and_cvine():
    names = list("dacb")
    assert edge_set(polvine.dvine(names)) == peer_edge_set(pv.DVineStructure([1, 2, 3, 4]), names)
    assert edge_set(polvine.cvine(names)) == peer_edge_set(pv.CVineStructure([4, 3, 2, 1]), names)


def test_a_structure_survives_parquet_pandas_and_any_row_order(tmp_path):
    data = factors(d=6, digits=1)
    edges = data.vine.select(prune=0.1, truncate=4)
    edges.reverse().write_parquet(tmp_path / "vine.parquet")
    for structure in (
        pl.scan_parquet(tmp_path / "vine.parquet"),
        edges.to_pandas(),
        edges.to_arrow(),
    ):
        assert data.vine.spearman(structure=structure).equals(edges)


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_a_stored_table_opens_whole_and_keeps_its_numbers_in_every_tree(version):
    stored = pl.read_parquet(ROOT / "tests" / "stored" / f"edges_{version}.parquet")
    data = pl.read_parquet(ROOT / "data" / "ecb_residuals.parquet")
    verb = polvine.indep_test if "p_value" in stored else polvine.spearman
    assert_frame_equal(verb(data, structure=stored), stored, rel_tol=1e-7, abs_tol=0)
    assert stored.vine.summary().height == stored.height
    assert data.vine.simulate(5, structure=stored).width == 10


def test_an_edge_table_comes_back_from_csv(tmp_path):
    edges = factors().vine.select()
    edges.with_columns(pl.col("given").list.join(",")).write_csv(tmp_path / "edges.csv")
    read = pl.read_csv(tmp_path / "edges.csv").with_columns(pl.col("given").str.split(","))
    assert factors().vine.spearman(structure=read).equals(edges)


def test_the_first_argument_in_r_is_the_one_off_the_diagonal():
    matrix = [[1, 0, 0], [3, 2, 0], [2, 3, 3]]
    assert polvine.from_matrix(matrix, ["a", "b", "c"], "VineCopula").rows() == [
        (1, "b", "a", []),
        (1, "c", "b", []),
        (2, "c", "a", ["b"]),
    ]


def table(*edges):
    rows = [(len(edge) - 1, edge[0], edge[1], list(edge[2:])) for edge in edges]
    return pl.DataFrame(rows, polvine.dvine(["a", "b"]).schema, orient="row")


PATH = ("ab", "bc", "cd")


@pytest.mark.parametrize(
    ("structure", "message"),
    [
        (table(), "no edges"),
        (table("aa"), r"\(a, a\) in tree 1 names a variable twice"),
        (table("ab", "ba"), r"\(b, a\) in tree 1 is a duplicate.*by="),
        (table("ab", "bc", "ac"), r"\(b, c\) in tree 1 closes a cycle"),
        (table("ab", "cd"), "tree 1 is not connected"),
        (table("acb"), r"\(a, c \| b\) in tree 2 has no tree 1"),
        (table(*PATH, "acb", "adc"), r"\(a, d \| c\) in tree 2 breaks the proximity"),
        (table(*PATH, "acb"), "tree 2 is not connected. It has 1 of its 2"),
        (table(*PATH, "adbc"), "tree 2 is not connected. It has 0 of its 2"),
        (table("ab", "ac", "ad", "bca", "bda", "cda"), r"\(c, d \| a\) in tree 2 closes a cycle"),
        (table("ab").with_columns(tree=0), "belongs to tree 1"),
        (table("ab").drop("given"), "'given' not found"),
        (table("ab").with_columns(given=pl.lit("")), "lists of names"),
        (table("ab").with_columns(var1=None), "must hold column names"),
        (table("ab").with_columns(pruned=pl.lit("no")), "must be Boolean"),
        (table("ab", "bz"), "no column 'z'"),
    ],
)
def test_a_table_that_is_no_vine_is_refused(structure, message):
    data = factors().rename(dict(zip(factors().columns, "abcd", strict=True)))
    with pytest.raises(PolvineError, match=message):
        data.vine.indep_test(structure=structure)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: polvine.dvine("abc"), "list of at least 2"),
        (lambda: polvine.dvine({"a", "b"}), "list of at least 2"),
        (lambda: polvine.cvine(["a", "b", "a"]), "'a' more than once"),
        (lambda: table("ab").vine.to_matrix(["a", "c"]), "'b', 'c'"),
        (lambda: table("ab").vine.to_matrix(["a", "b"], convention="R"), "convention"),
        (lambda: polvine.from_matrix([[1, 2]], ["a", "b"]), "2 x 2"),
        (lambda: polvine.from_matrix([[1, 0], [2, 2]], ["a", "b"]), "convention="),
        (
            lambda: polvine.from_matrix([[0, 3, 3], [3, 2, 0], [1, 0, 0]], ["a", "b", "c"]),
            "has a 0",
        ),
    ],
)
def test_bad_orders_and_matrices(call, message):
    with pytest.raises(PolvineError, match=message):
        call()


def test_a_missing_pyvinecopulib_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyvinecopulib", None)
    with pytest.raises(ImportError, match="pip install pyvinecopulib"):
        table("ab").vine.to_pyvinecopulib(["a", "b"])
