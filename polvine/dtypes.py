"""Says what kind of column a polars dtype is. No other module compares dtypes.

`==` is no test of kind: a Categorical with named categories does not equal `pl.Categorical`.
"""

from typing import TypeGuard

import polars as pl

_FIT_IN_INT64 = (pl.Int8, pl.Int16, pl.Int32, pl.Int64, pl.UInt8, pl.UInt16, pl.UInt32, pl.Boolean)


def are_same(first: pl.DataType, second: pl.DataType) -> bool:
    """Whether two columns can be stacked without a cast.

    Two Categoricals can only if they share their categories. Their labels may match in any case.
    """
    return first == second


# Numbers.


def is_numeric(dtype: pl.DataType) -> bool:
    """An integer, a float or a Decimal."""
    return dtype.is_numeric()


def is_numeric_or_boolean(dtype: pl.DataType) -> bool:
    return is_numeric(dtype) or is_boolean(dtype)


def is_boolean(dtype: pl.DataType) -> bool:
    return isinstance(dtype, pl.Boolean)


def is_integer(dtype: pl.DataType) -> bool:
    return dtype.is_integer()


def is_uint64(dtype: pl.DataType) -> bool:
    return isinstance(dtype, pl.UInt64)


def fits_in_int64(dtype: pl.DataType) -> bool:
    return isinstance(dtype, _FIT_IN_INT64)


def is_float(dtype: pl.DataType) -> bool:
    return dtype.is_float()


def is_float64(dtype: pl.DataType) -> bool:
    return isinstance(dtype, pl.Float64)


def is_decimal(dtype: pl.DataType) -> TypeGuard[pl.Decimal]:
    return isinstance(dtype, pl.Decimal)


# Labels.


def has_labels(dtype: pl.DataType) -> bool:
    """A category, or an Enum."""
    return is_category(dtype) or is_enum(dtype)


def is_category(dtype: pl.DataType) -> bool:
    """Labels in no order: a String or a Categorical."""
    return is_string(dtype) or is_categorical(dtype)


def is_string(dtype: pl.DataType) -> bool:
    return isinstance(dtype, pl.String)


def is_categorical(dtype: pl.DataType) -> bool:
    """With polars' global categories, or with named ones."""
    return isinstance(dtype, pl.Categorical)


def is_enum(dtype: pl.DataType) -> TypeGuard[pl.Enum]:
    return isinstance(dtype, pl.Enum)


def is_categorical_or_enum(dtype: pl.DataType) -> bool:
    """What a category of pandas or Arrow becomes. So its labels may have been numbers."""
    return is_categorical(dtype) or is_enum(dtype)


def is_binary(dtype: pl.DataType) -> bool:
    return isinstance(dtype, pl.Binary)


# Times.


def is_temporal(dtype: pl.DataType) -> bool:
    return dtype.is_temporal()


def is_dated(dtype: pl.DataType) -> bool:
    """A Date or a Datetime: not a duration, or a time of day."""
    return isinstance(dtype, pl.Date | pl.Datetime)


def is_datetime(dtype: pl.DataType) -> TypeGuard[pl.Datetime]:
    return isinstance(dtype, pl.Datetime)


def is_duration(dtype: pl.DataType) -> TypeGuard[pl.Duration]:
    return isinstance(dtype, pl.Duration)


# All others.


def is_null(dtype: pl.DataType) -> bool:
    """That of a column that never had a value."""
    return isinstance(dtype, pl.Null)


def is_list(dtype: pl.DataType) -> bool:
    return isinstance(dtype, pl.List)


def is_nested_or_object(dtype: pl.DataType) -> bool:
    """Such values can be neither ranked nor grouped."""
    return dtype.is_nested() or isinstance(dtype, pl.Object)
