"""What stands behind simulate()."""
