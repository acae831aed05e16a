"""The compiled loops of the tests and intervals."""
