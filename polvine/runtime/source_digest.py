"""A checksum of all the source that can go into a module's kernels.

Numba stamps a kernel with its own file alone, and pip leaves the cache behind on an upgrade. So a
kernel would outlive a fix to a helper or a constant that is compiled into it.
"""

import hashlib
import re
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[2]
# A module of ours, and any names that are taken from it.
_IMPORT = re.compile(r"\n *(?:from|import) (polvine[\w.]*)(?: import (\([^)]*\)|.*))?")


@cache
def source_digest(module: str) -> str:
    """The checksum of a module's source, and of all of ours that it imports, however indirectly."""
    reached = [module]
    for name in reached:
        reached += sorted(_imports_of(name).difference(reached))
    return hashlib.sha256("".join(map(_source, reached)).encode()).hexdigest()


@cache
def _imports_of(module: str) -> set[str]:
    """The modules of polvine that `module` imports directly, as read from its source."""
    imported = set()
    for parent, names in _IMPORT.findall(_source(module)):
        imported.add(parent)
        if _file_of(parent).name == "__init__.py":  # The names may be modules themselves.
            members = [f"{parent}.{name}" for name in re.findall(r"\w+", names)]
            imported.update(member for member in members if _file_of(member).exists())
    return imported


@cache
def _source(module: str) -> str:
    return _file_of(module).read_text("utf-8")


@cache
def _file_of(module: str) -> Path:
    path = _ROOT.joinpath(*module.split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
