"""Reading logs, against another checkout: python -m benchmarks.log_versions OTHER_CHECKOUT [FORMAT ...]

Each log is read by both in turn, in new processes, through `load` and as the command line reads it, which
also parses the times, and is compared with the other's reading of the same kind.
The best wall and CPU time of each count.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import logs

_TIMED = """
import json, logging, sys, time, warnings
from fastplace import Problem, load
warnings.simplefilter("ignore")
logging.getLogger("fastplace").setLevel(sys.argv[2])
wall, cpu = time.perf_counter(), time.process_time()
load(sys.argv[1])
print(json.dumps([time.perf_counter() - wall, time.process_time() - cpu]))
"""


def _timed(checkout: Path, folder: str, level: str) -> list[float]:
    environment = os.environ | {"PYTHONPATH": str(checkout), "PYTHONDONTWRITEBYTECODE": "1"}
    return json.loads(
        subprocess.check_output([sys.executable, "-P", "-c", _TIMED, folder, level], env=environment)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("formats", nargs="*", default=logs.ALL_FORMATS)
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    here = Path(__file__).parents[1]
    for form in given.formats:
        ratios = []
        with tempfile.TemporaryDirectory() as folder:
            logs.write_log(Path(folder), form)
            for way, level in (("load", "WARNING"), ("command", "INFO")):
                rounds = [
                    [_timed(path, folder, level) for path in (given.other, here)] for _ in range(given.rounds)
                ]
                (wall, cpu), (w, c) = (
                    map(min, zip(*times, strict=True)) for times in zip(*rounds, strict=True)
                )
                ratios.append(f"{way} {w / wall:.2f}x of {wall:.1f} s, CPU {c / cpu:.2f}x")
        print(f"{form:26} {' | '.join(ratios)}", flush=True)


if __name__ == "__main__":
    main()
