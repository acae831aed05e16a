"""Finds out how many processors and how much memory this process may really use."""

import os
import sys
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def usable_cpus() -> int:
    """Affinity masks and container quotas count."""
    return _cpus(frozenset(os.sched_getaffinity(0)) if sys.platform == "linux" else None)


@lru_cache(maxsize=1)
def _cpus(affinity: frozenset[int] | None) -> int:
    """Reading the quota takes as long as a small call, so it is read once for each `affinity`."""
    import loky

    return int(loky.cpu_count())


def memory_left() -> int:
    """How many more bytes the process may take: of the machine, its cgroups, its address space."""
    import psutil

    used = psutil.Process().memory_info()
    left = min(psutil.virtual_memory().total, *_cgroup_limits(), sys.maxsize) - used.rss
    if sys.platform != "win32":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            left = min(left, cap - used.vms)
    return max(int(left), 0)


def _cgroup_limits() -> Iterator[int]:
    """Slurm and systemd set the limit on a group somewhere between ours and the root."""
    try:
        memberships = [line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, path in memberships:
        if controllers and "memory" not in controllers.split(","):
            continue
        root, name = (
            (_CGROUPS / "memory", "memory.limit_in_bytes")
            if controllers
            else (_CGROUPS, "memory.max")
        )
        own = Path(path.lstrip("/"))
        for folder in (own, *own.parents):
            try:
                yield int((root / folder / name).read_text())
            except (OSError, ValueError):  # Not mounted here, or no limit.
                continue
