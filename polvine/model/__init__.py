"""The model of a whole table, which simulates, predicts, fills gaps and scores rows.

Start with the place behind the verb that you care about:

| verbs                       | behind them   |
| --------------------------- | ------------- |
| `fit`                       | `fit.py`      |
| `predict`, `impute`         | `prediction/` |
| `simulate`                  | `simulation/` |
| `log_density`, `rosenblatt` | `scoring/`    |
| `Model`'s repr and edges    | `overview.py` |
| `Model`'s file              | `storage/`    |

A verb gets each group's model from `sources.py`, which either fits it or takes it from a stored
model (`stored.py`). `new_rows.py` reads the rows that it is applied to.

One group's model is a `Fitted` (`fitted.py`). It has three parts: each column by itself
(`margins/`), a vine with a density on each edge (`joint/`), and a regression of each column on the
others (`regression/`).
"""
