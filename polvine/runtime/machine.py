"""Finds out how many processors and how much memory this process may really use."""

import math
import os
import sys
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")


def _thread_settings() -> Iterator[int]:
    """The limits on threads that are set in the environment.

    joblib, Dask and job schedulers set these, so that their workers do not crowd each other.
    """
    for name in ("OMP_NUM_THREADS", "LOKY_MAX_CPU_COUNT"):
        outermost = os.getenv(name, "").split(",")[0].strip()
        if outermost.isdecimal() and int(outermost) > 0:
            yield int(outermost)


# Read once, as OpenMP does. A local Dask cluster later sets one in its caller too, for its workers.
_THREAD_LIMITS = list(_thread_settings())


def usable_cpus() -> int:
    """The number of processors that affinity masks, container quotas and thread settings allow."""
    in_mask = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return max(min(in_mask, _cpu_quota(), *_THREAD_LIMITS), 1)


def memory_left() -> int:
    """How many more bytes the process may take: of the machine, its cgroups, its address space."""
    import psutil

    used = psutil.Process().memory_info()
    left = min(psutil.virtual_memory().total, *_memory_limits(), sys.maxsize) - used.rss
    if sys.platform != "win32":
        import resource

        cap = resource.getrlimit(resource.RLIMIT_AS)[0]
        if cap != resource.RLIM_INFINITY:
            left = min(left, cap - used.vms)
    return max(int(left), 0)


@lru_cache(maxsize=1)
def _cpu_quota() -> int:
    """The cgroups' limit on processor time, in whole processors.

    Reading it takes as long as a small call, so it is read once.
    """
    quotas = [sys.maxsize]
    for folder in _cgroup_folders("cpu"):
        # Version 2 of cgroups has one file, and version 1 has two.
        time_and_period = _numbers_in(folder / "cpu.max") or [
            *_numbers_in(folder / "cpu.cfs_quota_us"),
            *_numbers_in(folder / "cpu.cfs_period_us"),
        ]
        if len(time_and_period) == 2:
            time, period = time_and_period
            quotas.append(math.ceil(time / period))
    return min(quotas)


def _memory_limits() -> Iterator[int]:
    for folder in _cgroup_folders("memory"):
        yield from _numbers_in(folder / "memory.max")
        yield from _numbers_in(folder / "memory.limit_in_bytes")


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """Our cgroups, and all above them: Slurm and systemd set a limit somewhere on the way."""
    try:  # Each line is "id:controllers:path".
        memberships = [line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, path in memberships:
        if not controllers:  # Version 2 has one tree for all.
            root = _CGROUPS
        elif controller in controllers.split(","):
            root = _CGROUPS / controller
        else:
            continue
        ours = Path(path.lstrip("/"))
        for folder in (ours, *ours.parents):
            yield root / folder


def _numbers_in(file: Path) -> list[int]:
    """The numbers in a cgroup's file; none if it is not mounted here, or if it sets no limit."""
    try:
        numbers = [int(word) for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []
