"""Limits of cgroups, read from mock folders."""

import os

import pytest

from fastplace.runtime import machine

MB = 10**6


@pytest.fixture
def cgroup(tmp_path, monkeypatch):
    def forget():
        machine.usable_cores.cache_clear()
        machine._free_memory.cache_clear()

    def mock(membership, files):
        for name, content in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")
        forget()

    monkeypatch.setattr(machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "_CGROUP_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    yield mock
    forget()


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("", {}, 64),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "250000 100000"}, 3),
        ("0::/", {"cpu.max": "1000 100000"}, 1),
        ("0::/a/b", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "800000 100000"}, 2),
        ("0::/not/mounted", {"cpu.max": "400000 100000"}, 4),
        ("3:cpu,cpuacct:/", {"cpu,cpuacct/cpu.cfs_quota_us": 500, "cpu,cpuacct/cpu.cfs_period_us": 100}, 5),
        ("3:cpuacct,cpu:/", {"cpu,cpuacct/cpu.cfs_quota_us": 500, "cpu,cpuacct/cpu.cfs_period_us": 100}, 5),
        ("3:cpuacct,cpu:/a", {"cpu/a/cpu.cfs_quota_us": 500, "cpu/a/cpu.cfs_period_us": 100}, 5),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100}, 64),
    ],
)
def test_cores(cgroup, membership, files, cores):
    cgroup(membership, files)
    assert machine.usable_cores() == cores


@pytest.mark.parametrize(
    ("membership", "files", "free"),
    [
        ("0::/", {"memory.max": 100 * MB}, 100 * MB),
        ("0::/", {"memory.max": 100 * MB, "memory.stat": f"anon {40 * MB}\nfile {50 * MB}"}, 60 * MB),
        ("0::/", {"memory.max": 100 * MB, "memory.stat": f"anon {101 * MB}"}, 0),
        ("0::/", {"memory.max": 100 * MB, "memory.high": 70 * MB}, 70 * MB),
        ("0::/", {"memory.max": "max", "memory.high": 70 * MB}, 70 * MB),
        ("0::/", {"memory.max": 100 * MB, "memory.high": "max"}, 100 * MB),
        ("0::/", {"memory.max": 100 * MB, "memory.stat": f"anon {MB}\nshmem {30 * MB}"}, 69 * MB),
        (
            "4:memory:/",
            {"memory/memory.limit_in_bytes": 80 * MB, "memory/memory.stat": f"shmem 0\ntotal_shmem {MB}"},
            79 * MB,
        ),
        ("0::/a/b", {"a/memory.max": 30 * MB, "a/b/memory.max": "max"}, 30 * MB),
        (
            "5:cpu:/x\n4:memory:/a",
            {"memory/a/memory.limit_in_bytes": 80 * MB, "memory/a/memory.stat": f"total_rss {MB}"},
            79 * MB,
        ),
    ],
)
def test_memory(cgroup, membership, files, free):
    cgroup(membership, files)
    assert machine.default_memory_limit() == machine.DEFAULT_MEMORY_SHARE * free


def test_a_cgroup_without_a_limit_leaves_the_machines_own(cgroup):
    cgroup("4:memory:/", {"memory/memory.limit_in_bytes": 2**63 - 4096})
    assert 0 < machine.default_memory_limit() < 2**50
