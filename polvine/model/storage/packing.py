"""Takes a format's records apart into JSON and a few long arrays, and puts them together again.

The JSON is the *layout*, and each long array is a *pool* of all the values of one dtype. The
records' annotations say what each part must be. The file names no class, and holds no code.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from types import NoneType
from typing import Any, Literal, get_args, get_origin, get_type_hints

import numpy as np
import polars as pl

from polvine import dtypes
from polvine.model.storage.format_1 import Float32s, Float64s, Int64s

# A pool of arrays is named after its NumPy dtype.
_ARRAY_POOLS: dict[Any, str] = {Float64s: "float64", Float32s: "float32", Int64s: "int64"}
_MOST_AXES = 3
# No file has a start or a length this large.
_COUNT_LIMIT = 2**40


class Malformed(Exception):
    """A file's contents are not those of a model. The message names the part that is wrong."""


def require(is_sound: bool | np.bool_, part: str) -> None:
    if not is_sound:
        raise Malformed(part)


@dataclass(frozen=True)
class FieldType:
    """An annotation, read once: a model has thousands of parts, and `typing` is slow."""

    form: Literal["array", "series", "tuple", "scalar", "choice", "record"]
    is_optional: bool = False
    #: For an array: the name of its pool.
    pool: str = ""
    #: For a tuple: the type of its items.
    item: "FieldType | None" = None
    #: For a choice: the values that it can have.
    choices: tuple[str, ...] = ()
    #: For a scalar or a record.
    python_type: Any = None
    #: For a record.
    fields: Mapping[str, "FieldType"] = field(default_factory=dict)


