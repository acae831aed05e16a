"""Test how ten currencies depend on each other, and save a picture in the current folder."""

from pathlib import Path

import polars as pl

import polvine  # noqa: F401  (adds df.vine)

DATA = Path(__file__).resolve().parents[1] / "data" / "ecb_residuals.parquet"

edges = pl.read_parquet(DATA).vine.indep_test()
shown = edges.select(
    "tree",
    "var1",
    "var2",
    pl.col("given").list.join(" "),
    pl.col("rho", "ci_low", "ci_high"),
    pl.col("p_value", "p_adjusted").map_elements("{:.2g}".format, pl.String),
)
pl.Config.set_tbl_rows(-1).set_tbl_cols(-1).set_fmt_str_lengths(50).set_tbl_width_chars(120)
pl.Config.set_float_precision(3).set_tbl_hide_column_data_types().set_ascii_tables()
print(shown)
print(f"{(edges['p_adjusted'] < 0.05).sum()} of {edges.height} edges are significant at 5%.")

picture = Path("vine.png").resolve()
edges.vine.plot().savefig(picture)
print(f"Saved {picture}")
