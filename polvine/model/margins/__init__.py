"""Each column by itself: its values, their shares, and its tails."""
