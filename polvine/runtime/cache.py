"""The disk cache of kernels. It loads no code that it has not verified, and never stops a call.

Numba's own cache trusts its files, numbers them without a lock, ignores its own settings, and skips
a folder that it cannot write. Here each kernel is one file. It is named after everything that
changes its code, begins with a checksum, and is put in place whole. So processes that share a
folder need no lock: if two write one name, either one's code will do.
"""

import hashlib
import os
import pickle
import secrets
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

from polvine.runtime.source_digest import source_digest

_PACKAGE = Path(__file__).parents[1]
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# Numba's settings that change the machine code. Those of the processor are in `magic_tuple`.
_SETTINGS = (
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "DEBUG_JIT",
    "DEBUG_NRT",
    "DISABLE_INTEL_SVML",
    "ENABLE_AVX",
    "ENABLE_PROFILING",
    "EXTEND_VARIABLE_LIFETIMES",
    "LLVM_REFPRUNE_FLAGS",
    "LLVM_REFPRUNE_PASS",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
    "USING_SVML",
)


class KernelCache:
    """One kernel's files. Numba's dispatcher calls it as it would call its own cache."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__.removeprefix('polvine.')}.{function.__name__}"
        # Read now, since the files may be upgraded while this process runs the old code.
        self._source = source_digest(function.__module__)

    @property
    def cache_path(self) -> str | None:
        """The folder that new code goes to; None if none can be written."""
        _, writable = _folders(numba.config.CACHE_DIR)
        return None if writable is None else str(writable)

    def holds(self, signature: Any, context: Any) -> bool:
        return self._verified(self._file_name(signature, context.codegen())) is not None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel; or None, and Numba then compiles it."""
        context.refresh()
        with suppress(Exception):  # Numba may have changed its private methods.
            if code := self._verified(self._file_name(signature, context.codegen())):
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Write the compiled kernel to its file, if that can be done."""
        with suppress(Exception):  # The same, or the disk is full.
            # Code that holds an address of this process is of no use to another.
            if self.cache_path is not None and not compiled.library.has_dynamic_globals:
                name = self._file_name(signature, compiled.codegen)
                code = dumps(compiled._reduce())
                _write_whole(Path(self.cache_path, name), _checksum(name, code) + code)

    def flush(self) -> None:
        """Numba asks for this before it recompiles. A file cannot be out of date, so it stays."""

    def _file_name(self, signature: Any, codegen: Any) -> str:
        """The kernel's file name, with a hash of everything that changes its machine code."""
        key = (
            self._source,
            [str(argument) for argument in signature],
            (sys.implementation.cache_tag, getattr(sys, "abiflags", "")),
            (numba.__version__, llvmlite.__version__, np.__version__),
            codegen.magic_tuple(),
            [getattr(numba.config, setting, None) for setting in _SETTINGS],
        )
        return f"{self._name}-{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.kernel"

    def _verified(self, name: str) -> bytes | None:
        """The code in the first sound file of this name."""
        readable, _ = _folders(numba.config.CACHE_DIR)
        for folder in readable:
            with suppress(OSError):
                content = (folder / name).read_bytes()
                checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if checksum == _checksum(name, code):
                    return code
        return None


@cache
def _folders(setting: str) -> tuple[list[Path], Path | None]:
    """The folders to read, in order; and the last of them, if it can be written.

    They are those that Numba would try: its `setting`, the package's own, and the user's.
    """
    folders = [_PACKAGE / "__pycache__", Path(user_cache_dir("numba", appauthor=False), "polvine")]
    if setting:
        folders.insert(0, Path(setting, "polvine").absolute())
    for count, folder in enumerate(folders, start=1):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK | os.X_OK):
                return folders[:count], folder
    return folders, None


def _checksum(name: str, code: bytes) -> bytes:
    """The checksum of a file's code and name, so that one kernel's cannot pass for another's."""
    return hashlib.sha256(name.encode() + code).digest()


def _write_whole(path: Path, content: bytes) -> None:
    """Write under another name and then rename, so that no reader sees half a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{secrets.token_hex(8)}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
