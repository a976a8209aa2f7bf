"""The results as Markdown. Every cell says what it is, in words."""

import math
import statistics
from collections.abc import Callable
from typing import Any, NamedTuple

from benchmarks.measure import Record
from benchmarks.ours import PROVEN
from benchmarks.peers import HIGHS, MOST_VARIABLES, Run, best_run
from fastplace.common import text
from fastplace.common.gaps import relative_gap

SAMPLE_GAPS = (1e-4, 1e-3, 1e-2)
SAMPLE_FIGURE = "figures/random.png"

Row = dict[str, str]
"""Each cell under its heading."""


class Tier(NamedTuple):
    """A section of the page."""

    title: str
    about: str
    row: Callable[[Record], Row]
    digest: Callable[[list[Record]], str] | None = None
    """In place of the table, where the cases are too many for a row each."""


def markdown(results: dict[str, Any]) -> str:
    """A section for each tier that has been run."""
    sections = [f"Measured on {results['machine']}."]
    for name, tier in TIERS.items():
        if records := [record for record in results["cases"] if record["tier"] == name]:
            body = tier.digest(records) if tier.digest else table(records, tier.row)
            sections += [f"### {tier.title}", f"Tier `{name}`. {tier.about}", body]
    return "\n\n".join(sections)


def table(records: list[Record], row: Callable[[Record], Row]) -> str:
    """With a line that sums up its races, if it has any."""
    body = _grid([row(record) for record in records])
    ratios = [ratio for record in records if (ratio := speed_up(record))]
    if len(ratios) < 2:
        return body
    proven = sum(record["ours"]["status"] in PROVEN for record in records)
    mean, lowest = times(statistics.geometric_mean(ratios)), times(min(ratios))
    return (
        f"{body}\n\nfastplace finished {proven} of {len(records)}. Speed-up over the {len(ratios)} races "
        f"that either side finished: geometric mean {mean}, lowest {lowest}."
    )


