"""Reads the sampling design: the times, clusters and weights of the rows."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.errors import PolvineError
from polvine.frames.codec import Codec, Values
from polvine.frames.columns import Chosen, Frame, resolve_columns
from polvine.frames.options import Column, DesignArgument


class DesignColumn(NamedTuple):
    """One column of time=, cluster= or weights=."""

    argument: DesignArgument
    name: str
    #: How to read it, under a name that no other column of the call can have.
    chosen: Chosen

    @property
    def not_analysed(self) -> list[str]:
        """The column's name, and for weights also their inputs, as in `1 / pl.col("chance")`."""
        if self.argument == "weights" and self.chosen.expression is not None:
            return [self.name, *self.chosen.expression.meta.root_names()]
        return [self.name]


def design_columns(
    frame: Frame, names: Sequence[str], asked: Mapping[DesignArgument, Sequence[Column]]
) -> list[DesignColumn]:
    """Resolve time=, cluster= and weights= to columns, and check how many each one has."""
    design: list[DesignColumn] = []
    for argument, selections in asked.items():
        columns = []
        for selection in selections:
            columns += resolve_columns(frame, names, selection)
        most = 2 if argument == "cluster" and "time" not in asked else 1
        if not 1 <= len(columns) <= most:
            raise PolvineError(
                f"{argument}= cannot take {len(columns)} columns. time= and weights= take one "
                "column; cluster= takes one beside time=, or else one or two. Of clusters that lie "
                "within others, name only the larger."
            )
        for column in sorted(columns, key=lambda column: column.name):
            # The same column may be analysed too, or serve another argument.
            unique_name = f"{column.name}\N{NO-BREAK SPACE}{argument} {len(design)}"
            design.append(DesignColumn(argument, column.name, _renamed(column, unique_name)))
    _check_units_differ(design)
    return design


def _renamed(column: Chosen, name: str) -> Chosen:
    if column.expression is None:
        return Chosen(name, source=column.name)
    return Chosen(name, column.expression.alias(name))


def _check_units_differ(design: Sequence[DesignColumn]) -> None:
    """Refuse a column that time= and cluster= name twice.

    Two expressions may share a name and still differ, so only plain columns are compared.
    """
    units = [column for column in design if column.argument != "weights"]
    plain = [column.name for column in units if column.chosen.source]
    if len(set(plain)) < len(plain):
        raise PolvineError(f"time= and cluster= name {plain[0]!r} twice. Name it once.")


def design_values(column: DesignColumn, series: pl.Series) -> Values:
    """The `series` that was read for this column, checked and ready to be ranked."""
    codec = Codec(column.name, series)
    if column.argument == "weights":
        return _weights(codec)
    if column.argument == "time" and codec.is_category:
        raise PolvineError(
            f"time= needs dates or numbers, and {column.name!r} is text, whose order may not be "
            f"that of time. Convert it, as with pl.col({column.name!r}).str.to_date()."
        )
    values = codec.encode(may_be_category=True)
    return values._replace(is_category=column.argument == "cluster")


def _weights(codec: Codec) -> Values:
    """Check and encode the weights. A 0 is marked as missing, so that its row is left out."""
    if not (dtypes.is_numeric_or_boolean(codec.dtype) or dtypes.is_null(codec.dtype)):
        raise PolvineError(f"weights= needs numbers, and {codec.name!r} is {codec.dtype}.")
    weights = Codec(codec.name, codec.column.cast(pl.Float64)).encode().array
    present = weights[~np.isnan(weights)]
    if (present < 0).any():
        raise PolvineError(f"The weights in {codec.name!r} must not be negative.")
    if np.isinf(present).any():
        raise PolvineError(f"The weights in {codec.name!r} must not be infinite.")
    if present.size > 0 and not present.any():
        raise PolvineError(f"The weights in {codec.name!r} must not be all 0.")
    return Values(weights, missing=~(weights > 0))
