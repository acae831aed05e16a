"""Refusing, before any work, a request that cannot fit."""

from pathlib import Path

from polvine.errors import PolvineError
from polvine.structure.edges import edge_count

# Twice a rank must fit in 32 bits.
MAX_ROWS = 2**30 - 1
_ALWAYS_FITS = 2**28
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_rows(rows: int) -> None:
    if rows > MAX_ROWS:
        raise PolvineError(
            f"The data has {rows:,} rows, and ranks are limited to {MAX_ROWS:,}. "
            "Take a sample, or split the rows with by=."
        )


def check_memory(rows: int, columns: int, trees: int, result_rows: int, is_selecting: bool) -> None:
    """`result_rows` is the length of the result table."""
    edges = edge_count(columns, trees)
    conditioning = sum((tree - 1) * (columns - tree) for tree in range(1, trees + 1))
    needed = (
        rows * columns * (12 if trees == 1 else 24)  # The ranks of the data and of two trees.
        + (8 * columns**2 if is_selecting else 0)
        + 500 * edges
        + 48 * conditioning
        + result_rows * (96 + 16 * conditioning // edges)
    )
    if needed > _ALWAYS_FITS and needed > (limit := memory_limit()):
        raise PolvineError(
            f"{trees:,} trees on {rows:,} rows and {columns:,} columns make {result_rows:,} result "
            f"rows and need about {needed / 2**30:,.1f} GiB; the limit here is "
            f"{limit / 2**30:,.1f} GiB. Ask for fewer trees with select(truncate=2), which other "
            "verbs take as structure=, or use fewer columns."
        )


def memory_limit() -> int:
    """The machine's memory in bytes, or the container's if that is less."""
    import psutil

    limits = [int(psutil.virtual_memory().total)]
    for path in map(Path, _CONTAINER_LIMITS):
        try:
            limits.append(int(path.read_text()))
        except (OSError, ValueError):  # No container, or no limit.
            continue
    return min(limits)
