"""One column given the others, by penalised regression. It works on arrays alone.

Start at `fitting.py`, which fits a `System` (`system.py`): an `Equation` for each column. An
equation (`equations.py`) has logits for the column's atoms, and `curves.py` for its other values.
Each of those is a `Formula`, a weighted sum of terms: `search.py` chooses the terms, and
`fitter.py` fits them by `ridge.py`.
"""
