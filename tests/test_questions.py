"""kendall, tail_dependence, compare and summary."""

import numpy as np
import polars as pl
import pytest
from samples import KEYS, assert_rate, bicop, factors, frame, ignore_warnings
from scipy import stats

import polvine
from polvine import PolvineError, PolvineWarning


@pytest.mark.parametrize("digits", [None, 0])
def test_tau_is_scipys_and_its_error_is_the_jackknifes(digits):
    data = factors(250, 2, digits=digits)
    edge, values = data.vine.kendall().row(0, named=True), data.to_numpy()
    assert edge["tau"] == pytest.approx(stats.kendalltau(*values.T).statistic, abs=1e-10)
    without = [stats.kendalltau(*np.delete(values, k, axis=0).T).statistic for k in range(250)]
    assert edge["se"] == pytest.approx(np.std(without) * np.sqrt(249), rel=0.02)


def test_tail_counts_and_binomial_limits():
    data, corners = factors(1_000, 2), ["lower", "upper", "lower_upper", "upper_lower"]
    table = data.vine.tail_dependence(levels=[0.2, 0.01], corners=corners, confidence=0.9)
    assert table["count"].min() == 0
    for row in table.rows(named=True):
        sides, size = (row["corner"].split("_") * 2)[:2], round(1_000 * row["level"])
        inside = [
            column.rank(descending=side == "upper") <= size
            for column, side in zip(data, sides, strict=True)
        ]
        count = (inside[0] & inside[1]).sum()
        expected = [count, count / size, *stats.binomtest(count, size).proportion_ci(0.9)]
        assert [row[k] for k in ("count", "probability", "ci_low", "ci_high")] == pytest.approx(
            expected
        )


def test_ties_at_the_threshold_share_the_tail():
    data = pl.DataFrame({"x": [0] * 8 + [1] * 4 + [2] * 88, "y": [0] * 10 + [1] * 90})
    data = data.sample(fraction=1, shuffle=True, seed=0)
    for seed in (0, 1):
        assert (
            data.vine.tail_dependence(levels=0.1, corners="lower", seed=seed)["count"].item() == 9
        )


def test_tails_that_say_nothing_are_warned_of():
    with pytest.warns(PolvineWarning, match="lower tail of 'v00'.*one block of ties"):
        factors(d=2).select(pl.all().clip(0)).vine.tail_dependence()
    with pytest.warns(PolvineWarning, match="holds none"):
        factors(d=2).vine.tail_dependence(levels=0.001)
    with pytest.raises(PolvineError, match=r"levels=0.05 and corners='upper'"):
        factors().vine.tail_dependence(levels=0.95)


def periods(correlations, sizes, seed=0):
    parts = [
        frame(bicop("gaussian", rho).sample(n, seeds=[seed, k])).select(
            pl.all() ** (k + 1) + k, g=k
        )
        for k, (rho, n) in enumerate(zip(correlations, sizes, strict=True))
    ]
    return pl.concat(parts)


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
    assert moved.vine.compare("^v.*$", by="g", **options).equals(table)


def test_compare_needs_groups_and_one_vine():
    data = factors(600, 5).with_columns(g=pl.int_range(600) % 12)
    with pytest.raises(PolvineError, match="needs by="):
        factors().vine.compare()
    with pytest.raises(PolvineError, match="one vine for all groups"):
        data.vine.compare(by="g", structure=data.vine.select(by="g", truncate=2))


def test_summary_prints_whole_and_goes_to_csv(tmp_path):
    data = (
        factors(20_000, 6)
        .rename(lambda name: f"a long name for {name}")
        .with_columns(g=pl.int_range(20_000) % 2)
    )
    table = data.vine.indep_test(by="g").with_columns(pl.col("p_adjusted").round(40))
    summary = table.vine.summary(digits=2)
    assert summary.columns == ["g", "edge", "rho", "interval", "p_adjusted"]
    _, a, b, given, rho, low, high = table.select(*KEYS, "rho", "ci_low", "ci_high").row(-1)
    assert summary.row(-1)[1:4] == (
        f"{a}, {b} | {', '.join(given)}",
        f"{rho:z.2f}",
        f"[{low:z.2f}, {high:z.2f}]",
    )
    assert all(edge in str(summary) for edge in summary["edge"]) and "…" not in repr(summary)
    assert table["p_adjusted"].min() == 0 < min(float(p.lstrip("<")) for p in summary["p_adjusted"])
    summary.write_csv(tmp_path / "summary.csv")
    assert pl.read_csv(tmp_path / "summary.csv", infer_schema=False).rows() == summary.rows()


@ignore_warnings
def test_summary_serves_every_table_of_edges():
    data = factors().with_columns(g=pl.int_range(300) % 2)
    expected = {
        "kendall": ["g", "edge", "tau", "interval"],
        "compare": ["edge", "rho_min", "rho_max", "p_adjusted"],
        "simplifying_test": ["g", "edge", "p_adjusted"],
        "tail_dependence": ["g", "edge", "corner", "level", "probability", "interval"],
    }
    for name, columns in expected.items():
        assert getattr(polvine, name)(data, by="g").vine.summary().columns == columns
    assert polvine.dvine(["a", "b", "c"]).vine.summary()["edge"].to_list() == [
        "a, b",
        "b, c",
        "a, c | b",
    ]
