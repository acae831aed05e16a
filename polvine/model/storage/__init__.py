"""Model files: how a fitted model is written to Parquet, read back, and checked."""
