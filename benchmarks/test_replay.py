"""Replays: pytest benchmarks/test_replay.py -s. REPLAY_FOLDER adds a problem of your own."""

import os
import time
import timeit

import numpy as np
import pyarrow
import pyarrow.csv
import pytest

import fastplace
from benchmarks.ours import peak_resident_bytes
from benchmarks.process import in_new_process
from fastplace.model.demand import Demand
from fastplace.model.lru import Lru

OBJECTS, CLIENTS, CACHES, DAYS = 40_000, 60, 10, 21
PER_FILE = 1_000_000


def network():
    """Distances and lengths."""
    rng = np.random.default_rng(0)
    distance = rng.uniform(5, 150, (CLIENTS, CACHES)).round(1)
    return distance, rng.lognormal(12, 1.5, OBJECTS).astype(np.int64) + 1


def draw(count, seed):
    """Objects and clients, both by Zipf's law."""
    rng = np.random.default_rng(seed)
    weights = (1 / np.arange(1, size + 1) for size in (OBJECTS, CLIENTS))
    return [rng.choice(len(w), count, p=w / w.sum()) for w in weights]


def write(folder, millions):
    """Each file spans all days, in no order, with times to the millisecond and the size of each reply."""
    distance, length = network()
    (folder / "demand").mkdir(parents=True)
    names = [f"c{i}" for i in range(CACHES)]
    (folder / "caches.csv").write_text("cache,capacity\n" + "".join(f"{name},500 MB\n" for name in names))
    table = {
        "client": np.arange(CLIENTS),
        **dict(zip(names, distance.T, strict=True)),
        "origin": [250] * CLIENTS,
    }
    pyarrow.csv.write_csv(pyarrow.table(table), folder / "distance.csv")
    for k in range(millions):
        objects, clients = draw(PER_FILE, k)
        times = 1_740_960_000_000 + np.random.default_rng([k, 1]).integers(DAYS * 86_400_000, size=PER_FILE)
        rows = {"time": times, "object": objects, "client": clients, "bytes_sent": length[objects]}
        pyarrow.csv.write_csv(pyarrow.table(rows), folder / f"demand/{k}.csv")


def measured(folder, replays):
    """The seconds and the peak memory of a replay, or of one plan for the whole log."""
    fastplace.warm_up()
    start = time.perf_counter()
    if replays:
        found = fastplace.replay(folder, threads=1).to_dict()
        assert found["hindsight"]["cost"] <= found["plan"]["cost"]
    else:
        fastplace.solve(fastplace.load(folder), gap=1e-4, threads=1)
    return time.perf_counter() - start, peak_resident_bytes()


def test_lru_alone():
    (distance, length), requests = network(), draw(5_000_000, 0)
    demand = Demand.from_pairs(*requests, 1, (OBJECTS, CLIENTS))
    lru = Lru(fastplace.Problem(demand, distance, 5e8, length=length, origin_distance=250))
    sources = lru.read(*requests)
    rates = sorted(5 / seconds for seconds in timeit.repeat(lambda: lru.read(*requests), number=1, repeat=9))
    print(
        f"\nboth LRU policies: {rates[4]:.0f} million requests a second ({rates[0]:.0f} to {rates[-1]:.0f})"
    )
    assert 0 < (sources[0] < CACHES).mean() < (sources[1] < CACHES).mean() < 1


def report(folder, requests=None):
    """Returns the memory that only the replay takes."""
    (seconds, peak), (_, own) = (in_new_process(measured, folder, replays) for replays in (True, False))
    each = f", {(peak - own) / requests:.0f} bytes a request" if requests else ""
    print(
        f"\n{folder}: {seconds:.1f} s, {peak / 1e6:.0f} MB beside {own / 1e6:.0f} MB to load and solve{each}"
    )
    return peak - own


@pytest.mark.parametrize("millions", [2, 8, 32])
def test_time_and_memory_against_the_requests(millions, tmp_path):
    write(tmp_path, millions)
    assert report(tmp_path, millions * PER_FILE) < 30 * millions * PER_FILE


@pytest.mark.skipif("REPLAY_FOLDER" not in os.environ, reason="no REPLAY_FOLDER")
def test_a_folder_of_your_own():
    report(os.environ["REPLAY_FOLDER"])  # its own process checks the costs
