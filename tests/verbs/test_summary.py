"""A result as text."""

import csv
import io

import polars as pl
import pytest
from samples import KEYS, factors, ignore_warnings

import polvine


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


def test_labels_replace_the_names_of_variables_and_keys():
    table = factors(200, 2).with_columns(g=pl.int_range(200) % 2).vine.spearman(by="g")
    summary = table.vine.summary(labels={"v00": "Age (years)", "g": "Sex"})
    assert summary.select("Sex", "edge").row(0) == ("0", "Age (years), v01")


@pytest.mark.parametrize("name", ["=1+1", "+x", "-y", "@z", "\t=1", " =1", "-1+1"])
def test_a_name_is_no_formula_in_a_csv_file(name):
    data = factors(100, 2).select(pl.col("v00").alias(name), v01=pl.col("v01") / 9 - pl.col("v00"))
    data = data.with_columns(pl.Series(f"{name} key", [name, "-1"] * 50))
    summary = data.vine.spearman(by=f"{name} key").vine.summary()
    header, *rows = csv.reader(io.StringIO(summary.write_csv()))
    assert header[0] == f"'{name} key"
    assert {row[0] for row in rows} == {f"'{name}", "-1"}
    assert {row[1] for row in rows} == {f"'{name}, v01"}
    assert [row[2] for row in rows] == summary["rho"].to_list()
    assert all(float(row[2]) < 0 for row in rows)
    assert summary["edge"][0] == f"{name}, v01"
    tidied = summary.sort("rho").filter(pl.col("rho") != "").select("edge").rename({"edge": "e"})
    assert {row[0] for row in csv.reader(io.StringIO(tidied.write_csv()))} == {"e", f"'{name}, v01"}
