"""How kernels are compiled: without the GIL, on first use, and cached where a disk allows."""

import gc
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

#: Every kernel of the modules that have been imported.
KERNELS: list[Any] = []
# `linking.py` uses private parts of Numba. Other versions than these compile helpers in full.
_CAN_DEFER_HELPERS = (0, 61) <= numba.version_info.short <= (0, 68)
# Just over half a megabyte, which CPython rounds up to a whole one.
_LARGE_FRAME_WORDS = 2**16 + 1


def kernel(function: Function) -> Function:
    """Compile `function` for calls from Python, on any thread.

    Callers must pass exactly the annotated types, since `warm_up` compiles for those alone.
    `parallel=True` is avoided: it aborts under concurrent callers and breaks forked children.
    """
    # Division by zero gives what NumPy gives, and no wrapper for calls from C need be compiled.
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    # The cache is keyed on the source, which a frozen application lacks. Or Numba may have moved
    # the private parts that the cache uses.
    with suppress(Exception):
        from polvine.runtime.cache import KernelCache

        compiled._cache = KernelCache(function)
    if not numba.config.DISABLE_JIT:
        compiled.compile = _on_one_stack_chunk(compiled.compile)
    KERNELS.append(compiled)
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Compile `function` for calls from kernels only, which spares building a Python wrapper."""
    return _for_kernels(function)


def inner(function: Function) -> Function:
    """Like `helper`, for the body of a hot loop: no allocation, so no reference counting."""
    return _for_kernels(function, _nrt=False, forceinline=True)


def arithmetic(function: Function) -> Function:
    """Like `inner`, and a product may be added without being rounded first."""
    return _for_kernels(function, _nrt=False, forceinline=True, fastmath={"contract"})


def summing(function: Function) -> Function:
    """Like `arithmetic`, and sums may be regrouped, so that they compile to vector code."""
    return _for_kernels(function, _nrt=False, fastmath={"contract", "reassoc", "nsz"})


def _on_one_stack_chunk(compile_for: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Wrap a kernel's `compile`, so that all the compiler's frames lie in one piece of memory.

    CPython keeps frames in chunks of 16 kB, and returns a chunk to the system as soon as it is
    empty. The compiler's deep calls cross those borders so often that the page faults take about a
    second. A frame that claims much room gets a large chunk, and those above it use the rest.
    """

    def in_a_large_frame(signature: Any) -> Any:
        return compile_for(signature)

    in_a_large_frame.__code__ = in_a_large_frame.__code__.replace(co_stacksize=_LARGE_FRAME_WORDS)
    return in_a_large_frame


def _for_kernels(function: Function, **flags: Any) -> Function:
    flags["error_model"] = "numpy"
    if _CAN_DEFER_HELPERS:
        from polvine.runtime.linking import HelperCompiler

        flags["pipeline_class"] = HelperCompiler
    return cast(Function, numba.extending.register_jitable(**flags)(function))


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Explain the wait, once, when a kernel of ours is not in the cache."""

    def __init__(self) -> None:
        self._unsaid = threading.Lock()

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("polvine.") and sys.stderr and self._unsaid.acquire(blocking=False):
            print("polvine: compiling kernels on first use; this takes a moment", file=sys.stderr)

    def on_end(self, ended: Any) -> None:
        """Numba requires this hook; the end of a compilation needs no notice."""


class _CollectorPause(event.Listener):  # type: ignore[misc]
    """Holds off the garbage collector while a kernel of ours compiles.

    The compiler makes millions of objects that live until it ends, and the collector would scan
    them again and again. Numba's lock lets only one thread be here.
    """

    _paused_for: Any = None

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"] in KERNELS and gc.isenabled():
            self._paused_for = started.data["dispatcher"]
            gc.disable()

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is self._paused_for:
            self._paused_for = None
            gc.enable()


event.register("numba:compile", _CompileNotice())
event.register("numba:compile", _CollectorPause())
