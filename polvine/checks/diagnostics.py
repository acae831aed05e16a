"""Warns of features of a sample that would make its results mislead."""

import math
from collections import defaultdict

import numpy as np
from scipy.special import gammaln

from polvine.arrays import Ranks
from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning, ColumnsWarning, listed, quoted
from polvine.vine.batch import Batch
from polvine.vine.pair import LEAST_OVERLAP
from polvine.vine.ranks import mid_ranks_doubled
from polvine.vine.scores import default_bandwidth
from polvine.vine.structure.layers import Reported
from polvine.vine.windows import MIN_HALF_WINDOW

# Two columns are called copies only if chance would make any two of them agree this seldom.
_COINCIDENCE = 1e-4
# With fewer rows, tests grow very cautious; see examples/studies/calibration.py.
_ROWS_A_TREE, _ROWS_TO_CONDITION = 10, 20


def copy_notes(batch: Batch) -> list[Note]:
    """Notes for columns that are increasing or decreasing functions of each other."""
    starts, n = batch.bounds[:-1], batch.sizes
    # Copies lie equally far from the middle in each of the first rows. Ties move ranks, so for tied
    # columns only the sizes of those rows' blocks are compared.
    heads = np.abs(2 * batch.ranks[:, starts + np.arange(3)[:, None]].astype(np.int64) - (n + 1))
    marks = ((heads[:, 0] * 1_000_003 + heads[:, 1]) * 1_000_003 + heads[:, 2]).T
    for group, variable in zip(*(batch.is_tied | batch.has_gaps).nonzero(), strict=True):
        column = batch.column(group, variable)
        marks[group, variable] = -hash(tuple(np.bincount(column)[column[:16]].tolist()))
    in_order, notes = np.sort(marks, axis=1), []
    for group in sorted(set((in_order[:, 1:] == in_order[:, :-1]).nonzero()[0].tolist())):
        copies, own = defaultdict(list), marks[group]
        _, index, counts = np.unique(own, return_inverse=True, return_counts=True)
        for variable in np.flatnonzero(counts[index] > 1).tolist():
            column, name = batch.column(group, variable), batch.names[variable]
            if name not in batch.categories and _is_telling(column, own.size):
                copies[hash(_rising(column).tobytes())].append(name)
        if found := [f"({quoted(names)})" for names in copies.values() if len(names) > 1]:
            message = (
                f"These columns are monotone copies of each other: {listed(found)}. Edges that "
                "condition one on the other carry no information. Keep one column of each set."
            )
            notes.append(Note(Check("copies", ColumnsWarning), message, group))
    return notes


def _is_telling(ranks: Ranks, columns: int) -> bool:
    """Whether a column's values have so many orders that no other would share its by chance."""
    sizes = np.bincount(ranks)[1:]
    orders = math.lgamma(sizes.sum() + 1) - gammaln(sizes[sizes > 1] + 1).sum()
    return bool(orders > math.log(columns * (columns - 1) / _COINCIDENCE))


def _rising(ranks: Ranks) -> Ranks:
    """Centred mid-ranks, with a sign that does not depend on the direction."""
    centred, present = np.zeros_like(ranks), ranks > 0
    centred[present] = mid_ranks_doubled(ranks[present]) - np.int32(present.sum() + 1)
    return centred if centred[(centred != 0).argmax()] > 0 else -centred


def bandwidth_notes(batch: Batch, bandwidth: float | None) -> list[Note]:
    """A note for a bandwidth whose windows hold all the rows, or next to none."""
    n = int(batch.sizes.min())
    usual = default_bandwidth(n)
    if bandwidth is None or min(MIN_HALF_WINDOW / (n + 1), usual / 2) <= bandwidth < 0.5:
        return []
    effect = "all the rows, so it conditions on nothing" if bandwidth >= 0.5 else "next to no rows"
    message = (
        f"With bandwidth={bandwidth:g} a window holds {effect}, and results above tree 1 and "
        f"derivatives may be far off. The default for {n:,} rows is {usual:.2g}."
    )
    return [Note(Check("bandwidth", AccuracyWarning), message)]


def rows_needed(tree: int) -> int:
    """The fewest rows for which results in this tree are close to their stated levels."""
    return _ROWS_A_TREE * tree + _ROWS_TO_CONDITION * (tree > 1)


def size_notes(batch: Batch, edges: Reported, is_direct: bool) -> list[Note]:
    """A note for each group whose vine is too tall for its rows."""
    if edges.n.min() >= rows_needed(edges.layers[-1].tree):
        return []
    trees, groups, notes = edges.joined("tree"), edges.joined("group"), []
    by_vine = _ROWS_A_TREE * trees + _ROWS_TO_CONDITION
    is_short = edges.n < np.where(trees == 1, rows_needed(1), by_vine * (not is_direct))
    is_short &= (edges.n >= LEAST_OVERLAP) | (edges.n == batch.sizes[groups])
    short = np.flatnonzero(is_short)
    for k in short[np.unique(groups[short], return_index=True)[1]].tolist():
        n, height = int(edges.n[k]), int(trees[k])
        sound = max((tree for tree in range(1, height) if n >= rows_needed(tree)), default=0)
        remedy = f"Use more rows, or select(truncate={sound})." if sound else "Use more rows."
        message = (
            f"{n} rows are too few for tree {sound + 1}, which needs {rows_needed(sound + 1)}: "
            f"from there up, estimates and p-values are rough. {remedy}"
        )
        notes.append(Note(Check("few rows", AccuracyWarning), message, int(groups[k])))
    return notes
