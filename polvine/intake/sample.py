"""Complete rows, ranked, in an order that does not depend on the input's."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from polvine.arrays import Ints, Ranks
from polvine.errors import PolvineError, listed, quoted
from polvine.intake.values import Values
from polvine.kernels.ranks import max_ranks, refine_order, reorder
from polvine.notes import Note
from polvine.workers import Workers

Missing = Literal["drop", "raise"]
MIN_ROWS = 3


@dataclass(frozen=True)
class Sample:
    """Highest ranks by column, with names sorted and rows sorted by their ranks."""

    names: list[str]
    ranks: dict[str, Ranks]
    tied: frozenset[str]
    #: For each complete row, in input order: its position in the input, and its place here from 1.
    input_rows: Ints
    places: Ranks

    @property
    def n(self) -> int:
        return self.places.size

    @cached_property
    def fingerprint(self) -> int:
        """A 32-bit checksum of the ranks, which goes into every random stream.

        Otherwise all samples would meet the same draws under one seed, and a test's level over
        many samples would hang on the luck of those draws.
        """
        checksum = 0
        for ranks in self.ranks.values():
            checksum = zlib.crc32(ranks.data, checksum)
        return checksum


def missing_notes(columns: Mapping[str, Values], missing: Missing) -> list[Note]:
    """Count the incomplete rows, and name the columns that make them so."""
    masks = {name: values.missing for name, values in columns.items() if values.missing is not None}
    if not masks:
        return []
    if empty := [name for name, mask in masks.items() if mask.all()]:
        raise PolvineError(f"Column {quoted(empty)} holds only nulls or NaN. Leave it out.")
    counts = sorted((-int(mask.sum()), name) for name, mask in masks.items())
    causes = listed(f"{name!r}: {-count}" for count, name in counts)
    incomplete = np.logical_or.reduce(list(masks.values()))
    rows = f"{incomplete.sum()} of {incomplete.size} rows"
    if missing == "raise":
        raise PolvineError(
            f"{rows} hold a null or NaN ({causes}). Fill or drop them, or pass missing='drop'."
        )
    message = (
        f"Dropped {rows} for a null or NaN ({causes}). To keep more rows, leave out or fill those "
        "columns; to silence this, drop the rows first."
    )
    return [Note("missing", message)]


def ranked_sample(columns: Mapping[str, Values], input_rows: Ints, workers: Workers) -> Sample:
    """Drop incomplete rows and rank the rest. `input_rows` numbers the rows of `columns`."""
    names = sorted(columns)
    masks = {name: mask for name in names if (mask := columns[name].missing) is not None}
    complete = ~np.logical_or.reduce(list(masks.values())) if masks else slice(None)
    total, input_rows = input_rows.size, input_rows[complete]
    n = input_rows.size
    if n < MIN_ROWS:
        gaps = quoted(name for name, mask in masks.items() if mask.any())
        cause = f", of {total} with the nulls or NaN in {gaps}" if n < total else ""
        raise PolvineError(f"At least {MIN_ROWS} complete rows are needed; found {n}{cause}.")

    ranked = workers.map(
        lambda name: max_ranks(columns[name].array[complete], workers.scratch), names, n
    )
    distinct = {name: count for name, (_, count) in zip(names, ranked, strict=True)}
    if constant := [name for name in names if distinct[name] == 1]:
        where = " in the complete rows" if n < total else ""
        raise PolvineError(
            f"Column {quoted(constant)} is constant{where}, so it depends on nothing. Leave it out."
        )
    places = next((ranks for ranks, count in ranked if count == n), None)
    if places is None:  # Rows that are still tied at the end are duplicates.
        places = np.arange(1, n + 1, dtype=np.int32)
        for ranks, _ in reversed(ranked):
            places = refine_order(ranks, places)
    order = places
    ordered = workers.map(lambda column: reorder(column[0], order), ranked, n // 20)
    tied = frozenset(name for name in names if distinct[name] < n)
    return Sample(names, dict(zip(names, ordered, strict=True)), tied, input_rows, places)
