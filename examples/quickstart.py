"""Test how ten currencies depend on each other, and save a picture in the current folder."""

from pathlib import Path

import polars as pl

import polvine  # noqa: F401  (adds df.vine)

DATA = Path(__file__).resolve().parents[1] / "data" / "ecb_residuals.parquet"

edges = pl.read_parquet(DATA).vine.indep_test()
with pl.Config(tbl_rows=-1, tbl_hide_column_data_types=True, ascii_tables=True):
    shown = pl.col("given").list.join(" "), pl.col("rho", "ci_low", "ci_high").round(3)
    print(edges.select("tree", "var1", "var2", *shown, pl.col("^p_.*$").round_sig_figs(2)))
print(f"{(edges['p_adjusted'] < 0.05).sum()} of {edges.height} edges are significant at 5%.")

picture = Path("vine.png").resolve()
edges.vine.plot().savefig(picture)
print(f"Saved {picture}")
