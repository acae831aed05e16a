"""Warns of rows that were dropped for a null or NaN, and says how to keep more of them.

Throughout, `gaps` has an entry for each column that has any: which of its rows are null or NaN.
"""

from collections.abc import Collection, Mapping

import numpy as np

from polvine.arrays import Flags
from polvine.checks.notes import Check, Note
from polvine.errors import GapsWarning, listed

MISSING = Check("missing", GapsWarning)

# Advice must be worth following: it has to keep a tenth more rows.
_MANY_MORE = 1.1
_FILL_THEM = "To keep more, leave out or fill those columns."


def dropped_rows_note(
    gaps: Mapping[str, Flags], columns: int, given: Collection[str], is_model: bool
) -> Note:
    """The note on rows dropped for gaps. `columns` counts all analysed ones, `given` included."""
    if is_model:
        remedy = "With missing='pairwise', the model learns from those rows too."
    else:
        remedy = pairwise_advice(gaps, columns, given) or _FILL_THEM
    return Note(MISSING, _dropped_rows_message(gaps, remedy))


def dropped_by_design_note(name: str, is_gap: Flags, unique_name: str) -> Note:
    """The note on rows dropped for gaps in a column of time=, cluster= or weights=.

    A call warns once of each check. So that each such column gets a warning, its check is named by
    `unique_name`, which no other column of the call has.
    """
    check = Check(unique_name, MISSING.category)
    return Note(check, _dropped_rows_message({name: is_gap}, _FILL_THEM))


def _dropped_rows_message(gaps: Mapping[str, Flags], remedy: str) -> str:
    return (
        f"Dropped {incomplete_rows_text(gaps)} for a null or NaN ({gap_counts_text(gaps)}). "
        f"{remedy} To silence this, drop the rows first."
    )


def incomplete_rows_text(gaps: Mapping[str, Flags]) -> str:
    """Such as "12 of 300 rows"."""
    is_incomplete = np.logical_or.reduce(list(gaps.values()))
    return f"{is_incomplete.sum()} of {is_incomplete.size} rows"


def gap_counts_text(gaps: Mapping[str, Flags]) -> str:
    """Such as "'y': 9, 'x': 3", with the most gaps first."""
    counts = {name: int(is_gap.sum()) for name, is_gap in gaps.items()}
    worst_first = sorted(counts, key=lambda name: (-counts[name], name))
    return listed(f"{name!r}: {counts[name]}" for name in worst_first)


def pairwise_advice(gaps: Mapping[str, Flags], columns: int, given: Collection[str]) -> str:
    """A sentence that advises missing="pairwise", if it would keep many more rows; else empty.

    There are so many `columns` in all. Every pair needs the `given` ones too.
    """
    pairable_columns = columns - len(given)
    if pairable_columns < 3 or not gaps:  # A single pair needs all the columns.
        return ""
    is_incomplete = np.logical_or.reduce(list(gaps.values()))
    complete_rows = int((~is_incomplete).sum())

    has_all_given = np.ones_like(is_incomplete)
    for name in given:
        if name in gaps:
            has_all_given &= ~gaps[name]
    usable_rows = int(has_all_given.sum())
    gaps_in_usable_rows = sum(int((is_gap & has_all_given).sum()) for is_gap in gaps.values())
    share_of_gaps = gaps_in_usable_rows / (pairable_columns * max(usable_rows, 1))

    # A pair needs both of its columns, whose gaps are taken as independent.
    typical_rows = usable_rows * (1 - share_of_gaps) ** 2
    if typical_rows <= _MANY_MORE * complete_rows:
        return ""
    return f"With missing='pairwise', a typical pair keeps about {typical_rows:,.0f} rows."
