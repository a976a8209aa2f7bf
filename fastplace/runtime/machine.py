"""The cores and the memory that this process may really use."""

import contextlib
import functools
import math
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

DEFAULT_MEMORY_SHARE = 0.5

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")


@functools.cache
def usable_cores() -> int:
    """Cores left by the affinity mask and the cgroup's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for folder in _cgroup_folders("cpu"):
        words = _words(folder / "cpu.max") or [
            *_words(folder / "cpu.cfs_quota_us"),
            *_words(folder / "cpu.cfs_period_us"),
        ]
        if len(words) == 2 and words[0].isdigit():
            cores = min(cores, math.ceil(int(words[0]) / int(words[1])))
    return max(cores, 1)


def default_memory_limit() -> int:
    """A share of what is free. Read at most once a second, since sweeps solve thousands of problems."""
    return int(DEFAULT_MEMORY_SHARE * min(_free_memory(int(time.monotonic())), free_address_space()))


def free_address_space() -> float:
    """Bytes left under `ulimit -v` and `ulimit -d`."""
    if sys.platform == "win32":
        return math.inf
    import resource

    free = math.inf
    for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        cap = resource.getrlimit(kind)[0]
        if cap != resource.RLIM_INFINITY:
            import psutil

            free = min(free, max(cap - getattr(psutil.Process().memory_info(), field, 0), 0))
    return free


@functools.lru_cache(maxsize=1)
def _free_memory(second: int) -> int:
    import psutil

    free = int(psutil.virtual_memory().available)
    for folder in _cgroup_folders("memory"):
        cap = _words(folder / "memory.max") or _words(folder / "memory.limit_in_bytes")
        if cap and cap[0].isdigit():
            words = _words(folder / "memory.stat")
            usage = dict(zip(words[::2], words[1::2], strict=False))
            # File pages are left out of the usage: the kernel gives them back under pressure.
            free = min(free, int(cap[0]) - int(usage.get("anon", usage.get("total_rss", 0))))
    return max(free, 0)


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """This process's cgroup and its ancestors, in version 1 or 2."""
    for line in _words(_CGROUP_MEMBERSHIP):
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            for level in (group, *group.parents):
                yield _CGROUP_ROOT / controllers / level


def _words(path: Path) -> list[str]:
    with contextlib.suppress(OSError):
        return path.read_text().split()
    return []
