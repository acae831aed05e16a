"""Warns of a vine that is too tall for its rows, and of a bandwidth that does not suit them."""

import numpy as np

from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning
from polvine.vine.batch import Batch
from polvine.vine.pair import LEAST_OVERLAP
from polvine.vine.scores import default_bandwidth
from polvine.vine.structure.layers import Reported
from polvine.vine.windows import MIN_HALF_WINDOW

BANDWIDTH = Check("bandwidth", AccuracyWarning)
FEW_ROWS = Check("few rows", AccuracyWarning)

# With fewer rows than these, tests grow very cautious; see examples/studies/calibration.py.
_ROWS_PER_TREE = 10
_ROWS_TO_CONDITION = 20
# A bandwidth is half a window's width, as a share of the rows.
_BANDWIDTH_OF_ALL_ROWS = 0.5


def bandwidth_notes(batch: Batch, bandwidth: float | None) -> list[Note]:
    """A note for a bandwidth whose windows hold all the rows, or next to none."""
    if bandwidth is None:
        return []
    n = int(batch.sizes.min())
    default = default_bandwidth(n)
    if bandwidth >= _BANDWIDTH_OF_ALL_ROWS:
        contents = "all the rows, so it conditions on nothing"
    elif bandwidth < min(MIN_HALF_WINDOW / (n + 1), default / 2):
        contents = "next to no rows"
    else:
        return []
    message = (
        f"With bandwidth={bandwidth:g} a window holds {contents}, and results above tree 1 and "
        f"derivatives may be far off. The default for {n:,} rows is {default:.2g}."
    )
    return [Note(BANDWIDTH, message)]


def few_rows_notes(batch: Batch, edges: Reported, is_direct: bool) -> list[Note]:
    """A note for each group whose vine is too tall for its rows."""
    highest_tree = edges.layers[-1].tree
    if edges.n.min() >= _rows_needed(highest_tree):
        return []
    trees = edges.joined("tree")
    groups = edges.joined("group")

    needed_by_tree = np.array([_rows_needed(tree) for tree in range(trees.max() + 1)])
    is_short = edges.n < needed_by_tree[trees]
    if is_direct:  # It does not climb, so the rule for the higher trees does not hold.
        is_short &= trees == 1
    # An edge that gaps have left without estimates has a warning of another kind.
    lacks_overlap = (edges.n < LEAST_OVERLAP) & (edges.n != batch.sizes[groups])
    short_edges = np.flatnonzero(is_short & ~lacks_overlap)

    _, first_of_each_group = np.unique(groups[short_edges], return_index=True)
    return [
        _few_rows_note(n=int(edges.n[edge]), tree=int(trees[edge]), group=int(groups[edge]))
        for edge in short_edges[first_of_each_group].tolist()
    ]


def _few_rows_note(n: int, tree: int, group: int) -> Note:
    """The note that `n` rows are too few for this `tree`, naming the lowest tree they fail."""
    last_sound = max((lower for lower in range(1, tree) if n >= _rows_needed(lower)), default=0)
    first_rough = last_sound + 1
    remedy = f"Use more rows, or select(truncate={last_sound})." if last_sound else "Use more rows."
    message = (
        f"{n} rows are too few for tree {first_rough}, which needs {_rows_needed(first_rough)}: "
        f"from there up, estimates and p-values are rough. {remedy}"
    )
    return Note(FEW_ROWS, message, group)


def _rows_needed(tree: int) -> int:
    """The fewest rows for which results in this tree are close to their stated levels."""
    if tree == 1:
        return _ROWS_PER_TREE
    return _ROWS_PER_TREE * tree + _ROWS_TO_CONDITION
