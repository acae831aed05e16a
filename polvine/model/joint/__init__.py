"""The joint law of a table: a smooth density on each edge of a vine, and logits for categories.

Start at `law.py`, which joins the parts.

| to see                                      | read                                              |
| ------------------------------------------- | ------------------------------------------------- |
| how a vine is fitted, tree by tree          | `fitting.py`                                      |
| how one edge is fitted                      | `density.py`, which calls `start.py`,             |
|                                             | `smoothing.py`, `moments.py` and `tables.py`      |
| how rows are drawn from a vine, and scored  | `vine.py`, then `order.py` and `transport.py`     |
| how tied values get their normal scores     | `latent.py`                                       |
| the columns that are drawn after the vine   | `logits.py`                                       |

A *score* is a normal score: the standard normal quantile of a share between 0 and 1.
"""
