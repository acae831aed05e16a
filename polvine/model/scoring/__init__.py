"""What stands behind log_density() and rosenblatt(). Start at `score.py`.

| module                | its job                                                        |
| --------------------- | -------------------------------------------------------------- |
| `score.py`            | finds the rows that can be scored, and warns of the others     |
| `joint_density.py`    | their log density under the vine and the logits                |
| `marginal_density.py` | what each column's margin adds to that, on the data's scale    |
| `rosenblatt.py`       | their transform to independent uniform shares                  |
"""
