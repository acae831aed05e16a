"""Reads a kernel's one signature from its annotations."""

import inspect
from typing import Annotated, Any, get_args, get_origin

import numba
import numpy as np
from numba import types

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}


def signature_of(kernel: Any) -> tuple[Any, ...]:
    """Numba's type of each argument."""
    parameters = inspect.signature(kernel.py_func).parameters.values()
    return tuple(_numba_type(parameter.annotation) for parameter in parameters)


def _numba_type(annotation: Any, ndim: int = 1, readonly: bool = False) -> Any:
    """The Numba type that an annotation stands for: a scalar, a tuple or a contiguous array."""
    parts = get_args(annotation)
    if get_origin(annotation) is Annotated:
        return _numba_type(parts[0], **parts[1])
    if get_origin(annotation) is tuple:
        return types.Tuple([_numba_type(part) for part in parts])
    if not parts:
        return _SCALARS[annotation]
    # NDArray[x] is an alias, either of its own or of ndarray[shape, dtype[x]].
    (scalar,) = get_args(parts[-1]) or parts
    return types.Array(numba.from_dtype(np.dtype(scalar)), ndim, "C", readonly=readonly)
