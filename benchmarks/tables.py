"""The results as Markdown."""

import math
import statistics
from collections.abc import Iterable, Sequence
from typing import Any

from benchmarks.measure import Record
from benchmarks.peers import PEERS, winner
from fastplace.common import text
from fastplace.common.gaps import relative_gap

PROVEN = ("optimal", "within_gap", "augmented", "infeasible")


def markdown(results: dict[str, Any]) -> str:
    """A section for each tier that has been run."""
    sections = [f"Measured on {results['machine']}."]
    for tier in dict.fromkeys(record["tier"] for record in results["cases"]):
        sections += [
            f"### {tier}",
            tier_table([record for record in results["cases"] if record["tier"] == tier]),
        ]
    if "dense" in results:
        sections += ["### dense", _dense_table(results["dense"])]
    if "first-call" in results:
        sections += ["### first-call", _first_call_table(results["first-call"])]
    return "\n\n".join(sections)


def tier_table(records: list[Record]) -> str:
    """The table that suits what was measured."""
    if "limited" in records[0]:
        return _gap_table(records)
    if "peers" in records[0]:
        return _peer_table(records)
    return _scale_table(records) if "memory" in records[0] else _epsilon_table(records)


def peer_seconds(record: Record) -> float | None:
    """The best peer's time or, where none finished, a time that none could beat."""
    runs = record["peers"]
    best = winner(runs)
    return runs[best]["seconds"] if best else min((run["seconds"] for run in runs.values()), default=None)


def _peer_table(records: list[Record]) -> str:
    rows, ratios = [], []
    for record in records:
        best, seconds, ours = winner(record["peers"]), peer_seconds(record), record["ours"]
        over, verdict = "" if best else "over ", "-"
        if seconds and (best or ours["status"] in PROVEN):
            ratios.append(seconds / ours["seconds"])
            verdict = (over if ours["status"] in PROVEN else "under ") + _times(ratios[-1])
            verdict += " (a loss)" * (ratios[-1] < 1)
        time = over + _duration(seconds) if seconds else "-"
        rows.append([record["name"], _outcome(ours), time, best or "-", _tried(record), verdict])
    table = _table(["case", "fastplace", "best peer", "which", "peers run", "speed-up"], rows)
    if not ratios:
        return table
    proven = sum(record["ours"]["status"] in PROVEN for record in records)
    return (
        f"{table}\n\nProven: {proven} of {len(records)}. Speed-up: geometric mean "
        f"{_times(statistics.geometric_mean(ratios))}, lowest {_times(min(ratios))}."
    )


def _gap_table(records: list[Record]) -> str:
    rows = []
    for record in records:
        runs = record["peers"]
        cheapest = min(run["cost"] for run in [*runs.values(), *record["limited"].values()])
        best = winner(runs) or min(runs, key=lambda peer: _gap(runs[peer]), default=None)
        cells = [_standing(run, cheapest) for run in record["limited"].values()]
        peer = (
            [_standing(runs[best], cheapest), f"{best}, {_duration(runs[best]['seconds'])}"] if best else "--"
        )
        rows.append([record["name"], *cells, *peer, _tried(record)])
    limits = [f"within {limit} s" for limit in records[0]["limited"]]
    table = _table(["case", *limits, "best peer", "which", "peers run"], rows)
    return f"{table}\n\nEach cell is the proven gap, then the cost's excess over the cheapest that was found."


def _scale_table(records: list[Record]) -> str:
    rows = [
        [
            record["name"],
            f"{record['gap']:g}",
            _outcome(record["ours"]),
            _duration(record["numpy_seconds"]),
            f"{record['ours']['seconds'] / record['numpy_seconds']:.2f}",
            text.size(record["memory"]),
        ]
        for record in records
    ]
    return _table(["case", "gap asked", "fastplace", "NumPy", "fastplace / NumPy", "peak memory"], rows)


def _epsilon_table(records: list[Record]) -> str:
    rows = [
        [r["name"], f"{r['epsilon']:g}", _outcome(r["ours"]), f"{r['ours']['overflow']:.2g}"] for r in records
    ]
    return _table(["case", "epsilon", "fastplace", "overflow / longest object"], rows)


def _dense_table(records: list[Record]) -> str:
    rows = [
        [
            record["name"],
            _duration(record["two_threads"]),
            _duration(record["plain"]) if record["plain"] else "-",
            _times(record["plain"] / record["two_threads"]) if record["plain"] else "-",
            *(f"{record['transitions'] / record[key] / 1e9:.1f}" for key in ("two_threads", "one_thread")),
            f"{record['machine_rate'] / 1e9:.1f}",
        ]
        for record in records
    ]
    rates = ["G/s, two threads", "G/s, one thread", "G/s, one core's limit"]
    return _table(["table", "dense engine", "plain loop", "speed-up", *rates], rows)


def _first_call_table(calls: dict[str, Any]) -> str:
    rows = [
        [
            name,
            *(
                cell
                for run in runs.values()
                for cell in (_duration(run["seconds"]), text.size(run["memory"]))
            ),
        ]
        for name, runs in calls.items()
    ]
    return _table(["case", "nothing compiled", "peak memory", "kernels on disk", "peak memory"], rows)


def _table(header: list[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _outcome(run: Record) -> str:
    time = _duration(run["seconds"])
    return time if run["status"] in PROVEN else f"gap {_gap(run):.1e} after {time}"


def _standing(run: Record, cheapest: float) -> str:
    if run["cost"] == math.inf:
        return "no placement"
    return f"{_gap(run):.1e}, +{relative_gap(run['cost'], cheapest):.1e}"


def _gap(run: Record) -> float:
    return relative_gap(run["cost"], run["bound"])


def _tried(record: Record) -> str:
    return f"{len(record['peers'])} of {len(PEERS)}"


def _duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def _times(ratio: float) -> str:
    return f"{float(f'{ratio:.3g}'):,g}x"
