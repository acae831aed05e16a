"""Statistics of one edge, from its two rank columns."""
