"""Reads a scenario: the values of fixed=, and the expression of where=."""

import re
from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np
import polars as pl

from polvine.arrays import Flags
from polvine.errors import PolvineError, quoted
from polvine.frames.columns import names_read
from polvine.frames.conversion import unreadable
from polvine.model.margins.margin import Margin

# What makes one row's answer hang on the others, as polars prints it.
_OF_A_COLUMN = re.compile(
    r"\.(mean|median|std|var|min|max|sum|quantile|first|last|count|len|rank|shift|diff|over|"
    r"cum_\w+|rolling\w*|ewm_\w+|sort\w*|pct_change|is_unique|is_duplicated)\("
)
_QUOTED = re.compile(r'"[^"]*"|\.(?:list|arr|str|bin)\.\w+\(')


class Scenario(NamedTuple):
    """What every drawn row must have and meet."""

    fixed: dict[str, pl.Series]
    where: pl.Expr | None

    @property
    def read(self) -> set[str] | None:
        """The columns that `where` reads; None if it takes a selector, and so may read all."""
        return set() if self.where is None else names_read([self.where])

    def check_columns(self, columns: Collection[str], keys: Collection[str]) -> None:
        read = sorted((self.read or set()).difference(keys))
        for argument, names in (("fixed", self.fixed), ("where", read)):
            if strangers := [name for name in names if name not in columns]:
                raise PolvineError(
                    f"{argument}= names {quoted(strangers)}, which is not among the chosen columns."
                )

    def is_met(self, rows: pl.DataFrame) -> Flags:
        assert self.where is not None
        try:
            answers = rows.select(self.where)
        except pl.exceptions.PolarsError as error:
            raise unreadable(error, "where=") from error
        if answers.dtypes != [pl.Boolean] or answers.height not in (1, rows.height):
            raise PolvineError(
                f"where= must give one Boolean for each row, and {self.where} does not. Join "
                "several conditions with &, or with pl.all_horizontal()."
            )
        return np.broadcast_to(answers.to_series().fill_null(False).to_numpy(), rows.height)

    def check_is_row_wise(self, rows: pl.DataFrame) -> None:
        """Draws are tried in blocks, so a mean or a rank over them would mean nothing."""
        whole, cuts = self.is_met(rows), [0, 1, 2, 4, 8, 16, 64, rows.height]
        parts = [self.is_met(rows[start:stop]) for start, stop in pairwise(cuts)]
        is_named = _OF_A_COLUMN.search(_QUOTED.sub("", str(self.where)))
        if is_named or not np.array_equal(whole, np.concatenate(parts)):
            raise PolvineError(
                f"where= must judge each row by itself, and {self.where} looks at other rows. "
                "Work out such a limit first, as with df['x'].quantile(0.99), and pass the number."
            )


def checked_scenario(fixed: Mapping[str, Any] | None, where: pl.Expr | None) -> Scenario:
    is_mapping = isinstance(fixed, Mapping) and all(isinstance(name, str) for name in fixed)
    if not (fixed is None or is_mapping):
        raise PolvineError(f"fixed must be a dict of column: value, not {fixed!r}.")
    if not isinstance(where, pl.Expr | None):
        raise PolvineError(
            f"where must be a polars expression, such as pl.col('x') < 0, not "
            f"{type(where).__name__}."
        )
    return Scenario({k: _one_value(k, value) for k, value in (fixed or {}).items()}, where)


def in_dtype(margin: Margin, value: pl.Series) -> pl.Series:
    """A fixed value as its column shows it."""
    codec = margin.codec
    (below,), (is_seen,), _ = codec.locate(value.cast(pl.String) if codec.is_category else value)
    if is_seen:
        return margin.values.slice(below, 1)
    if codec.is_category:
        raise PolvineError(
            f"fixed= gives {value[0]!r} for {codec.name!r}, whose levels are "
            f"{quoted(margin.values.to_list())}."
        )
    dtype, own = codec.dtype, codec.conformed(value).cast(codec.dtype, strict=False)
    if own.null_count() or ((dtype.is_integer() or dtype == pl.Boolean) and own[0] != value[0]):
        raise PolvineError(f"fixed= gives {value[0]!r} for {codec.name!r}, which holds {dtype}.")
    return own


def _has_nanoseconds(time: datetime | timedelta) -> bool:
    """Whether it is a pandas time that is finer than Python's. NaT's are NaN."""
    return bool(getattr(time, "nanosecond", getattr(time, "nanoseconds", 0)) > 0)


def _one_value(name: str, value: Any) -> pl.Series:
    # Older polars reads a pandas time to the microsecond only.
    if isinstance(value, datetime | timedelta) and _has_nanoseconds(value):
        exact = pl.Series(np.array([cast("Any", value).to_numpy()]))
        return exact.dt.replace_time_zone("UTC") if getattr(value, "tzinfo", None) else exact
    try:
        series = pl.Series(np.array([value]) if isinstance(value, np.generic) else [value])
    except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
        series = pl.Series([None])
    if series.dtype.is_nested() or series.dtype in (pl.Null, pl.Object) or value != value:
        raise PolvineError(f"fixed= needs one value for {name!r}, not {value!r}.")
    return series
