"""Takes a format's records apart into JSON and a few long arrays, and puts them together again.

The records' annotations say what each part must be. The file names no class, and holds no code.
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

from polvine.model.storage.format_1 import Float32s, Float64s, Int64s

_POOLS: dict[Any, str] = {Float64s: "float64", Float32s: "float32", Int64s: "int64"}
_MOST_AXES = 3


class Malformed(Exception):
    """A file's contents are not those of a model."""


def require(is_sound: object, what: str) -> None:
    if not is_sound:
        raise Malformed(what)


@dataclass(frozen=True)
class FieldType:
    """An annotation, read once: a model has thousands of parts, and `typing` is slow."""

    form: Literal["array", "series", "tuple", "scalar", "choice", "record"]
    #: An array's pool, the type of a tuple's items, the choices, or a scalar's or record's class.
    detail: Any = None
    fields: Mapping[str, "FieldType"] = field(default_factory=dict)
    is_optional: bool = False


@cache
def field_type(annotation: Any) -> FieldType:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if annotation in _POOLS:
        return FieldType("array", _POOLS[annotation])
    if annotation is pl.Series:
        return FieldType("series")
    if annotation in (int, float, bool, str):
        return FieldType("scalar", annotation)
    if origin is tuple:
        return FieldType("tuple", field_type(arguments[0]))
    if origin is Literal:
        return FieldType("choice", arguments)
    if NoneType in arguments:
        (present,) = set(arguments) - {NoneType}
        return replace(field_type(present), is_optional=True)
    fields = {name: field_type(hint) for name, hint in get_type_hints(annotation).items()}
    return FieldType("record", annotation, fields)


class Packer:
    """Each array goes to the pool of its dtype, and leaves its start and shape in the layout."""

    def __init__(self) -> None:
        self._arrays: dict[str, list[np.ndarray]] = defaultdict(list)
        self._columns: dict[str, list[pl.Series]] = defaultdict(list)
        self._sizes: dict[str, int] = defaultdict(int)
        self._dtypes: list[pl.DataType] = []

    def pools(self) -> dict[str, pl.Series]:
        arrays = {name: pl.Series(np.concatenate(parts)) for name, parts in self._arrays.items()}
        columns = {name: pl.concat(parts, rechunk=True) for name, parts in self._columns.items()}
        return arrays | columns

    def layout(self, value: Any, kind: FieldType) -> Any:
        if value is None or kind.form == "choice":
            return value
        if kind.form == "array":
            pool = kind.detail
            self._arrays[pool].append(value.astype(pool, copy=False).ravel())
            return [self._reserve(pool, value.size), *value.shape]
        if kind.form == "series":
            if value.dtype not in self._dtypes:
                self._dtypes.append(value.dtype)
            pool = f"values {self._dtypes.index(value.dtype)}"
            self._columns[pool].append(value.alias(""))
            return [pool, self._reserve(pool, value.len()), value.len()]
        if kind.form == "tuple":
            return [self.layout(item, kind.detail) for item in value]
        if kind.form == "scalar":
            return kind.detail(value)
        return {name: self.layout(getattr(value, name), part) for name, part in kind.fields.items()}

    def _reserve(self, pool: str, size: int) -> int:
        """Where so many more values start in the pool."""
        start = self._sizes[pool]
        self._sizes[pool] += size
        return start


class Unpacker:
    """The inverse of a `Packer`. It checks types and bounds; checks.py checks the sense."""

    def __init__(self, pools: Mapping[str, pl.Series]) -> None:
        self._pools = pools
        self._arrays = {name: np.zeros(0, name) for name in _POOLS.values()}
        for name in self._arrays.keys() & pools.keys():
            is_plain = pools[name].dtype == pl.Series(self._arrays[name]).dtype
            require(is_plain and not pools[name].null_count(), f"the column {name}")
            # Kernels are compiled for arrays that can be written to.
            self._arrays[name] = pools[name].to_numpy().copy()
            require(not np.isnan(self._arrays[name]).any(), f"the column {name}")

    def value(self, layout: Any, kind: FieldType) -> Any:
        if layout is None and kind.is_optional:
            return None
        if kind.form == "array":
            require(_are_counts(layout) and 1 < len(layout) <= 1 + _MOST_AXES, "an array's shape")
            (start, *shape), pool = layout, self._arrays[kind.detail]
            require(start + math.prod(shape) <= pool.size, "an array's size")
            return pool[start : start + math.prod(shape)].reshape(shape)
        if kind.form == "series":
            is_place = isinstance(layout, list) and len(layout) == 3 and _are_counts(layout[1:])
            require(is_place and str(layout[0]) in self._pools, "a column's values")
            column, (start, size) = self._pools[layout[0]], layout[1:]
            require(start + size <= column.len(), "a column's values")
            return column.slice(start, size).alias("")
        if kind.form == "tuple":
            require(isinstance(layout, list), "a list")
            return tuple(self.value(item, kind.detail) for item in layout)
        if kind.form == "scalar":
            require(type(layout) is kind.detail, "a value")
            require(kind.detail is not float or math.isfinite(layout), "a value")
            return layout
        if kind.form == "choice":
            require(layout in kind.detail, "a choice")
            return layout
        record, fields = kind.detail, kind.fields
        require(isinstance(layout, dict) and layout.keys() == fields.keys(), f"a {record.__name__}")
        return record(**{name: self.value(layout[name], part) for name, part in fields.items()})


def _are_counts(items: Any) -> bool:
    return isinstance(items, list) and all(type(k) is int and 0 <= k < 2**40 for k in items)
