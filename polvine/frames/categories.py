"""Tells a category from other text, and checks that it can stand as one of a tested pair."""

import polars as pl

from polvine import dtypes
from polvine.checks.text_numbers import number_remedy
from polvine.errors import PolvineError
from polvine.frames.codec import Codec, Values

#: Up to so many levels, text is a category whatever it looks like: ages in bands, say.
FEW_LEVELS = 20
# With fewer rows per level on average, most levels say nothing.
_ROWS_PER_LEVEL = 3


def count_levels(column: pl.Series) -> int:
    """The number of distinct values, not counting null."""
    return column.drop_nulls().n_unique()


def is_identifier(column: pl.Series) -> bool:
    """Whether the column has so many levels that it names its rows rather than groups them."""
    levels = count_levels(column)
    return levels > 2 and levels * _ROWS_PER_LEVEL > column.count()


def misread_number_remedy(name: str, column: pl.Series, may_be_codes: bool = True) -> str | None:
    """How to mend text that holds numbers; None if it can pass for a category.

    If it `may_be_codes`, such as those of districts, then plain digits that repeat can pass.
    """
    levels = column.drop_nulls().unique().sort()
    if levels.len() <= FEW_LEVELS:
        return None
    remedy = number_remedy(name, levels)
    if remedy is None:
        return None
    if may_be_codes and not is_identifier(column) and levels.str.contains(r"^\d+$").all():
        return None
    return remedy


def misread_number_error(name: str, remedy: str) -> PolvineError:
    return PolvineError(
        f"Column {name!r} has dtype String, not a numeric one: it {remedy}. If it is "
        "meant as a category, cast it to pl.Categorical."
    )


def paired_values(name: str, column: pl.Series, needs_order: bool) -> Values:
    """Check a category that is one of a tested pair, and encode it for ranking.

    A verb that `needs_order` takes only two levels.
    """
    if remedy := misread_number_remedy(name, column, may_be_codes=not needs_order):
        raise misread_number_error(name, remedy)
    levels = count_levels(column)
    if is_identifier(column):
        raise PolvineError(
            f"Column {name!r} looks like an identifier: it has {levels:,} levels in "
            f"{column.count():,} rows, too few rows for each to test it. Leave it out, pool its "
            "levels, or pass it as cluster= if its rows belong together."
        )
    if needs_order and levels > 2:
        raise PolvineError(
            f"Column {name!r} has {levels} levels in no order, so it has no rank correlation. Test "
            "it with indep_test() or network(). If its levels do have an order, cast it to "
            "pl.Enum([...]) with the levels in that order."
        )
    if levels == 2 and dtypes.is_categorical(column.dtype):
        # The order of two levels gives rho its sign. Labels that were numbers sort as numbers.
        numbers = column.cast(pl.String).cast(pl.Float64, strict=False)
        if count_levels(numbers.drop_nans()) == 2:
            column = numbers
    return Codec(name, column).encode(may_be_category=True)._replace(is_category=True)
