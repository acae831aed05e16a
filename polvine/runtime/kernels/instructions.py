"""Operations that compile to single processor instructions, and their plain meaning."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.extending import lower_builtin, type_callable
from numpy.typing import NDArray

LANES = 16


def popcount(word: np.uint64) -> int:
    """The number of set bits."""
    return int(word).bit_count()


def add_to_later_lanes(counts: NDArray[np.signedinteger], index: np.uint64, change: int) -> None:
    """Add `change` to the entries after `index` in its aligned group of `LANES`."""
    counts[int(index) + 1 : (int(index) | (LANES - 1)) + 1] += change


def prefetch(array: NDArray[Any], index: int) -> None:
    """Hint that `array[index]` will be written soon. Any index is safe: nothing is accessed."""


def viewed(vector: NDArray[Any], dtype: type) -> NDArray[Any]:
    """`vector.view(dtype)`, for a contiguous vector and a type that is no wider.

    Numba's own checks every case, and so is slow to compile.
    """
    return vector.view(dtype)


@type_callable(popcount)
def _popcount_type(context: Any) -> Any:
    return lambda word: types.int64


@lower_builtin(popcount, types.uint64)
def _popcount_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.ctpop(args[0])


@type_callable(prefetch)
def _prefetch_type(context: Any) -> Any:
    return lambda array, index: types.none


@lower_builtin(prefetch, types.Array, types.Integer)
def _prefetch_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    address, flag = builder.bitcast(builder.gep(data, [args[1]]), cgutils.voidptr_t), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
    hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
    builder.call(hint, [address, flag(1), flag(3), flag(1)])  # To write; keep it close; data.
    return context.get_dummy_value()


@type_callable(add_to_later_lanes)
def _lanes_type(context: Any) -> Any:
    return lambda counts, index, change: types.none


@lower_builtin(add_to_later_lanes, types.Array, types.uint64, types.Integer)
def _lanes_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit `add_to_later_lanes` as one masked vector addition."""
    counts, index, change = args
    entry = context.get_data_type(signature.args[0].dtype)
    vector = ir.VectorType(entry, LANES)

    def broadcast(scalar: Any) -> Any:
        first = builder.insert_element(vector(None), builder.trunc(scalar, entry), entry(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    data = context.make_array(signature.args[0])(context, builder, counts).data
    lane = builder.and_(index, index.type(LANES - 1))
    group = builder.bitcast(builder.gep(data, [builder.sub(index, lane)]), vector.as_pointer())
    later = builder.icmp_signed(">", vector(list(range(LANES))), broadcast(lane))
    added = builder.select(later, broadcast(change), vector(None))
    builder.store(builder.add(builder.load(group, align=1), added), group, align=1)
    return context.get_dummy_value()


@type_callable(viewed)
def _viewed_type(context: Any) -> Any:
    def result(vector: Any, dtype: Any) -> Any:
        is_plain = (vector.ndim, vector.layout) == (1, "C")
        is_no_wider = dtype.instance_type.bitwidth <= vector.dtype.bitwidth
        return vector.copy(dtype=dtype.instance_type) if is_plain and is_no_wider else None

    return result


@lower_builtin(viewed, types.Array, types.NumberClass)
def _viewed_code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """Emit `viewed`: an array on the same memory, with its length in the narrower type."""
    kind = signature.return_type
    source = context.make_array(signature.args[0])(context, builder, args[0])
    view, number = context.make_array(kind)(context, builder), source.nitems.type
    count = builder.mul(
        source.nitems, number(signature.args[0].dtype.bitwidth // kind.dtype.bitwidth)
    )
    data, width = builder.bitcast(source.data, view.data.type), number(kind.dtype.bitwidth // 8)
    context.populate_array(
        view, data=data, shape=[count], strides=[width], itemsize=width, meminfo=source.meminfo
    )
    return impl_ret_borrowed(context, builder, kind, view._getvalue())
