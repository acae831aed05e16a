"""The generative model: empirical margins, and a smooth density on each edge of a vine."""
