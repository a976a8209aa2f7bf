"""The cores and the memory that this process may really use."""

import contextlib
import functools
import math
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

DEFAULT_MEMORY_SHARE = 0.5

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
# Above `memory.high` a process is not killed, but slowed to a crawl.
_MEMORY_CAPS = ("memory.max", "memory.high", "memory.limit_in_bytes")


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


def can_start_python() -> bool:
    """In a frozen or embedded interpreter, `sys.executable` is the host's own program."""
    return Path(sys.executable or "").name.lower().startswith("python") and not hasattr(sys, "frozen")


class Target(NamedTuple):
    """What kernels are compiled for, in LLVM's names."""

    platform: str
    model: str
    features: list[str]


@functools.cache
def target() -> Target:
    """This processor, unless Numba's settings name another."""
    from llvmlite import binding
    from numba import config

    features = config.CPU_FEATURES
    if features is None:
        with contextlib.suppress(RuntimeError):  # some platforms do not say
            features = binding.get_host_cpu_features().flatten()
    model = config.CPU_NAME or binding.get_host_cpu_name()
    return Target(binding.get_process_triple(), model, (features or "").split(","))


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
        caps = [int(cap) for name in _MEMORY_CAPS for cap in _words(folder / name) if cap.isdigit()]
        if caps:
            words = _words(folder / "memory.stat")
            usage = dict(zip(words[::2], map(int, words[1::2]), strict=False))
            # File pages come back under pressure, except those of shared memory, which have no file.
            private = usage.get("anon", usage.get("total_rss", 0))
            free = min(free, min(caps) - private - usage.get("total_shmem", usage.get("shmem", 0)))
    return max(free, 0)


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """This process's cgroup and its ancestors, in version 1 or 2."""
    for line in _words(_CGROUP_MEMBERSHIP):
        controllers, _, path = line.partition(":")[2].partition(":")
        group = Path(path.lstrip("/"))
        if not controllers or controller in controllers.split(","):
            for mount in _mounts(controller) if controllers else [_CGROUP_ROOT]:
                yield from (mount / level for level in (group, *group.parents))


def _mounts(controller: str) -> list[Path]:
    """A version 1 folder is named after its controllers, in any order."""
    return [mount for mount in _CGROUP_ROOT.glob("*") if controller in mount.name.split(",")]


def _words(path: Path) -> list[str]:
    with contextlib.suppress(OSError):
        return path.read_text().split()
    return []
