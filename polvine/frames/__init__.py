"""From a table and a call's arguments to ranks, and from numbers back to a table."""
