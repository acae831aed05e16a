"""Test how ten currencies depend on each other, and save a picture in the current folder."""

from pathlib import Path

import polars as pl

import polvine  # noqa: F401  (adds df.vine)

DATA = Path(__file__).resolve().parents[1] / "data" / "ecb_residuals.parquet"

edges = pl.read_parquet(DATA).vine.indep_test()
pl.Config.set_ascii_tables()
print(edges.vine.summary())
print(f"{(edges['p_adjusted'] < 0.05).sum()} of {edges.height} edges are significant at 5%.")

picture = Path("vine.png").resolve()
edges.vine.plot().savefig(picture)
print(f"Saved {picture}")
