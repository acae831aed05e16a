"""Tells a category from other text, and checks that it can stand as one of a tested pair."""

import polars as pl

from polvine.checks.misread import number_remedy
from polvine.errors import PolvineError
from polvine.frames.codec import Codec, Values

#: Up to so many levels, text is a category whatever it looks like: ages in bands, say.
FEW_LEVELS = 20
# With fewer rows a level on average, most levels say nothing.
_ROWS_A_LEVEL = 3


def is_identifier(column: pl.Series) -> bool:
    levels = column.drop_nulls().n_unique()
    return levels > 2 and levels * _ROWS_A_LEVEL > column.count()


def misread_numbers(name: str, column: pl.Series, may_be_codes: bool = True) -> str | None:
    """How to mend text that holds numbers; None if it can pass for a category."""
    levels = column.drop_nulls().unique().sort()
    remedy = number_remedy(name, levels) if levels.len() > FEW_LEVELS else None
    # Plain digits that repeat may be codes, such as those of districts.
    if (
        remedy
        and may_be_codes
        and not is_identifier(column)
        and levels.str.contains(r"^\d+$").all()
    ):
        return None
    return remedy


def paired_values(name: str, column: pl.Series, needs_order: bool) -> Values:
    """The column, ready to be ranked. A verb that `needs_order` takes only two levels."""
    present = column.drop_nulls()
    levels = present.n_unique()
    if remedy := misread_numbers(name, column, may_be_codes=not needs_order):
        raise PolvineError(
            f"Column {name!r} has dtype {column.dtype}, not a numeric one: it {remedy}. If it is "
            "meant as a category, cast it to pl.Categorical."
        )
    if is_identifier(column):
        raise PolvineError(
            f"Column {name!r} looks like an identifier: it has {levels:,} levels in "
            f"{present.len():,} rows, too few rows for each to test it. Leave it out, pool its "
            "levels, or pass it as cluster= if its rows belong together."
        )
    if needs_order and levels > 2:
        raise PolvineError(
            f"Column {name!r} has {levels} levels in no order, so it has no rank correlation. Test "
            "it with indep_test() or network(). If its levels do have an order, cast it to "
            "pl.Enum([...]) with the levels in that order."
        )
    if levels == 2 and column.dtype == pl.Categorical:  # Its labels may have been numbers.
        numbers = column.cast(pl.String).cast(pl.Float64, strict=False)
        column = numbers if numbers.drop_nans().drop_nulls().n_unique() == 2 else column
    return Codec(name, column).encode(True)._replace(is_category=True)
