"""Estimates a vine tree by tree: its edges, and the conditional ranks that each one joins."""
