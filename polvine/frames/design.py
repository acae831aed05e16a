"""Reads how the rows were sampled: their times, clusters and weights."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from polvine.checks.notes import Check, Note
from polvine.errors import AccuracyWarning, PolvineError
from polvine.frames.codec import Codec, Values
from polvine.frames.columns import Chosen, Frame, resolve
from polvine.frames.gaps import missing_notes
from polvine.frames.options import Column, Missing
from polvine.frames.ranking import MIN_ROWS, Rows
from polvine.vine.batch import Batch
from polvine.vine.weighted_ranks import effective_rows

Argument = Literal["time", "cluster", "weights"]
#: In the order in which their columns are kept.
ARGUMENTS: tuple[Argument, ...] = ("time", "cluster", "weights")
# With fewer effective rows, a variance is too noisy; see examples/studies/surveys.py.
_ENOUGH_EFFECTIVE_ROWS = 50


class DesignColumn(NamedTuple):
    """One column of time=, cluster= or weights=."""

    argument: Argument
    name: str
    #: How to read it, under a name that no other column of the call can have.
    chosen: Chosen

    @property
    def not_analysed(self) -> list[str]:
        """Its name; for weights also what they are made from, as in `1 / pl.col("chance")`."""
        expression = self.chosen.expression if self.argument == "weights" else None
        return [self.name, *(() if expression is None else expression.meta.root_names())]


def design_columns(
    frame: Frame, names: Sequence[str], asked: Mapping[Argument, Sequence[Column]]
) -> list[DesignColumn]:
    columns: list[DesignColumn] = []
    for argument, items in asked.items():
        found = sorted(
            (c for item in items for c in resolve(frame, names, item)), key=lambda c: c.name
        )
        most = 2 if argument == "cluster" and "time" not in asked else 1
        if not 1 <= len(found) <= most:
            raise PolvineError(
                f"{argument}= cannot take {len(found)} columns. time= and weights= take one "
                "column; cluster= takes one beside time=, or else one or two. Of clusters that lie "
                "within others, name only the larger."
            )
        for name, expression, _ in found:
            own = f"{name}\N{NO-BREAK SPACE}{argument} {len(columns)}"
            chosen = (
                Chosen(own, source=name)
                if expression is None
                else Chosen(own, expression.alias(own))
            )
            columns.append(DesignColumn(argument, name, chosen))
    plain = [own.name for own in columns if own.argument != "weights" and own.chosen.source]
    if len(set(plain)) < len(plain):
        raise PolvineError(f"time= and cluster= name {plain[0]!r} twice. Name it once.")
    return columns


def design_values(own: DesignColumn, column: pl.Series) -> Values:
    """A weight of 0 is marked as missing."""
    codec = Codec(own.name, column)
    if own.argument == "weights":
        weights = _weights(codec)
        return weights._replace(missing=~(weights.array > 0))
    if own.argument == "time" and codec.is_category:
        raise PolvineError(
            f"time= needs dates or numbers, and {own.name!r} is text, whose order may not be that "
            f"of time. Convert it, as with pl.col({own.name!r}).str.to_date()."
        )
    return codec.encode(True)._replace(is_category=own.argument == "cluster")


def gap_notes(rows: Rows, design: Sequence[DesignColumn], missing: Missing) -> list[Note]:
    """Notes on the rows with gaps, among those that have not been left out by a weight of 0."""
    if rows.weights is not None and not rows.weights.array.all():
        rows = rows.where(rows.weights.array != 0)
    notes = missing_notes(rows.required, missing, rows.given, rows.optional is not None)
    # A row without its time, cluster or weight is left out even with missing="pairwise".
    for own, values in zip(design, rows.design, strict=True):
        gaps = missing_notes({own.name: values}, "raise" if missing == "raise" else "drop")
        notes += [note._replace(check=note.check._replace(name=own.chosen.name)) for note in gaps]
    return notes


def _weights(codec: Codec) -> Values:
    if not (codec.dtype.is_numeric() or codec.dtype in (pl.Boolean, pl.Null)):
        raise PolvineError(f"weights= needs numbers, and {codec.name!r} is {codec.dtype}.")
    values = Codec(codec.name, codec.column.cast(pl.Float64)).encode()
    present = values.array[~np.isnan(values.array)]
    faults = {
        "negative": (present < 0).any(),
        "infinite": np.isinf(present).any(),
        "all 0": present.size and not present.any(),
    }
    for fault, is_there in faults.items():
        if is_there:
            raise PolvineError(f"The weights in {codec.name!r} must not be {fault}.")
    return values


def weight_notes(batch: Batch) -> list[Note]:
    """A note for each group whose weights are so uneven that few of its rows count.

    Where next to none do, the group fails.
    """
    notes = []
    for group in range(batch.groups):
        weights = batch.weights_of(group, None)
        effective = np.inf if weights is None else effective_rows(weights)
        if effective < MIN_ROWS:
            raise PolvineError(
                f"The weights are so uneven that the rows count as only {effective:.1f}. Check the "
                "largest weights."
            )
        if effective < min(_ENOUGH_EFFECTIVE_ROWS, batch.sizes[group] / 2):
            message = (
                f"The weights are so uneven that the {batch.sizes[group]:,} rows count as only "
                f"{effective:.0f}. Intervals may be too narrow, and p-values are rough. Check the "
                "largest weights, or trim them with .clip()."
            )
            notes.append(Note(Check("uneven weights", AccuracyWarning), message, group))
    return notes
