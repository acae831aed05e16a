"""The public functions. Each checks its arguments, and lays one function over the walk."""
