"""What stands behind predict() and impute()."""
