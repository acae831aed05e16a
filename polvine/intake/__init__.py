"""Reads a call: from the user's table and arguments to checked, ranked columns."""
