"""Direct conditioning: takes all of an edge's conditioning columns out at once, by regression.

Start at `conditioner.py`, which makes one edge's `Pair`. Its work goes in this order:

| module          | its job                                                               |
| --------------- | --------------------------------------------------------------------- |
| `sides.py`      | turns the edge's two columns into the series that are fitted          |
| `basis.py`      | chooses smooth terms of the conditioning columns                      |
| `projection.py` | fits them by least squares                                            |
| `search.py`     | adds the jumps and curves that those miss                             |
| `neighbours.py` | takes out what the residuals still share with similar rows            |
| `columns.py`    | runs those steps, and gives the residuals                             |

A *term* is one regressor. A *series* is any array of one value per data row. The *targets* are the
series that stand for the edge's two columns when terms are chosen. The *cells* are sets of rows
that get a mean each (`cells.py`). An *index* is a combination of conditioning columns
(`indexes.py`). "Row" means a data row, unless an array is named.
"""
