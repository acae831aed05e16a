"""What stands behind log_density() and rosenblatt()."""