@cache
def field_type(annotation: Any) -> FieldType:
    """What a record's class, or the annotation of one of its fields, stands for."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if annotation in _ARRAY_POOLS:
        return FieldType("array", pool=_ARRAY_POOLS[annotation])
    if annotation is pl.Series:
        return FieldType("series")
    if annotation in (int, float, bool, str):
        return FieldType("scalar", python_type=annotation)
    if origin is tuple:
        return FieldType("tuple", item=field_type(arguments[0]))
    if origin is Literal:
        return FieldType("choice", choices=arguments)
    if NoneType in arguments:
        (if_present,) = set(arguments) - {NoneType}
        return replace(field_type(if_present), is_optional=True)
    fields = {name: field_type(hint) for name, hint in get_type_hints(annotation).items()}
    return FieldType("record", python_type=annotation, fields=fields)


class Packer:
    """Each array goes to the pool of its dtype, and leaves its start and shape in the layout."""

    def __init__(self) -> None:
        self._arrays: dict[str, list[np.ndarray]] = defaultdict(list)
        self._series: dict[str, list[pl.Series]] = defaultdict(list)
        self._pool_sizes: dict[str, int] = defaultdict(int)
        # The pools of series are numbered in the order in which their dtypes are met.
        self._series_dtypes: list[pl.DataType] = []

    def layout(self, value: Any, kind: FieldType) -> Any:
        """The value as plain JSON data. Its arrays and series are added to the pools."""
        if value is None or kind.form == "choice":
            return value
        if kind.form == "array":
            return self._add_array(value, kind.pool)
        if kind.form == "series":
            return self._add_series(value)
        if kind.form == "tuple":
            assert kind.item is not None
            return [self.layout(item, kind.item) for item in value]
        if kind.form == "scalar":
            return kind.python_type(value)
        return {name: self.layout(getattr(value, name), part) for name, part in kind.fields.items()}

    def pools(self) -> dict[str, pl.Series]:
        """All that has been added, end to end in each pool."""
        arrays = {pool: pl.Series(np.concatenate(parts)) for pool, parts in self._arrays.items()}
        series = {pool: pl.concat(parts, rechunk=True) for pool, parts in self._series.items()}
        return arrays | series

    def _add_array(self, array: np.ndarray, pool: str) -> list[int]:
        self._arrays[pool].append(array.astype(pool, copy=False).ravel())
        return [self._reserve(pool, array.size), *array.shape]

    def _add_series(self, series: pl.Series) -> list[str | int]:
        pool = f"values {self._number_of_pool(series.dtype)}"
        self._series[pool].append(series.alias(""))
        return [pool, self._reserve(pool, series.len()), series.len()]

    def _number_of_pool(self, dtype: pl.DataType) -> int:
        for number, pooled in enumerate(self._series_dtypes):
            if dtypes.are_same(dtype, pooled):
                return number
        self._series_dtypes.append(dtype)
        return len(self._series_dtypes) - 1

    def _reserve(self, pool: str, size: int) -> int:
        """Where so many more values start in the pool."""
        start = self._pool_sizes[pool]
        self._pool_sizes[pool] += size
        return start


class Unpacker:
    """The inverse of a `Packer`. It checks types and bounds; `soundness.py` checks the sense."""

    def __init__(self, pools: Mapping[str, pl.Series]) -> None:
        self._pools = pools
        self._arrays = {name: _pool_as_array(pools, name) for name in _ARRAY_POOLS.values()}

    def value(self, layout: Any, kind: FieldType) -> Any:
        """What this part of a layout stands for. Raises `Malformed` unless it is of that kind."""
        if layout is None and kind.is_optional:
            return None
        if kind.form == "array":
            return self._array(layout, self._arrays[kind.pool])
        if kind.form == "series":
            return self._series(layout)
        if kind.form == "tuple":
            assert kind.item is not None
            require(isinstance(layout, list), "a list")
            return tuple(self.value(item, kind.item) for item in layout)
        if kind.form == "scalar":
            require(type(layout) is kind.python_type, "a value")
            if kind.python_type is float:
                require(math.isfinite(layout), "a value")
            return layout
        if kind.form == "choice":
            require(layout in kind.choices, "a choice")
            return layout
        return self._record(layout, kind)

    def _array(self, layout: Any, pool: np.ndarray) -> np.ndarray:
        """From the layout [start, *shape]."""
        require(_are_counts(layout) and 1 < len(layout) <= 1 + _MOST_AXES, "an array's shape")
        start, *shape = layout
        stop = start + math.prod(shape)
        require(stop <= pool.size, "an array's size")
        return pool[start:stop].reshape(shape)

    def _series(self, layout: Any) -> pl.Series:
        """From the layout [pool, start, length]."""
        require(isinstance(layout, list) and len(layout) == 3, "a column's values")
        pool, start, length = layout
        require(_are_counts([start, length]) and str(pool) in self._pools, "a column's values")
        require(start + length <= self._pools[pool].len(), "a column's values")
        return self._pools[pool].slice(start, length).alias("")

    def _record(self, layout: Any, kind: FieldType) -> Any:
        has_its_fields = isinstance(layout, dict) and layout.keys() == kind.fields.keys()
        require(has_its_fields, f"a {kind.python_type.__name__}")
        fields = {name: self.value(layout[name], part) for name, part in kind.fields.items()}
        return kind.python_type(**fields)


def _pool_as_array(pools: Mapping[str, pl.Series], name: str) -> np.ndarray:
    """The pool of arrays with this name and dtype. A file leaves out one that it does not need."""
    empty = np.zeros(0, name)
    if name not in pools:
        return empty
    pool = pools[name]
    has_its_dtype = dtypes.are_same(pool.dtype, pl.Series(empty).dtype)
    require(has_its_dtype and not pool.null_count(), f"the column {name}")
    # A copy, since kernels are compiled for arrays that can be written to.
    array = pool.to_numpy().copy()
    require(not np.isnan(array).any(), f"the column {name}")
    return array


def _are_counts(numbers: Any) -> bool:
    if not isinstance(numbers, list):
        return False
    return all(type(number) is int and 0 <= number < _COUNT_LIMIT for number in numbers)
