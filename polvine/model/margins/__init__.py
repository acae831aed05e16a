"""Each column by itself: its values, their shares of the rows, and its tails.

Start with margin.py, a column's empirical distribution, which the vine works through. tails.py
carries it beyond the observed range. axis.py gives the regressions plain numbers to work on.
"""
