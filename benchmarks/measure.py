"""Everything that is measured on one case, as a record that JSON can hold."""

import zlib
from typing import Any

import numpy as np

import fastplace
from benchmarks import greedy, ours, peers
from benchmarks.cases import Case
from fastplace.model.demand import Demand

Record = dict[str, Any]


def measure(case: Case, earlier: Record | None = None) -> Record:
    """Time fastplace, then its rivals. Peers' runs in `earlier` are kept if they were on this problem."""
    problem = case.make()
    asked = {"gap": case.gap, "epsilon": case.epsilon}
    record: Record = {"tier": case.tier, "name": case.name, "checksum": checksum(problem), **asked}
    record["ours"] = ours.time_solve(problem, case.enough, time_limit=case.limit, **asked)
    if case.base:
        record["base"] = ours.time_solve(case.base.make(), time_limit=case.limit, **asked)
        record["base_name"] = case.base.name
    if case.at_scale:
        record["numpy_seconds"] = ours.numpy_seconds(problem)
        record["memory"] = ours.peak_memory(problem, time_limit=case.limit, **asked)
    if case.greedy:
        record["greedy"] = _time_greedy(problem)
    if case.peers:
        same = earlier and all(earlier[key] == record[key] for key in ("checksum", "gap"))
        kept = earlier.get("peers") if earlier and same else None
        record["peers"] = peers.race(problem, case.peers, case.gap, case.limit, kept)
    return record


def disagreements(record: Record) -> list[str]:
    """Where a rival's result contradicts ours."""
    rivals = record.get("peers", {}) | ({"greedy": record["greedy"]} if "greedy" in record else {})
    return [
        f"{record['tier']}/{record['name']}: {text}" for text in peers.disagreements(record["ours"], rivals)
    ]


def checksum(problem: fastplace.Problem) -> int:
    """Of all its arrays."""
    total = 0
    for value in ours.arguments_of(problem).values():
        for array in value.pairs() if isinstance(value, Demand) else [value]:
            if isinstance(array, np.ndarray):
                total = zlib.crc32(np.ascontiguousarray(array), total)
    return total


def _time_greedy(problem: fastplace.Problem) -> peers.Run:
    found = fastplace.evaluate(problem, greedy.place(problem), compare=False)
    cost = found.cost if found.feasible else np.inf
    return {"seconds": ours.median_seconds(lambda: greedy.place(problem), 0.1), "cost": cost, "bound": 0.0}
