"""The command line says what it read, stops at a doubt, and repeats beside a plan one that was accepted."""

import pytest

from tests.cli.test_commands import run, strict_json
from tests.tables.logs import OSLO, line, write

LOG = line("/a", 9 * 10**8) + line("/b", 10**8, address=OSLO[1]).replace("01/Jan", "03/Jan")


def problem(folder, caches="cache,capacity\nnear,1 GB\nfar,1 GB\n", **tables):
    files = {f"{name}.csv": text for name, text in tables.items()}
    return write(folder, {"demand.log": LOG, "caches.csv": caches} | files)


def test_the_summary(tmp_path):
    (problem(tmp_path) / "demand.log.1").write_text(line(status=404) + line(method="HEAD") + "cut\n")
    done = run("solve", tmp_path, "--json")
    assert done.stderr.splitlines()[:2] == [
        f"Read {tmp_path}/demand.log: 5 lines, 2 used and 3 left out (1 failed, 1 read nothing, 1 damaged).",
        "Found 2 objects of 1 GB in all, 2 clients, from 2025-01-01 00:00:00 to 2025-01-03 00:00:00 UTC.",
    ]
    assert "warnings" not in strict_json(done.stdout)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (
            {"caches": "cache,capacity\nnear,100\nfar,100\n"},
            "capacity of 'near' has no unit, so it is 100 bytes",
        ),
        ({"caches": "cache,capacity\nnear,2 GB\nfar,2000\n"}, "capacity of 'far' has no unit"),
        ({"caches": "cache,capacity\nnear,2000000\nfar,2000000\n"}, "such as 2,000,000 GB or"),
        (
            {"caches": "cache,capacity,move_limit\nnear,1 GB,50\nfar,1 GB,\n"},
            "move_limit of 'near' has no unit",
        ),
        ({"objects": "object,length\n/a,900\n/b,100\n"}, "the lengths have no unit"),
        ({"objects": "object,length\n/a,900.5\n/b,0.1\n"}, "the lengths have no unit"),
        (
            {
                "objects": "object,length (MiB)\n/a,858.31\n/b,95.37\n",
                "caches": "cache,capacity\nnear,2\nfar,2\n",
            },
            "capacity of 'near' has no unit",
        ),
    ],
)
def test_a_doubt_stops_the_run_or_is_repeated_beside_the_plan(tables, message, tmp_path):
    done = run("solve", problem(tmp_path, **tables), "--accept", "lengths", "-o", tmp_path / "o.json", code=2)
    assert message in done.stderr and "--accept units" in done.stderr
    assert not done.stdout and not (tmp_path / "o.json").exists()
    accepted = ["--accept", "lengths", "--accept", "units"]
    done = run("solve", tmp_path, *accepted)
    assert message in done.stderr and message in done.stdout.splitlines()[-1]
    assert message in strict_json(run("solve", tmp_path, *accepted, "--json").stdout)["warnings"][-1]


@pytest.mark.parametrize(
    "caches",
    [
        "cache,capacity\nnear,1000000000\nfar,0\n",
        "cache,capacity\nnear,100 TB\nfar,1 kB\n",
        "cache,capacity (GB),move_limit\nnear,1,0\nfar,inf,\n",
        "cache,capacity_gb\nnear,1\nfar,2\n",
    ],
)
def test_ordinary_capacities_give_no_warning(caches, tmp_path):
    done = run("solve", problem(tmp_path, caches, current="object,cache\na,near\n"))
    assert "Warning" not in done.output and "/a" in done.stdout


def test_the_format_and_symmetric_reach_the_reader(tmp_path):
    write(tmp_path, {"demand.log": "far /a\n"}, "from,to,ms\nnear,far,7\n")
    options = ["--log-format", "%h %U", "--symmetric", "--own-distance", 9, "--json"]
    assert strict_json(run("solve", tmp_path, *options).stdout)["cost"] == 7
