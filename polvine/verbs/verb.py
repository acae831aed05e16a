"""What the runner needs to know about a verb that reports edges."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import polars as pl

from polvine.intake.limits import Need
from polvine.tables import Schema, Tabled
from polvine.walk.walk import Conditioning, Walk


class Verb(NamedTuple):
    """A verb's table, and the picklable function that fills it from a walk."""

    schema: Schema
    tabulate: Callable[[Walk], Tabled]
    #: None stands for one row a data row. If an argument sets the number, `sized_by` names it.
    rows_an_edge: int | None = 1
    sized_by: str = ""
    #: The bytes that measuring one edge takes for each data row, and any needs of other kinds.
    working_bytes: int = 0
    needs: Sequence[Need] = ()
    #: The default for several conditioning columns; None if the verb cannot condition directly.
    conditioning: Conditioning | None = None
    needs_ranks: bool = False
    #: Whether it keeps the workers busy by itself, with resamples.
    resamples: bool = False
    #: How it treats dependent rows: by time= and cluster=, not at all, or it has no need to.
    takes_time: bool | None = True
    #: Whether a result would change if var1 and var2 changed places.
    minds_order: Callable[[pl.DataFrame], bool] | None = None
