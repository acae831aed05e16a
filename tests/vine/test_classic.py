import naive
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import factors, ignore_warnings

pytestmark = ignore_warnings


@given(
    st.integers(8, 45),
    st.integers(2, 5),
    st.integers(0, 10**6),
    st.sampled_from([None, 1, 0]),
    st.none() | st.floats(0.02, 0.6),
)
def test_classic_is_the_paper_in_every_tree(n, d, seed, digits, bandwidth):
    data = factors(n, d, seed, digits)
    options = {"estimator": "classic", "bandwidth": bandwidth}
    table, observed = data.vine.indep_test(**options), data.vine.pseudo_obs(**options)
    arrays = {name: data[name].to_numpy() for name in data.columns}
    edges, h = table.select("var1", "var2", "given").rows(), bandwidth or 0.5 * n ** (-1 / 3)

    def columns(edge):
        return [naive.column(arrays, edges, name, edge[2], h) for name in edge[:2]]

    for index, (edge, row) in enumerate(zip(edges, table.rows(named=True), strict=True)):
        first, second = columns(edge)
        of_edge = observed.slice(index * n, n)
        assert of_edge["u1"].to_list() == (first / (n + 1)).tolist()
        assert of_edge["u2"].to_list() == (second / (n + 1)).tolist()
        assert row["rho"] == pytest.approx(naive.correlation(first, second), abs=1e-12)
        assert row["statistic"] == pytest.approx(naive.statistic(first, second), rel=1e-10)

    below = [(name, name, []) for name in data.columns]
    for tree in range(1, d):
        links = [
            (abs(naive.correlation(*columns(edge)) or 0), i, j)
            for i, j, edge in naive.possible_pairs(below)
        ]
        chosen = table.filter(tree=tree)
        best = naive.best_tree_weight(links, len(below))
        assert chosen["rho"].abs().sum() == pytest.approx(best, abs=1e-10)
        below = chosen.select("var1", "var2", "given").rows()


def test_an_undefined_rho_is_null_not_nan():
    table = factors(20, 3).vine.indep_test(estimator="classic", bandwidth=0.001)
    assert table.row(-1, named=True)["rho"] is None
    assert not np.isnan(
        table.drop_nulls().select("se", "rho", "ci_low", "ci_high").to_numpy()
    ).any()
    assert table["ci_low"].null_count() == 1
