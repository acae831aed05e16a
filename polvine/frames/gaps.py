"""Tells the user about rows with a null or NaN, and how to keep more of them."""

from collections.abc import Collection, Mapping

import numpy as np

from polvine.checks.notes import Check, Note
from polvine.errors import GapsWarning, PolvineError, listed, quoted
from polvine.frames.codec import Values
from polvine.frames.options import Missing

# Advice must be worth following: it has to keep a tenth more rows.
_MANY_MORE = 1.1


def missing_notes(
    columns: Mapping[str, Values],
    missing: Missing,
    given: Collection[str] = (),
    is_model: bool = False,
) -> list[Note]:
    """Count the incomplete rows, and name the columns that make them so."""
    masks = {name: values.missing for name, values in columns.items() if values.missing is not None}
    masks = {name: mask for name, mask in masks.items() if mask.any()}
    if not masks:
        return []
    if empty := [name for name, mask in masks.items() if mask.all()]:
        raise PolvineError(f"Column {quoted(empty)} holds only nulls or NaN. Leave it out.")
    if missing == "pairwise":
        return []
    counts = sorted((-int(mask.sum()), name) for name, mask in masks.items())
    causes = listed(f"{name!r}: {-count}" for count, name in counts)
    incomplete = np.logical_or.reduce(list(masks.values()))
    rows = f"{incomplete.sum()} of {incomplete.size} rows"
    if missing == "raise":
        raise PolvineError(
            f"{rows} hold a null or NaN ({causes}). Fill or drop them, or pass missing='drop'."
        )
    remedy = pairwise_advice(columns, given) or "To keep more, leave out or fill those columns."
    if is_model:
        remedy = "With missing='pairwise', the model learns from those rows too."
    message = f"Dropped {rows} for a null or NaN ({causes}). {remedy}"
    return [Note(Check("missing", GapsWarning), f"{message} To silence this, drop the rows first.")]


def pairwise_advice(columns: Mapping[str, Values], given: Collection[str]) -> str:
    """Names missing="pairwise", if a typical pair with the `given` columns has many more rows."""
    masks = {name: values.missing for name, values in columns.items() if values.missing is not None}
    if (free := len(columns) - len(given)) < 3 or not masks:
        return ""
    is_complete = ~np.logical_or.reduce(list(masks.values()))
    is_lost = np.logical_or.reduce([is_complete & False, *(masks[k] for k in given if k in masks)])
    n, complete = int((~is_lost).sum()), int(is_complete.sum())
    gaps = sum(int((mask & ~is_lost).sum()) for mask in masks.values())
    typical = n * (1 - gaps / (free * max(n, 1))) ** 2
    if typical <= _MANY_MORE * complete:
        return ""
    return f"With missing='pairwise', a typical pair keeps about {typical:,.0f} rows."
