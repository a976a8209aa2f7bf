"""Time first runs, each in a new process with an empty kernel cache. Needs an idle machine.

With --shortcuts, time a first and a second run on one core without each private part of Numba in turn.
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from benchmarks.process import nothing_compiled
from fastplace.runtime import shortcuts

README = "Problem([[9, 1], [2, 8], [5, 5]], [[0, 4], [4, 0]], [3, 3], length=[2, 1, 2], origin_distance=10)"
CASES = {
    "tiny": f"solve({README})",
    "equal": "solve(generate('unit', 5, 1000))",
    "bytes": "solve(generate('bytes', 4, 200))",
    "warm_up": "warm_up()",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; by default all")
    parser.add_argument("--shortcuts", action="store_true")
    arguments = parser.parse_args()
    if not arguments.shortcuts:
        for name in arguments.cases or CASES:
            report(name, CASES[name])
        return
    for name in ("nothing", *shortcuts.NAMES):
        without = f"from fastplace.runtime import shortcuts; shortcuts.IN_USE.discard({name!r})"
        report(f"without {name}", "solve(generate('unit', 5, 1000), threads=1)", without)


def report(label: str, call: str, setup: str = "") -> None:
    imports = "from fastplace import Problem, generate, solve, warm_up"
    times = []
    with nothing_compiled() as environment:
        for _ in range(2):
            start = time.perf_counter()
            command = [sys.executable, "-c", f"{setup}\n{imports}\n{call}"]
            subprocess.run(command, env=os.environ | environment, check=True)
            times.append(time.perf_counter() - start)
    print(f"{label:30} first run {times[0]:6.2f} s   second run {times[1]:6.2f} s", flush=True)


if __name__ == "__main__":
    main()
