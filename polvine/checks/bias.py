"""Warns where the errors of lower trees add up to a bias that matters."""

import numpy as np

from polvine.arrays import Floats, Ints
from polvine.checks.conditioning import little_left_note
from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning
from polvine.vine.kernels.accuracy import ERROR, LEFT, SHARED
from polvine.vine.structure.edges import Edge
from polvine.vine.structure.layers import Reported

BIAS = Check("bias", AccuracyWarning)

# These errors fall about as 1 / n, but the bias measured on known vines only as n^(-3/4). The two
# agree near this n.
_MATCHING_ROWS = 1_000
# With less of the variance left than this, direct conditioning would do no better.
_LITTLE = 0.05


def bias_in_standard_errors(first: Floats, second: Floats, rho: Floats, n: Ints) -> Floats:
    """The order of the bias that two columns' errors give their rho, in standard errors.

    `first` and `second` have the columns' accuracy, with one row per edge. Its fields, such as
    SHARED and ERROR, are defined in `vine/kernels/accuracy.py`.
    """
    n = np.maximum(n, 1)
    # An error that both columns have passes for dependence.
    spurious = np.sqrt(first[:, SHARED] * second[:, SHARED])
    # Any other draws rho towards 0. Only what lies beyond two standard errors is surely there.
    sure_rho = np.maximum(np.abs(rho) - 2 / np.sqrt(n), 0)
    weakened = sure_rho * (first[:, ERROR] + second[:, ERROR]) / 2
    # sqrt(n) gives standard errors, and the last factor turns a rate of 1 / n into n^(-3/4).
    return np.asarray((spurious + weakened) * np.sqrt(n) * (n / _MATCHING_ROWS) ** 0.25)


def bias_notes(edges: Reported, first: Floats, second: Floats, rho: Floats) -> list[Note]:
    """A note on each group's lowest edge whose bias is of the order of its standard error."""
    is_biased = bias_in_standard_errors(first, second, rho, edges.n) > 1
    if not is_biased.any():
        return []
    biased = np.flatnonzero(is_biased & (edges.joined("tree") > 1) & ~edges.joined("pruned"))
    groups, first_of_group = np.unique(edges.joined("group")[biased], return_index=True)
    notes = []
    for group, index in zip(groups.tolist(), biased[first_of_group].tolist(), strict=True):
        edge = edges.edge(index)
        first_left, second_left = first[index, LEFT], second[index, LEFT]
        if edge.tree == 2 and max(first_left, second_left) < _LITTLE:
            notes.append(little_left_note(edge, first_left, second_left, group))
        else:
            notes.append(_bias_note(edge, group))
    return notes


def _bias_note(edge: Edge, group: int) -> Note:
    """The note that the errors of lower trees may bias this edge."""
    message = (
        f"From tree {edge.tree} on, the errors of lower trees add up. On edge ({edge.brief()}), "
        "for one, they may bias rho by about a standard error, and make a p-value too small. Pass "
        "conditioning='direct' to indep_test() or spearman(), or stop lower, with "
        f"select(truncate={edge.tree - 1})."
    )
    return Note(BIAS, message, group, edge.tree)
