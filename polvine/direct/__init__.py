"""Direct conditioning: a column on all of its conditioning columns at once, by regression."""
