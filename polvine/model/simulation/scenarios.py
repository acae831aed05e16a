"""Reads a scenario: the values of fixed=, and the expression of where=."""

import re
from collections.abc import Collection, Mapping, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.arrays import Flags
from polvine.errors import PolvineError, quoted
from polvine.frames.columns import names_read
from polvine.frames.conversion import unreadable
from polvine.model.margins.margin import Margin

# The methods that make one row's answer hang on the others, as polars prints them.
_LOOKS_AT_OTHER_ROWS = re.compile(
    r"\.(mean|median|std|var|min|max|sum|quantile|first|last|count|len|rank|shift|diff|over|"
    r"cum_\w+|rolling\w*|ewm_\w+|sort\w*|pct_change|is_unique|is_duplicated)\("
)
# Text in quotes, and methods that work within one value, may have those names and be harmless.
_HARMLESS = re.compile(r'"[^"]*"|\.(?:list|arr|str|bin)\.\w+\(')
# To try an expression on parts of a table, the parts start at these rows.
_PART_STARTS = (0, 1, 2, 4, 8, 16, 64)


class Scenario(NamedTuple):
    """What every drawn row must have and meet."""

    #: A series of one value for each fixed column.
    fixed: dict[str, pl.Series]
    where: pl.Expr | None

    @property
    def is_empty(self) -> bool:
        return not self.fixed and self.where is None

    @property
    def read_by_where(self) -> set[str] | None:
        """The columns that `where` reads; None if it takes a selector, and so may read all."""
        return set() if self.where is None else names_read([self.where])

    def where_columns(self, columns: Sequence[str]) -> list[str]:
        """Those of the `columns` that `where` may read."""
        read = self.read_by_where
        return [name for name in columns if read is None or name in read]

    def check_columns(self, columns: Collection[str], keys: Collection[str]) -> None:
        """Refuse names that are not among the `columns`. `where` may also read the `keys`."""
        read = self.read_by_where or set()
        names_by_argument = {"fixed": list(self.fixed), "where": sorted(read.difference(keys))}
        for argument, names in names_by_argument.items():
            if strangers := [name for name in names if name not in columns]:
                raise PolvineError(
                    f"{argument}= names {quoted(strangers)}, which is not among the chosen columns."
                )

    def is_met(self, rows: pl.DataFrame) -> Flags:
        """Whether each row meets `where`. A null answer counts as no."""
        assert self.where is not None
        try:
            answers = rows.select(self.where)
        except pl.exceptions.PolarsError as error:
            raise unreadable(error, "where=") from error
        is_one_boolean = answers.width == 1 and dtypes.is_boolean(answers.to_series().dtype)
        if not is_one_boolean or answers.height not in (1, rows.height):
            raise PolvineError(
                f"where= must give one Boolean for each row, and {self.where} does not. Join "
                "several conditions with &, or with pl.all_horizontal()."
            )
        return np.broadcast_to(answers.to_series().fill_null(False).to_numpy(), rows.height)

    def check_is_row_wise(self, rows: pl.DataFrame) -> None:
        """Refuse a `where` that looks at other rows, by its text or by its answers on these `rows`.

        Draws are tried in blocks, so a mean or a rank over them would mean nothing.
        """
        on_the_whole = self.is_met(rows)
        parts = pairwise([*_PART_STARTS, rows.height])
        on_parts = np.concatenate([self.is_met(rows[start:stop]) for start, stop in parts])
        text = _HARMLESS.sub("", str(self.where))
        if _LOOKS_AT_OTHER_ROWS.search(text) or not np.array_equal(on_the_whole, on_parts):
            raise PolvineError(
                f"where= must judge each row by itself, and {self.where} looks at other rows. "
                "Work out such a limit first, as with df['x'].quantile(0.99), and pass the number."
            )


def checked_scenario(fixed: Mapping[str, Any] | None, where: pl.Expr | None) -> Scenario:
    """The user's two arguments, checked as far as can be without the model."""
    if fixed is None:
        fixed = {}
    if not isinstance(fixed, Mapping) or not all(isinstance(name, str) for name in fixed):
        raise PolvineError(f"fixed must be a dict of column: value, not {fixed!r}.")
    if not isinstance(where, pl.Expr | None):
        raise PolvineError(
            f"where must be a polars expression, such as pl.col('x') < 0, not "
            f"{type(where).__name__}."
        )
    return Scenario({name: _as_series(name, value) for name, value in fixed.items()}, where)


def in_dtype(margin: Margin, value: pl.Series) -> pl.Series:
    """A fixed value in its column's dtype. Refuses one that the column cannot hold."""
    codec = margin.codec
    located = codec.locate(codec.respelt(value).cast(pl.String) if codec.is_category else value)
    if located.is_seen[0]:
        return margin.values.slice(located.below[0], 1)
    if codec.is_category:
        raise PolvineError(
            f"fixed= gives {value[0]!r} for {codec.name!r}, whose levels are "
            f"{quoted(margin.values.to_list())}."
        )
    dtype = codec.dtype
    converted = codec.conformed(value).cast(dtype, strict=False)
    must_be_exact = dtypes.is_integer(dtype) or dtypes.is_boolean(dtype)
    if converted.null_count() or (must_be_exact and converted[0] != value[0]):
        raise PolvineError(f"fixed= gives {value[0]!r} for {codec.name!r}, which holds {dtype}.")
    return converted


def _as_series(name: str, value: Any) -> pl.Series:
    """A fixed value as a series of one row. Refuses a gap, and all that is no single value."""
    if _has_nanoseconds(value):
        # Older polars reads a pandas time to the microsecond only. NumPy's is exact, and in UTC.
        exact = pl.Series(np.array([value.to_numpy()]))
        return exact.dt.replace_time_zone("UTC") if getattr(value, "tzinfo", None) else exact
    try:
        series = pl.Series(np.array([value]) if isinstance(value, np.generic) else [value])
    except (TypeError, ValueError, OverflowError, pl.exceptions.PolarsError):
        series = pl.Series([None])
    is_single = not (dtypes.is_nested_or_object(series.dtype) or dtypes.is_null(series.dtype))
    # NaN and NaT differ from themselves.
    if not is_single or value != value:
        raise PolvineError(f"fixed= needs one value for {name!r}, not {value!r}.")
    return series


def _has_nanoseconds(value: object) -> bool:
    """Whether it is a pandas time or duration that is finer than Python's. NaT's are NaN."""
    if not isinstance(value, datetime | timedelta):
        return False
    return bool(getattr(value, "nanosecond", getattr(value, "nanoseconds", 0)) > 0)