def _grid(rows: list[Row]) -> str:
    lines = [rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def sides(records: list[Record]) -> dict[str, list[Run]]:
    """The runs of fastplace and of HiGHS, those whose model was not built included."""
    return {"fastplace": [r["ours"] for r in records], "HiGHS": [r["peers"][HIGHS] for r in records]}


def is_finished(run: Run) -> bool:
    """Whether it reached the gap that was asked, or proved that nothing fits."""
    return bool(run.get("finished")) or run.get("status") in PROVEN


def _sample_digest(records: list[Record]) -> str:
    shares = [_shares_row(name, runs) for name, runs in sides(records).items()]
    picture = f"![The share of the problems that each side has proven, against time]({SAMPLE_FIGURE})"
    return "\n\n".join([_grid(shares), _sample_races(records), *_sample_losses(records), picture])


def _shares_row(name: str, runs: list[Run]) -> Row:
    row = {f"of {len(runs)} problems": name}
    for gap in SAMPLE_GAPS:
        proven = sum(is_finished(run) or relative_gap(run["cost"], run["bound"]) <= gap for run in runs)
        row[f"proven to {_percent(gap)}"] = f"{proven / len(runs):.0%}"
    return row


def _sample_races(records: list[Record]) -> str:
    runs = sides(records)["HiGHS"]
    ratios = [speed_up(record) for record, run in zip(records, runs, strict=True) if run["finished"]]
    words = f"HiGHS finished {len(ratios)}."
    if ratios:
        words += (
            f" On those, the geometric mean of the speed-up is {times(statistics.geometric_mean(ratios))}."
        )
    if skipped := sum("variables" in run for run in runs):
        words += (
            f" It was not run on {skipped}, which count as unproven: their models would have "
            f"over {MOST_VARIABLES / 1e6:g} million variables."
        )
    return words


def _sample_losses(records: list[Record]) -> list[str]:
    losses = [race_row(record) for record in records if _is_loss(record["ours"], record["peers"][HIGHS])]
    words = f"HiGHS finished sooner, or left the smaller gap, on {len(losses) or 'none'}"
    return [f"{words}:", _grid(losses)] if losses else [f"{words}."]


def _is_loss(ours: Run, peer: Run) -> bool:
    if is_finished(ours):
        return peer["finished"] and peer["seconds"] < ours["seconds"]
    gaps = [relative_gap(run["cost"], run["bound"]) for run in (peer, ours)]
    return peer["finished"] or gaps[0] < gaps[1]


def speed_up(record: Record) -> float | None:
    """The peer's time over ours, where there was a race and at least one side finished."""
    _, peer = best_run(record.get("peers", {}))
    decided = peer and (peer["finished"] or record["ours"]["status"] in PROVEN)
    return peer["seconds"] / record["ours"]["seconds"] if decided else None


def times(ratio: float) -> str:
    """To three digits."""
    return f"{float(f'{ratio:.3g}'):,g}x"


def race_row(record: Record) -> Row:
    """Beside the best of the peers that ran, and greedy if it did."""
    several = len(record["peers"]) > 1
    name, peer = best_run(record["peers"])
    if not peer:
        rival = f"not run: {next(iter(record['peers'].values()))['variables'] / 1e6:.0f} million variables"
    elif several:
        solver, model = name.split()
        rival = f"{'' if peer['finished'] else 'none finished; '}{_outcome(peer)} ({solver}, {model} model)"
    else:
        rival = _outcome(peer)
    row = _alone_row(record) | {"fastest peer" if several else "HiGHS": rival, "speed-up": _verdict(record)}
    return row | {"lazy greedy": _greedy(record)} if "greedy" in record else row


def _verdict(record: Record) -> str:
    _, peer = best_run(record["peers"])
    if not (ratio := speed_up(record)):
        return "neither finished" if peer else "no race"
    if ratio < 1 and peer["finished"]:
        return f"{'' if record['ours']['status'] in PROVEN else 'at least '}{times(1 / ratio)} slower"
    return times(ratio) if peer["finished"] else f"at least {times(ratio)}"


def _greedy(record: Record) -> str:
    greedy, ours = record["greedy"], record["ours"]
    if math.inf in (greedy["cost"], ours["cost"]):
        return _duration(greedy["seconds"]) + ", no placement" * (greedy["cost"] == math.inf)
    excess = greedy["cost"] / ours["cost"] - 1
    cost = f"{_percent(abs(excess))} {'dearer' if excess > 0 else 'cheaper'}"
    return f"{_duration(greedy['seconds'])}, {cost if abs(excess) > 1e-9 else 'the same cost'}"


def _alone_row(record: Record) -> Row:
    goal = f"a gap of {_percent(record['gap'])}" if record["gap"] else "a proof"
    return {"case": record["name"], "to": goal, "fastplace": _outcome(record["ours"])}


def _growth_row(record: Record) -> Row:
    return {
        "from": record["base_name"],
        "to": record["name"],
        **_comparison(record, "smaller", "ten times as large"),
    }


def _moves_row(record: Record) -> Row:
    return {"case": record["name"], **_comparison(record, "plain solve", "with the move limit")}


def _comparison(record: Record, before: str, after: str) -> Row:
    base, ours = record["base"], record["ours"]
    ratio = f"{'' if ours['status'] in PROVEN else 'at least '}{times(ours['seconds'] / base['seconds'])}"
    known = base["status"] in PROVEN
    return {before: _outcome(base), after: _outcome(ours), "time grows": ratio if known else "not known"}


def _scale_row(record: Record) -> Row:
    return _alone_row(record) | {
        "NumPy's pass": _duration(record["numpy_seconds"]),
        "fastplace / NumPy": times(record["ours"]["seconds"] / record["numpy_seconds"]),
        "peak memory": text.size(record["memory"]),
    }


def _epsilon_row(record: Record) -> Row:
    return {
        "case": record["name"],
        "epsilon": f"{record['epsilon']:g}",
        "fastplace": _outcome(record["ours"]),
        "overflow / longest object": f"{record['ours']['overflow']:.2g}",
    }


def _sparse_row(record: Record) -> Row:
    return {
        "log": f"{record['rows']:,} requests, {record['objects']:,} objects, {record['clients']:,} clients",
        "load": _duration(record["load_seconds"]),
        "solve": _outcome(record["ours"]),
        "peak memory": text.size(record["memory"]),
        "a dense demand alone": text.size(8 * record["objects"] * record["clients"]),
    }


def _log_row(record: Record) -> Row:
    size = f"{record['rows']:,} rows, {text.size(record['bytes'])}"
    return {"format": record["name"], "file": size, "load": _duration(record["seconds"])}


def _dense_row(record: Record) -> Row:
    plain, seconds = record["plain"], record["two_threads"]
    rates = {"two threads": seconds, "one thread": record["one_thread"]}
    return {
        "table": record["name"],
        "dense engine": _duration(seconds),
        "plain loop": f"{_duration(plain)}, {times(plain / seconds)} as long" if plain else "not run",
        **{
            f"transitions a ns, {name}": f"{record['transitions'] / t / 1e9:.1f}" for name, t in rates.items()
        },
        "one core's limit": f"{record['machine_rate'] / 1e9:.1f}",
    }


def _first_call_row(record: Record) -> Row:
    states = {"nothing compiled": record["cold"], "kernels on disk": record["cached"]}
    cells = {
        name: f"{_duration(run['seconds'])}, in {text.size(run['memory'])}" for name, run in states.items()
    }
    return {"case": record["name"], **cells}


def _outcome(run: Run) -> str:
    time, placed = _duration(run["seconds"]), run["cost"] < math.inf
    if is_finished(run):
        return time if placed else f"{time}, {'infeasible' if run['bound'] == math.inf else 'over capacity'}"
    gap = min(relative_gap(run["cost"], max(run["bound"], 0)), 1)
    return f"{f'{_percent(gap)} open' if placed else 'no placement'} after {time}"


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):.10f}".rstrip("0").rstrip(".") + "%"


