"""Warns where the errors of lower trees add up to a bias that matters."""

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.checks.conditioning import little_left_note
from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning
from polvine.vine.kernels.accuracy import ERROR, LEFT, SHARED
from polvine.vine.structure.layers import Reported

# These errors fall about as 1 / n, but the bias measured on known vines only as n^(-3/4). The two
# agree near this n.
_MATCHING_ROWS = 1_000
# With less of the variance left than this, direct conditioning would do no better.
_LITTLE = 0.05


def bias_in_standard_errors(first: Floats, second: Floats, rho: Floats, n: Ints) -> Floats:
    """The order of the bias that two columns' errors give their rho."""
    n = np.maximum(n, 1)
    shared = np.sqrt(first[:, SHARED] * second[:, SHARED])
    weakened = (
        np.maximum(np.abs(rho) - 2 / np.sqrt(n), 0) * (first[:, ERROR] + second[:, ERROR]) / 2
    )
    return np.asarray((shared + weakened) * np.sqrt(n) * (n / _MATCHING_ROWS) ** 0.25)


def bias_notes(edges: Reported, first: Floats, second: Floats, rho: Floats) -> list[Note]:
    """A note on each group's lowest edge whose bias is of the order of its standard error."""
    is_biased = bias_in_standard_errors(first, second, rho, edges.n) > 1
    if not is_biased.any():
        return []
    groups, notes = edges.joined("group"), []
    biased = np.flatnonzero(is_biased & (edges.joined("tree") > 1) & ~edges.joined("pruned"))
    for k in biased[np.unique(groups[biased], return_index=True)[1]].tolist():
        edge = edges.edge(k)
        if edge.tree == 2 and max(first[k, LEFT], second[k, LEFT]) < _LITTLE:
            notes.append(little_left_note(edge, first[k, LEFT], second[k, LEFT], int(groups[k])))
            continue
        message = (
            f"From tree {edge.tree} on, the errors of lower trees add up. On edge "
            f"({edge.brief()}), for one, they may bias rho by about a standard error, and make a "
            "p-value too small. Pass conditioning='direct' to indep_test() or spearman(), or stop "
            f"lower, with select(truncate={edge.tree - 1})."
        )
        notes.append(Note(Check("bias", AccuracyWarning), message, int(groups[k]), edge.tree))
    return notes
