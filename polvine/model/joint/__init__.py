"""The joint law of a table: a smooth density on each edge of a vine."""
