"""Compiled loops that serve the paper's steps: counting, sorting, trends and trees."""
