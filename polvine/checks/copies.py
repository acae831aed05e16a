"""Warns of copies: columns that are increasing or decreasing functions of each other.

To compare all pairs of columns would cost too much. So each column gets a signature from its first
few rows, which copies share, and only columns with equal signatures are compared in full.
"""

import math
from collections import defaultdict
from collections.abc import Set

import numpy as np
from scipy.special import gammaln

from polvine.arrays import Ints, Ranks
from polvine.checks.notes import Check, Note
from polvine.errors import ColumnsWarning, listed, quoted
from polvine.vine.batch import Batch
from polvine.vine.ranks import mid_ranks_doubled

COPIES = Check("copies", ColumnsWarning)

# Two columns are called copies only if chance would make any two of them agree this seldom.
_COINCIDENCE = 1e-4
# A large prime, to fold three numbers into one.
_HASH_BASE = 1_000_003
_ROWS_IN_A_TIED_SIGNATURE = 16


def copy_notes(batch: Batch, harmless: Set[str] = frozenset()) -> list[Note]:
    """A note for each group with a set of copies that are not all `harmless`."""
    signatures = _signatures(batch)
    in_order = np.sort(signatures, axis=1)
    groups_with_a_repeat, _ = (in_order[:, 1:] == in_order[:, :-1]).nonzero()
    notes = []
    for group in sorted(set(groups_with_a_repeat.tolist())):
        copies = _sets_of_copies(batch, group, signatures[group])
        sets = [f"({quoted(names)})" for names in copies if not harmless >= set(names)]
        if sets:
            message = (
                f"These columns are monotone copies of each other: {listed(sets)}. Edges that "
                "condition one on the other carry no information. Keep one column of each set."
            )
            notes.append(Note(COPIES, message, group))
    return notes


def _signatures(batch: Batch) -> Ints:
    """Numbers that are equal for copies: one row a group, and one column a variable."""
    # Whether they rise or fall, copies lie equally far from the middle rank in every row.
    first_three_rows = batch.bounds[:-1] + np.arange(3)[:, None]
    doubled_ranks = 2 * batch.ranks[:, first_three_rows].astype(np.int64)
    distances = np.abs(doubled_ranks - (batch.sizes + 1))  # By variable, row and group.
    hashed = (distances[:, 0] * _HASH_BASE + distances[:, 1]) * _HASH_BASE + distances[:, 2]
    signatures: Ints = hashed.T

    # Ties and gaps move the ranks. There, copies agree in how many rows share each row's value.
    groups, variables = (batch.is_tied | batch.has_gaps).nonzero()
    for group, variable in zip(groups.tolist(), variables.tolist(), strict=True):
        ranks = batch.column(group, variable)
        tie_sizes = np.bincount(ranks)[ranks[:_ROWS_IN_A_TIED_SIGNATURE]]
        signatures[group, variable] = -hash(tuple(tie_sizes.tolist()))
    return signatures


def _sets_of_copies(batch: Batch, group: int, signatures: Ints) -> list[list[str]]:
    """The names in each set of copies. The group's `signatures` say which columns to compare."""
    _, signature_index, counts = np.unique(signatures, return_inverse=True, return_counts=True)
    shares_signature = counts[signature_index] > 1
    names_by_order = defaultdict(list)
    for variable in np.flatnonzero(shares_signature).tolist():
        name = batch.names[variable]
        ranks = batch.column(group, variable)
        if name not in batch.categories and _rules_out_chance(ranks, columns=signatures.size):
            names_by_order[hash(_without_direction(ranks).tobytes())].append(name)
    return [names for names in names_by_order.values() if len(names) > 1]


def _rules_out_chance(ranks: Ranks, columns: int) -> bool:
    """Whether the values have so many orders that no two `columns` would share one by chance."""
    tie_sizes = np.bincount(ranks)[1:]  # Rank 0 is a gap.
    # The orders are counted by the multinomial coefficient.
    log_orders = math.lgamma(tie_sizes.sum() + 1) - gammaln(tie_sizes[tie_sizes > 1] + 1).sum()
    return bool(log_orders > math.log(columns * (columns - 1) / _COINCIDENCE))


def _without_direction(ranks: Ranks) -> Ranks:
    """Centred mid-ranks that are the same for a column and its reverse. A gap is 0."""
    is_present = ranks > 0
    centred = np.zeros_like(ranks)
    centred[is_present] = mid_ranks_doubled(ranks[is_present]) - np.int32(is_present.sum() + 1)
    first_nonzero = centred[(centred != 0).argmax()]
    return centred if first_nonzero > 0 else -centred
