"""Everything that is measured on one case, as a record that JSON can hold."""

import math
import zlib
from typing import Any

import numpy as np

import fastplace
from benchmarks import ours, peers
from benchmarks.cases import Case

Record = dict[str, Any]


def measure(
    case: Case,
    limit: float = 30.0,
    budget: float = math.inf,
    earlier: Record | None = None,
) -> Record:
    """Time fastplace, then race the peers for `budget` seconds. Peers' runs in `earlier` are kept."""
    problem = case.make()
    options = {"gap": case.gap, "epsilon": case.epsilon}
    record: Record = {"tier": case.tier, "name": case.name, "checksum": _checksum(problem), **options}
    if case.time_limits:
        record["limited"] = {
            f"{t:g}": ours.time_solve(problem, time_limit=t, **options) for t in case.time_limits
        }
        record["ours"] = record["limited"][f"{case.time_limits[-1]:g}"]
    else:
        record["ours"] = ours.time_solve(problem, time_limit=limit, **options)
    if case.at_scale:
        record["numpy_seconds"] = ours.numpy_seconds(problem)
        record["memory"] = ours.peak_memory(problem, time_limit=limit, **options)
    if case.peers:
        same = earlier and all(earlier[key] == record[key] for key in ("checksum", "gap"))
        record["peers"] = peers.race(problem, case.gap, limit, budget, earlier.get("peers") if same else None)
    return record


def disagreements(record: Record) -> list[str]:
    """Where a peer's result contradicts one of ours."""
    return [
        f"{record['tier']}/{record['name']}: {text}"
        for run in record.get("limited", {"": record["ours"]}).values()
        for text in peers.disagreements(run, record.get("peers", {}))
    ]


def _checksum(problem: fastplace.Problem) -> int:
    checksum = 0
    for value in ours.arguments_of(problem).values():
        if isinstance(value, np.ndarray):
            checksum = zlib.crc32(np.ascontiguousarray(value), checksum)
    return checksum
