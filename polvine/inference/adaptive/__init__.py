"""The adaptive test of independence, which looks for several kinds of dependence at once.

Start at `parts.py`, which lists what it looks for. docs/adaptive-test.md has the method.

| module           | its job                                                              |
| ---------------- | -------------------------------------------------------------------- |
| `parts.py`       | the parts of the test, and each one's share of the level             |
| `verdict.py`     | chooses the form of the test that suits an edge, and names patterns  |
| `trials.py`      | lays out the parts of an edge that is conditioned, or has a design   |
| `judging.py`     | gives those their p-values, under uneven spreads and dependent rows  |

`inference/kernels/adaptive.py` has a part's p-value, and the whole test of any other edge.
"""