def _duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


TIERS = {
    "random": Tier(
        "Random problems",
        "`benchmarks/sample.py` draws a network's shape, 2 to 200 caches, 3 to 1,000 objects a cache, their "
        "lengths and the clients' taste. Some problems have no origin, unequal caches, install costs, "
        "replica bounds or moves. Each side gets 3 s to reach a gap of 0.01%.",
        race_row,
        _sample_digest,
    ),
    "small-lengths": Tier("3 to 10 caches, small lengths", "Equal lengths, or lengths of 1 to 8.", race_row),
    "large-lengths": Tier("2 to 6 caches, byte sizes", "Lengths of files and videos.", race_row),
    "gap": Tier("Byte sizes, to a gap", "A gap is asked for, as is usual at this size.", race_row),
    "many-caches": Tier("13 to 500 caches", "Networks shaped like real ones.", race_row),
    "locations": Tier("Facility location, p-median", "One object, and a cache at each site.", race_row),
    "alike": Tier("Alike caches", "Equal caches, and clients with one taste.", race_row),
    "knapsacks": Tier("Hard knapsacks", "One cache, and profits that follow the lengths closely.", race_row),
    "packings": Tier("Tight packings", "No origin, and little or no room to spare.", race_row),
    "pages": Tier(
        "Page placement", "`80-clients-10-each` lets each cache serve 10 of a globe's 80 clients.", race_row
    ),
    "serving": Tier(
        "Serving limits", "Equal limits that bind. `warehouses` is capacitated facility location.", race_row
    ),
    "zones": Tier("Zones", "Every object in two of three zones, or in `three-racks` in all.", race_row),
    "budget": Tier(
        "Budgets", "Unlimited capacities, prices from 1 to 5, and one limit on the rent.", race_row
    ),
    "tiny": Tier("50 objects", "The cost of one call, as in a sweep.", race_row),
    "growth": Tier(
        "Growth",
        "Time to a gap of 0.1%, with ten times the objects, or ten times the caches and clients at about "
        "three links a client.",
        _growth_row,
    ),
    "moves": Tier(
        "Move limits",
        "Time to a gap of 0.01%. The caches hold greedy's placement from before a third of the objects "
        "changed popularity, and each may receive a tenth of its capacity.",
        _moves_row,
    ),
    "scale": Tier(
        "Up to a million objects",
        "NumPy's pass only builds the cost matrix, by one matrix product, and takes one `argmin` over its "
        "rows. Memory is the resident peak of the whole process.",
        _scale_row,
    ),
    "hard-gap": Tier("Byte sizes, with no race", "Larger problems of the tier `gap`.", _alone_row),
    "epsilon": Tier("Epsilon", "Time to prove the guarantee, and how much room that took.", _epsilon_row),
    "sparse": Tier("Sparse demand", "One process loads a CSV log, and solves it for 5 caches.", _sparse_row),
    "logs": Tier("Reading logs", "`load`, on requests of 40 clients for 100,000 objects.", _log_row),
    "dense": Tier(
        "The dense engine",
        "Placement included, beside an `@njit` loop over the states with backpointers. The limit is the rate "
        "of a loop of only loads, adds and minima in the first-level cache.",
        _dense_row,
    ),
    "first-call": Tier(
        "The first call", "A new process's first solve, importing Numba included.", _first_call_row
    ),
}
