"""What stands behind simulate() and Model.simulate(). Start at `simulated`, in `simulate.py`.

| module           | its job                                                             |
| ---------------- | ------------------------------------------------------------------- |
| `simulate.py`    | checks the arguments, draws each group, and stacks the results      |
| `scenarios.py`   | reads fixed= and where=                                             |
| `rows.py`        | draws one group's independent rows, under a scenario                |
| `draws.py`       | turns noise into such rows                                          |
| `conditions.py`  | says what those rows must meet                                      |
| `rejection.py`   | finds noise whose rows meet it                                      |
| `paths.py`       | draws one group's series instead                                    |
| `cautions.py`    | at the fit, finds where draws differ from the data                  |
| `comparisons.py` | the statistics by which it compares them                            |
"""
