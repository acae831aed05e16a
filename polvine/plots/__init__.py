"""Figures of result tables. Imported on first use, since matplotlib is slow to load."""
