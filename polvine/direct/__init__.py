"""Direct conditioning: takes all of an edge's conditioning columns out at once, by regression.

Start at `conditioner.py`, which makes one edge's `Pair`. Its work goes in this order:

| module             | its job                                                            |
| ------------------ | ------------------------------------------------------------------ |
| `sides.py`         | turns the edge's two columns into the series that are fitted       |
| `arrangement.py`   | orders the conditioning columns, and adds near copies' differences |
| `codes.py`         | adds a category for each conditioning column that acts as labels   |
| `basis.py`         | chooses smooth terms of the conditioning columns                   |
| `amounts.py`       | gives it straight lines in those columns' own values               |
| `projection.py`    | fits the terms by least squares                                    |
| `search.py`        | adds the jumps and curves that those miss                          |
| `lean.py`          | makes a fit of few terms, and tells whether it will do             |
| `fitting.py`       | runs those three steps                                             |
| `neighbours.py`    | takes out what the residuals still share with similar rows         |
| `columns.py`       | gives the residuals of the conditional ranks and their features    |
| `null_variance.py` | measures how far the two columns' spreads move together            |

A *term* is one regressor. A *series* is any array of one value per data row. The *targets* are the
series that stand for the edge's two columns when terms are chosen. The *cells* are sets of rows
that get a mean each (`cells.py`). An *index* is a combination of conditioning columns
(`indexes.py`). "Row" means a data row, unless an array is named.
"""
