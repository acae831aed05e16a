"""Ranked data, as the layers above hand it to each other."""
