"""Measure fastplace and its peers, and rewrite the tables and the figures of docs/benchmarks.md."""

import argparse
import dataclasses
import json
import platform
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from importlib import metadata
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

import fastplace  # noqa: E402
from benchmarks import dense, figure, logs, measure, ours, sample, tables  # noqa: E402
from benchmarks.cases import CASES  # noqa: E402
from fastplace.runtime.machine import usable_cores  # noqa: E402

FORMAT_VERSION = 2
START, END = "<!-- results: start -->", "<!-- results: end -->"
FIGURE = "figures/benchmarks.png"
FIRST_CALLS = {
    "unit-2x3": (("unit", 2, 3), "auto"),
    "unit-3x1000": (("unit", 3, 1000), "auto"),
    "bytes-3x1000": (("bytes", 3, 1000), "auto"),
    'unit-3x200, `method="dense"`': (("unit", 3, 200), "dense"),
}

Stored = dict[tuple[str, str], measure.Record]


def main() -> int:
    options = _parser().parse_args()
    results = _load(options.results)
    faults = []
    if not options.redraw:
        results["machine"] = _machine()
        faults = _run(options, results)
    elif "machine" not in results:
        sys.exit(f"{options.results} has no results to draw; run without --redraw first")
    _rewrite(options.page, results)
    solved = [record for record in results["cases"] if "ours" in record]
    faults += [f"DISAGREEMENT {text}" for record in solved for text in measure.disagreements(record)]
    for text in faults:
        print(text, file=sys.stderr)
    return 1 if faults else 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--tier", nargs="+", choices=tables.TIERS, default=list(tables.TIERS), help="run only these tiers")
    add("--match", default="", help="run only the cases with this in their name")
    add("--limit", type=float, help="seconds for any one solve (by default 3, 10 or 30, by tier)")
    add("--sample", type=int, help=f"how many random problems ({sample.SIZE}, or all that are stored)")
    add("--fresh", action="store_true", help="run again the peers whose times are stored")
    add("--redraw", action="store_true", help="measure nothing; only rewrite the tables and the figures")
    add("--results", type=Path, default=ROOT / "benchmarks/results.json", help="where raw results are kept")
    add("--page", type=Path, default=ROOT / "docs/benchmarks.md", help="the page to rewrite")
    return parser


def _run(options: argparse.Namespace, results: dict[str, Any]) -> list[str]:
    """Save after each case, so that an interrupted run loses only one. Returns those that failed."""
    fastplace.warm_up()
    stored = {(record["tier"], record["name"]): record for record in results["cases"]}
    jobs, failed, start = (
        {(tier, name): job for tier, name, job in _jobs(options, stored)},
        [],
        time.monotonic(),
    )
    for (tier, name), job in jobs.items():
        if tier not in options.tier or options.match not in name:
            continue
        try:
            record = stored[tier, name] = {"tier": tier, "name": name, **job()}
        except Exception:
            failed.append(f"FAILED {tier}/{name}: {traceback.format_exc()}")
        else:
            print(
                f"{time.monotonic() - start:4.0f} s",
                tier,
                *tables.TIERS[tier].row(record).values(),
                sep=" | ",
                flush=True,
            )
        results["cases"] = [stored[key] for key in jobs if key in stored]
        _save(options.results, results)
    return failed


def _jobs(
    options: argparse.Namespace, stored: Stored
) -> Iterator[tuple[str, str, Callable[[], measure.Record]]]:
    count = options.sample or max(sample.SIZE, sum(tier == "random" for tier, _ in stored))
    for case in (*CASES, *sample.cases(count)):
        earlier = None if options.fresh else stored.get((case.tier, case.name))
        limited = dataclasses.replace(case, limit=options.limit or case.limit)
        yield case.tier, case.name, partial(measure.measure, limited, earlier)
    yield "sparse", "log", logs.measure_sparse
    for form in logs.FORMATS:
        yield "logs", form, partial(logs.time_format, form)
    for shape in dense.SHAPES:
        yield "dense", str(shape), partial(dense.measure_dense, shape)
    for name, (size, method) in FIRST_CALLS.items():
        yield "first-call", name, partial(ours.first_calls, fastplace.generate(*size, 1), method=method)


def _load(path: Path) -> dict[str, Any]:
    results = json.loads(path.read_text()) if path.exists() else {"version": FORMAT_VERSION, "cases": []}
    if results["version"] != FORMAT_VERSION:
        sys.exit(f"{path} has format version {results['version']}, but this script reads {FORMAT_VERSION}")
    return results


def _save(path: Path, results: dict[str, Any]) -> None:
    draft = path.with_suffix(".tmp")
    draft.write_text(json.dumps(results, indent=1) + "\n")
    draft.replace(path)


def _rewrite(page: Path, results: dict[str, Any]) -> None:
    before, _, rest = page.read_text().partition(START)
    if END not in rest:
        sys.exit(f"{page} lacks the lines {START} and {END}")
    body = tables.markdown(results)
    figure.draw_sample(results["cases"], page.parent / tables.SAMPLE_FIGURE)
    if figure.draw(results["cases"], page.parent / FIGURE):
        body = (
            f"![Time and speed-up of fastplace against the fastest peer, for each case]({FIGURE})\n\n{body}"
        )
    page.write_text(f"{before}{START}\n\n{body}\n\n{END}{rest.partition(END)[2]}")


def _machine() -> str:
    cpu_info = Path("/proc/cpuinfo")
    lines = cpu_info.read_text().splitlines() if cpu_info.exists() else []
    name = next((line.partition(": ")[2] for line in lines if "model name" in line), platform.machine())
    packages = ("numpy", "numba", "highspy", "pyscipopt", "ortools")
    installed = {package.name.lower(): package.version for package in metadata.distributions()}
    versions = ", ".join(f"{package} {installed[package]}" for package in packages if package in installed)
    return f"{usable_cores()} cores of {name}, with Python {platform.python_version()}, {versions}"


if __name__ == "__main__":
    sys.exit(main())
