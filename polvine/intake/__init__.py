"""From a frame to ranked columns: the one place that knows dtypes, nulls and selectors."""
