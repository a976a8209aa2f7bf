"""Traces, listings and numbers, as other tools write them."""

import gzip
import json
import math
import os

import pandas as pd
import pytest

from fastplace import InputError, load, solve
from fastplace.files import InputWarning
from tests.files.samples import CLEAN, TABLES, assert_same, write_folder
from tests.files.test_workbook import write_workbook
from tests.tables.logs import OSLO, doubted, load_with_notices, read, write

pytestmark = pytest.mark.filterwarnings("error")

ONE_CLIENT = "client,near,far,origin\nusers,1,2,10\n"
TRACE = "object,length\na,700\nb,400\na,700\n"


def test_a_trace_without_clients_is_of_the_only_one(tmp_path):
    write(tmp_path, {"demand/monday.csv": TRACE, "demand/tuesday.csv": TRACE}, ONE_CLIENT)
    assert read(load(tmp_path)) == {"a": (700, 4), "b": (400, 2)}
    with pytest.raises(InputError, match="no column 'client'"):
        load(write(tmp_path, {}))


def test_the_only_client_does_not_take_the_requests_of_others(tmp_path):
    write(tmp_path / "column", {"demand.csv": "object,who\na,users\nb,staff\n"}, ONE_CLIENT)
    with pytest.raises(InputError, match="no column 'client'"):
        load(tmp_path / "column")
    assert load(tmp_path / "column", columns={"client": ""}).demand.tolist() == [[1], [1]]
    with doubted("clients", r"'staff\.csv' is taken for a log of the client 'users'"):
        load(write(tmp_path / "paths", {"demand/users.csv": TRACE, "demand/staff.csv": TRACE}, ONE_CLIENT))


@pytest.mark.parametrize("kind", ["csv", "parquet", "jsonl"])
def test_minus_one_is_an_unknown_size(kind, tmp_path):
    frame = pd.DataFrame(
        {"object": list("aabb"), "length": [800, 800, -1, -1], "bytes_sent": [200, -1, 400, 400]}
    )
    data = {
        "csv": frame.to_csv(index=False),
        "parquet": frame.to_parquet(),
        "jsonl": frame.to_json(orient="records", lines=True),
    }
    write(tmp_path, {f"demand.{kind}": data[kind]}, ONE_CLIENT)
    assert read(load(tmp_path)) == {"a": (800, 1.25), "b": (400, 2)}


def test_any_other_negative_size_is_an_error(tmp_path):
    with pytest.raises(InputError, match="line 2: length '-2' must not be negative"):
        load(write(tmp_path, {"demand.csv": "object,length\na,-2\n"}, ONE_CLIENT))
    with pytest.raises(InputError, match="line 2: length '-1' must not be negative"):
        load(write_folder(tmp_path, objects=TABLES["objects"].replace("1000", "-1")))


@pytest.mark.parametrize(
    "spell",
    [
        json.dumps,
        lambda rows: json.dumps(rows, indent=1, ensure_ascii=False).encode("utf-16"),
        lambda rows: "[\n" + ",\n".join(map(json.dumps, rows)) + "\n]\n",
        lambda rows: gzip.compress(json.dumps(rows).encode()),
    ],
    ids=["one line", "indented", "a line each", "compressed"],
)
def test_a_json_array_is_as_its_lines(spell, tmp_path):
    rows = [
        {"request": {"uri": f"/é{k % 3}", "client_ip": OSLO[1]}, "size": 100, "status": 200} for k in range(5)
    ]
    assert read(load(write(tmp_path, {"demand.json": spell(rows)}))) == {
        "/é0": (100, 2),
        "/é1": (100, 2),
        "/é2": (100, 1),
    }
    with pytest.raises(InputError, match=r"demand\.json, line 1: is not JSON"):
        load(write(tmp_path, {"demand.json": json.dumps(rows)[:-9]}))


