"""The compiled loops of direct conditioning."""
