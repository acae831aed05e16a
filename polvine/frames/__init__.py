"""From a table and a call's arguments to ranks, and from numbers back to a table.

On the way in, start at `request.py`, which reads a call; `ranking.py` then ranks its columns. On
the way out, `results.py` has every result's columns.
"""
