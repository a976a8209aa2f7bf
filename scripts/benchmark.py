"""Measure fastplace and its peers, and rewrite the tables and the figure of docs/benchmarks.md."""

import argparse
import json
import platform
import sys
from importlib import metadata
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT))

import fastplace  # noqa: E402
from benchmarks import dense, figure, measure, ours, tables  # noqa: E402
from benchmarks.cases import CASES  # noqa: E402
from fastplace.runtime.machine import usable_cores  # noqa: E402

FORMAT_VERSION = 1
TIERS = [*dict.fromkeys(case.tier for case in CASES), "dense", "first-call"]
START, END = "<!-- results: start -->", "<!-- results: end -->"
FIGURE = "figures/benchmarks.png"


def main() -> int:
    options = _parser().parse_args()
    results = _load(options.results)
    if not options.redraw:
        results["machine"] = _machine()
        _run(options, results)
    elif "machine" not in results:
        sys.exit(f"{options.results} has no results to draw; run without --redraw first")
    _rewrite(options.page, results)
    conflicts = [text for record in results["cases"] for text in measure.disagreements(record)]
    for text in conflicts:
        print(f"DISAGREEMENT {text}", file=sys.stderr)
    return 1 if conflicts else 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--tier", nargs="+", choices=TIERS, default=TIERS, help="run only these tiers")
    add("--match", default="", help="run only the cases with this in their name")
    add("--limit", type=float, default=30, help="seconds for any one solve (30)")
    add("--budget", type=float, default=30, help="start no more peers on a case after this many seconds (30)")
    add("--fresh", action="store_true", help="run again the peers whose times are stored")
    add("--redraw", action="store_true", help="measure nothing; only rewrite the tables and the figure")
    add("--results", type=Path, default=ROOT / "benchmarks/results.json", help="where raw results are kept")
    add("--page", type=Path, default=ROOT / "docs/benchmarks.md", help="the page to rewrite")
    return parser


def _run(options: argparse.Namespace, results: dict[str, Any]) -> None:
    """Save after each case, so that an interrupted run loses only one."""
    stored = {(record["tier"], record["name"]): record for record in results["cases"]}
    for case in CASES:
        if case.tier in options.tier and options.match in case.name:
            earlier = None if options.fresh else stored.get((case.tier, case.name))
            record = stored[case.tier, case.name] = measure.measure(
                case, options.limit, options.budget, earlier
            )
            results["cases"] = [stored[c.tier, c.name] for c in CASES if (c.tier, c.name) in stored]
            _save(options.results, results)
            print(case.tier, tables.tier_table([record]).splitlines()[2], flush=True)
    if "dense" in options.tier and not options.match:
        results["dense"] = [dense.measure_dense(shape) for shape in dense.SHAPES]
    if "first-call" in options.tier and not options.match:
        results["first-call"] = {
            "bytes-3x1000": ours.first_calls(fastplace.generate("bytes", 3, 1000, 1)),
            'unit-3x200, `method="dense"`': ours.first_calls(
                fastplace.generate("unit", 3, 200, 1), method="dense"
            ),
        }
    _save(options.results, results)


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
    if figure.draw(results["cases"], page.parent / FIGURE):
        body = f"![Seconds to a proof, for fastplace and for the best peer]({FIGURE})\n\n{body}"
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
