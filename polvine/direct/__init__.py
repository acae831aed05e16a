"""Direct conditioning: takes all of an edge's conditioning columns out at once, by regression."""