NODES = "cache,capacity,move_cost\nx,50G,1\ny,50G,1\nz,0,1\n"
SHARDS = "index,shard,store,node\nweb,0,1.9gb,x\nweb,0,2gb,z\nweb,1,6gb,y\nweb,1,6gb,z\nweb,1,,\n"
CHOSEN = {"object": "index+shard", "cache": "node", "length": "store"}


@pytest.mark.parametrize("way", ["folder", "pipe", "frame", "workbook"])
def test_one_listing_gives_the_placement_and_the_lengths(way, tmp_path):
    source, options = write_folder(tmp_path, caches=NODES, distance=None, objects=None, demand=None), {}
    if way == "folder":
        (source / "current.csv").write_text(SHARDS)
    elif way == "frame":
        options = {
            "current": pd.DataFrame(
                [row.split(",") for row in SHARDS.split()[1:-1]], columns=SHARDS.split()[0].split(",")
            )
        }
    elif way == "workbook":
        source = write_workbook(
            tmp_path / "a.xlsx", caches=NODES, current=SHARDS, distance=None, objects=None, demand=None
        )
    elif os.name == "nt":
        pytest.skip("has no /dev/fd")
    else:
        reading, writing = os.pipe()
        with open(writing, "w") as pipe:
            pipe.write(SHARDS)
        options = {"current": f"/dev/fd/{reading}"}
    problem, _ = load_with_notices(source, columns=CHOSEN, accept=(), **options)
    assert (problem.object_names, problem.length.tolist()) == (("web/0", "web/1"), [2e9, 6e9])
    adds = {move[1:] for move in solve(problem).moves() if move.action == "add"}
    assert problem.in_bytes and adds == {("web/0", "y", 2e9), ("web/1", "x", 6e9)}


def test_a_listing_that_falls_short(tmp_path):
    write_folder(tmp_path, caches=NODES, current=SHARDS, distance=None, objects=None, demand=None)
    with pytest.raises(InputError, match=r"no column 'length'.*or give objects\.csv"):
        load(tmp_path, columns={"object": "index+shard", "cache": "node"})
    with doubted("names", "'z' has 'web' twice"), pytest.warns(InputWarning, match="without a cache"):
        load(tmp_path, columns=CHOSEN | {"object": "index"})


def test_beside_a_log_only_the_cache_is_the_listings(tmp_path):
    files = {"demand.csv": TRACE.replace("object", "key"), "current.csv": "object,node\na,far\n"}
    problem = load(write(tmp_path, files, ONE_CLIENT), columns={"object": "key", "cache": "node"})
    assert problem.current.tolist() == [[False, True], [False, False]]


@pytest.mark.parametrize(
    ("cell", "size"), [("4G", 2**32), ("1.5 T", 1.5 * 2**40), ("512m", 2**29), ("2Gi", 2**31)]
)
def test_a_letter_is_a_power_of_1024(cell, size, tmp_path):
    caches = f"cache,capacity\nZürich,{cell}\nus,{cell}\n"
    problem = load(write_folder(tmp_path, caches=caches, objects="object,length\n=1+1,1G\ncafé film,1K\n"))
    assert problem.in_bytes and (problem.capacity[0], *problem.length) == (size, 2**30, 1024)


def test_a_dash_is_no_limit(tmp_path):
    caches = "cache,capacity,serve_limit,move_limit,max_clients\nZürich,1500,-,500,-\nus,2000000,700,N/A,-\n"
    problem = load(write_folder(tmp_path, caches=caches, current="object,cache\n=1+1,us\n"))
    assert (*problem.serve_limit, *problem.move_limit, problem.max_clients) == (
        math.inf,
        700,
        500,
        math.inf,
        None,
    )
    with pytest.raises(InputError, match="capacity '-' is not a number"):
        load(write_folder(tmp_path, caches=TABLES["caches"].replace("1500", "-")))


@pytest.mark.parametrize("corner", ["site", ""])
def test_the_clients_may_come_last(corner, tmp_path):
    distance = f"Zürich,us,origin,{corner}\n1.5,,90,NA\n20,2.25,80,007\n"
    assert_same(load(write_folder(tmp_path, distance=distance)), CLEAN)
