"""A disk cache of kernels that notices every change of source, and never stops a call.

Numba stamps a kernel with its own file alone, and pip leaves the cache behind on an upgrade. So a
kernel would outlive a fix to a helper that is compiled into it.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba import config
from numba.core.caching import FunctionCache, IndexDataCacheFile

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (polvine[\w.]*) import", re.MULTILINE)


@cache
def _source(module: str) -> bytes:
    path = _ROOT.joinpath(*module.split("."))
    return (path / "__init__.py" if path.is_dir() else path.with_suffix(".py")).read_bytes()


@cache
def source_digest(module: str) -> str:
    """A checksum of a module and of all of ours that it imports, however indirectly."""
    reached = [module]
    for name in reached:
        imported = {found.decode() for found in _IMPORT.findall(_source(name))}
        reached += sorted(imported.difference(reached))
    sources = b"".join(map(_source, reached)) + str(config.BOUNDSCHECK).encode()
    return hashlib.blake2b(sources, digest_size=6).hexdigest()


class SourceCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, in files that are named after `source_digest`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        digest = source_digest(function.__module__)
        name = f"{self._impl.filename_base}-{digest}"
        self._cache_file = IndexDataCacheFile(self._cache_path, name, digest)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # A damaged pickle can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):  # A full or read-only disk, or a damaged index.
            super().save_overload(signature, compiled)
