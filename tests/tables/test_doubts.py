"""Where two readings give different plans, the run stops. Ordinary input needs no flag."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from fastplace import InputError, Problem, load, save, solve
from fastplace.common.doubts import Doubt
from fastplace.files import InputWarning
from tests.processes import ROOT
from tests.tables.logs import BY_RANGE, DISTANCE, LISBON, OSLO, doubted, line, read, write

pytestmark = pytest.mark.filterwarnings("ignore::fastplace.files.InputWarning")

GB, NEAR, FAR = 10**9, LISBON[1], OSLO[1]
LOG = "".join(line(f"/f{k % 8}", GB // 4, address=(NEAR, FAR)[k % 3 > 0]) for k in range(40))
SITES = DISTANCE.format("near", "far")
COUNTS = "object,client,{}\na,near,7\na,far,2\nb,far,30\n"
SIZES = "object,length\na,1 GB\nb,1 GB\n"


def caches(heading="capacity", cell="1 GB", other=None):
    return {"caches.csv": f"cache,{heading}\nnear,{cell}\nfar,{other or cell}\n"}


def counted(demand=None, **files):
    tables = {"demand": demand or COUNTS.format("demand"), "objects": SIZES, "distance": SITES} | files
    return {"demand.log": None} | {f"{name}.csv": text for name, text in tables.items()}


def held(*rows):
    return {"current.csv": "object,cache\n" + "".join(f"{row}\n" for row in rows)}


def timed(*stamps):
    lines = [line(size=GB).replace("00:00:00", f"{k // 6:02}:{k % 6}0:00") for k in range(31)]
    return {
        "demand.log": "".join(lines) + "".join(line(size=GB, status=s).replace("2025", y) for y, s in stamps)
    }


def operations(*words):
    return counted("object,client,method\n" + "".join(f"a,near,{word}\n" for word in words))


def folder(path, files):
    files = {"demand.log": LOG, "distance.csv": BY_RANGE} | caches() | files
    write(path, {name: text for name, text in files.items() if text is not None})
    if files["distance.csv"] is None:
        (path / "distance.csv").unlink()
    return path


def pairs(heading, there, back):
    return counted(distance=f"{heading}\nnear,near,0\nfar,far,0\nnear,far,{there}\nfar,near,{back}\n")


RATE = {"serve_limit": "1 MB/s"}
DOUBTFUL = {
    "capacities without a unit": ("units", caches(cell="4"), {}),
    "capacities in kB, beside what is held": (
        "units",
        caches(cell="300000000") | held(*(f"/f{k},near" for k in range(8))),
        {},
    ),
    "capacities in kB, beside the files": ("units", caches(cell="200000000"), {}),
    "no unit on either side": (
        "units",
        caches(cell="900000") | counted(objects="object,length\na,8000000\nb,9000000\n"),
        {},
    ),
    "lengths in kB": ("units", counted(objects="object,length\na,800000\nb,900000\n"), {}),
    "a unit of bits": ("units", caches("capacity (Gbit)", "8000000000"), {}),
    "a column of units": ("units", caches("capacity,unit", "1000000000,kB"), {}),
    "a column of units by any name": ("units", caches("capacity,Einheit", "1000000000,kB"), {}),
    "a limit without a unit": ("units", {}, {"move_limit": "2"}),
    "another prefix": ("current", held("/srv/f1,near", "/srv/f2,far"), {}),
    "another prefix in one cache": ("current", held("/f1,near", "/f2,near", "www/f1,far"), {}),
    "another case": ("current", held("/f1,near", "/F2,far"), {}),
    "another site's listing": ("current", held("/f1,near", *(f"/other{k},far" for k in range(30))), {}),
    "two hosts as one": ("hosts", held("a.example/f1,near", "b.example/f1,far"), {}),
    "no request worked": ("lines", {"demand.log": LOG.replace(" 200 ", " 502 ")}, {}),
    "a tenth worked": ("lines", {"demand.log": LOG.replace(" 200 ", " 502 ", 36)}, {}),
    "a change of format": ("lines", {"demand.log": LOG + LOG.replace('" 200', '" HIT 200')}, {}),
    "a log that was just rotated": (
        "lines",
        {"demand.log": "#Fields: c-ip cs-uri-stem sc-bytes\n", "objects.csv": SIZES},
        {},
    ),
    "an export without rows": ("lines", counted("object,client,demand\n"), {}),
    "counts by a usual name": ("columns", counted(COUNTS.format("num_requests") + "a,far,1\n"), {}),
    "counts by any name": ("columns", counted(COUNTS.format("Anzahl")), {}),
    "counts by the day": (
        "columns",
        counted("date,object,client,x\n2025-01-01,a,near,4\n2025-01-02,a,near,9\n"),
        {},
    ),
    "counts as JSON": (
        "columns",
        {"demand.log": json.dumps({"object": "a", "client": NEAR, "sum": 5, "length": GB})},
        {},
    ),
    "numbers beside objects": ("columns", counted(objects="object,length,zones\na,1 GB,2\nb,1 GB,2\n"), {}),
    "numbers beside caches": ("columns", caches("capacity,storage_price", "1 GB,$0.02/GB"), {}),
    "racks that are not read": (
        "columns",
        caches("capacity,rack", "1 GB,r1")
        | held("a,near")
        | {"objects.csv": SIZES, "demand.log": None, "distance.csv": None},
        {},
    ),
    "methods by any name": ("columns", counted("object,client,cmd\na,near,get\na,near,set\n"), {}),
    "statuses by any name": ("columns", counted("object,client,rc\na,near,200\na,near,404\n"), {}),
    "only ranges": ("lengths", {"demand.log": LOG.replace(" 200 ", " 206 ")}, {}),
    "a range of one file among many": (
        "lengths",
        {"demand.log": LOG + line("/v", 9000, 206)},
        {},
    ),
    "small ranges of many files": (
        "lengths",
        {"demand.log": LOG + "".join(line(f"/v{k}", 9000, 206) for k in range(5))},
        {},
    ),
    "listed lengths that are too short": (
        "lengths",
        {"objects.csv": "object,length\n" + "".join(f"/f{k},200 MB\n" for k in range(8))},
        {},
    ),
    "a request of no length": (
        "lengths",
        counted("object,client,length\na,near,1 GB\nb,near,\n", objects=None),
        {},
    ),
    "other names in objects.csv": ("names", {"objects.csv": SIZES}, {}),
    "a large file on two hosts": (
        "hosts",
        {
            "demand.log": "".join(
                line(p, n, start=f"{h}.example:80 ")
                for h, p, n in [
                    ("a", "/big", GB),
                    ("b", "/big", GB),
                    *(("a", f"/{k}", 900) for k in range(20)),
                ]
            )
        },
        {},
    ),
    "a request from a year before": ("times", timed(("2024", 200)), RATE),
    **{
        f"the zone {z}": ("zones", caches("capacity,zone", f"1 GB,{z}", "1 GB,1"), {})
        for z in ("-", "N/A", "unknown", "01")
    },
    "prices by direction": ("direction", pairs("src_region,dest_region,cost", 0.02, 0.03), {}),
    "times by direction": ("direction", pairs("from,to,ms", 10, 80), {}),
    "a matrix by direction": ("direction", counted(distance="From \\ To,near,far\nnear,0,2\nfar,9,0\n"), {}),
    "an origin that asks": ("direction", pairs("from,to,ms\norigin,near,90", 5, 5), {}),
    "part of a site's name": (
        "clients",
        {"demand.log": None, "demand/near-gov/a.log": LOG, "demand/far/a.log": LOG, "distance.csv": SITES},
        {},
    ),
    "an unknown method": ("methods", operations("get", "lookup"), {}),
    "an unknown method of HTTP": ("methods", {"demand.log": LOG.replace("GET", "QUERY", 5)}, {}),
}
ORDINARY = {
    "capacities in bytes": (caches(cell=str(GB)) | held("/f1,near"), {}),
    "a drained cache in bytes": (
        caches(cell="0", other=str(GB)) | held(*(f"/f{k},near" for k in range(8))),
        {},
    ),
    "lengths in bytes": (counted(objects="object,length\na,30000000\nb,40000000\n"), {}),
    "bytes in roomy caches": (counted(objects="object,length\na,3000\nb,40000000\n"), {}),
    "a cache that is mostly unrequested": (
        held("/f1,near", "/f2,near", *(f"/old{k},far" for k in range(15))),
        {},
    ),
    "some failures and damage": ({"demand.log": LOG + line(status=404) * 60 + "cut\n" * 5}, {}),
    "a rare method of HTTP": ({"demand.log": LOG * 3 + line(method="GTE")}, {}),
    "a column of numbers beside repeated pairs": (counted(COUNTS.format("seconds") + "a,near,3\n"), {}),
    "counts that are settled": (counted(COUNTS.format("seconds")), {"columns": {"demand": ""}}),
    "the numbers of the rows": (counted(",object,client\n0,a,near\n1,b,far\n"), {}),
    "remarks on the caches": (
        caches("capacity,owner,timezone,lat,ip,country", "1 GB,ann,UTC,38.7,10.0.0.1,GB"),
        {},
    ),
    "zones that are not the same": (caches("capacity,zone", "1 GB,1-12", "1 GB,11-2"), {}),
    "the zone of North America": (caches("capacity,zone", "1 GB,NA", "1 GB,EU"), {}),
    "pings that differ a little": (pairs("from,to,rtt", 41, 55), {}),
    "sides that are named": (pairs("cache,client,cost", 0.02, 0.15), {}),
    "one unit for all distances": (
        counted(distance=SITES.replace("near,far,origin", "near (h),far (h),origin (h)")),
        {},
    ),
    "a word that all logs have": (
        {
            "demand.log": None,
            "demand/cdn-near.log": LOG,
            "demand/cdn-far.log.1.gz": LOG,
            "distance.csv": SITES,
        },
        {},
    ),
    "a small file on two hosts": (
        {
            "demand.log": "".join(
                line(p, n, start=f"{h}.example:80 ")
                for h, p, n in [("a", "/i", 9), ("b", "/i", 9), ("a", "/big", GB)]
            )
        },
        {},
    ),
    "a listing beside the tables": (
        {"today.csv": "object,cache\n/f1,near\n", "install.txt": "Run it."},
        {"current": {"near": ["/f1"]}},
    ),
}


@pytest.mark.parametrize(("name", "files", "options"), DOUBTFUL.values(), ids=DOUBTFUL)
def test_a_doubt_stops_the_run_until_it_is_accepted(name, files, options, tmp_path):
    others = [doubt for doubt in Doubt if doubt != name]
    with doubted(name):
        load(folder(tmp_path, files), accept=others, **options)
    with pytest.warns(InputWarning) as caught:
        load(tmp_path, accept=[name], **options)
    assert name in [warning.message.doubt for warning in caught]


@pytest.mark.parametrize(("files", "options"), ORDINARY.values(), ids=ORDINARY)
def test_ordinary_input_needs_no_flag(files, options, tmp_path):
    assert solve(load(folder(tmp_path, files), **options)).placement is not None


def test_the_manual_has_one_row_for_each_doubt():
    assert re.findall(r"(?m)^\| `(\w+)` \|", (ROOT / "docs/doubts.md").read_text("utf-8")) == list(Doubt)


def test_an_unknown_doubt_is_an_error(tmp_path):
    for call in (lambda: load(tmp_path, accept=["los"]), lambda: Problem([1], [[1]], 1, accept=True)):
        with pytest.raises(InputError, match=r"accept: .* is not one of the doubts, which are loss, "):
            call()


def test_a_doubt_is_accepted_in_every_file_of_a_log(tmp_path):
    files = {f"demand/{k}.csv": f"Sizes (MB) or (GB)\nobject,client,length\na,{NEAR},1 GB\n" for k in (2, 3)}
    assert (
        load(folder(tmp_path, {"demand.log": None, "demand/1.log": LOG} | files), accept="units").n_objects
        == 9
    )


def test_a_failed_request_from_a_year_before_stretches_no_rate(tmp_path):
    assert load(folder(tmp_path, timed(("2024", 404))), **RATE).serve_limit.tolist() == [5 * 3600 * 1e6] * 2


def test_writes_are_no_reads(tmp_path):
    words = "get", "GETS", "read", "set", "cas", "incr", "delete", "WRITE", "replace"
    assert read(load(folder(tmp_path, operations(*words))))["a"] == (GB, 3)


def test_hosts_that_serve_the_same_files(tmp_path):
    folder(tmp_path, DOUBTFUL["a large file on two hosts"][1])
    assert read(load(tmp_path, columns={"host": ""}))["/big"] == (GB, 2)


def test_the_source_may_be_the_cache(tmp_path):
    assert load(folder(tmp_path, pairs("cache,client,cost", 2, 15))).distance.tolist() == [[0, 15], [2, 0]]


@pytest.mark.parametrize("key", ["client", "region"])
def test_a_partition_names_its_client_in_full(key, tmp_path):
    files = {f"demand/{key}={site}/part.csv": "object\na\n" for site in ("far", "near-gov-east")}
    with pytest.raises(InputError, match=r"'near-gov-east' is not in distance|no column 'client'"):
        load(folder(tmp_path, counted() | {"demand.csv": None} | files))


def test_zones_in_a_list():
    with doubted("zones", "'Rack 1' and 'rack-1'"):
        Problem([1], [[1, 1]], 1, zone=["Rack 1", "rack-1"])
    assert Problem([1], [[1, 1]], 1, zone=["a", "?"], accept="zones").zone.tolist() == ["a", "?"]


def test_one_zone_in_two_forms(tmp_path):
    assert load(folder(tmp_path, caches("capacity,zone", "1 GB,1", "1 GB,1.0"))).zone.tolist() == [1, 1]
    assert Problem([1], [[1] * 4], 1, zone=["2.0", "2", "2.10", "2.1"]).zone.tolist() == [
        "2.0",
        "2.0",
        "2.10",
        "2.1",
    ]


@pytest.mark.parametrize("key", ["min_replica", "serve_limits", "copies", "accept"])
def test_a_key_that_is_not_read(key, tmp_path):
    fields = {"demand": [[1]], "distance": [[1]], "capacity": 1, key: [1]}
    (tmp_path / "p.json").write_text(json.dumps(fields))
    np.savez(tmp_path / "p.npz", **fields)
    for name in ("p.json", "p.npz"):
        with doubted("columns", f"'{key}' is not part of a problem"):
            load(tmp_path / name)
        assert load(tmp_path / name, accept="columns").min_replicas.tolist() == [1]


def test_a_frame_of_counts():
    frame = pd.DataFrame({"object": ["a", "b"], "client": "c", "total": [5, 9]})
    with doubted("columns", "rename 'total' to 'demand'"):
        Problem(frame, {"c": {"near": 1}}, 1)


ODD = Problem(
    [[1], [1]],
    [[1, 2]],
    [4, 4],
    length=[GB, GB],
    in_bytes=True,
    origin_distance=9,
    zone=np.array(["-", "N/A"]),
    current=np.zeros((2, 2)),
    retired=[("/www/a", 0)],
    object_names=["/a?sig=1", "/a?sig=2"],
    cache_names=["near", "far"],
)


@pytest.mark.parametrize("name", ["p.json", "p.npz", "p"])
def test_what_was_saved_is_never_in_doubt(name, tmp_path):
    save(ODD, write(tmp_path / name, {"demand.log": LOG}) if name == "p" else tmp_path / name)
    assert load(tmp_path / name).object_names == ODD.object_names
    with doubted("current"):
        load(tmp_path / name, current={"near": ["/www/a"]})


def test_but_it_is_once_it_was_changed(tmp_path):
    save(
        Problem([[1]], [[1, 2]], 1, origin_distance=9, object_names=["/a"], cache_names=["near", "far"]),
        tmp_path,
    )
    (tmp_path / "current.csv").write_text(held("/www/a,near")["current.csv"])
    with doubted("current"):
        load(tmp_path)


def test_each_night_starts_from_the_plan_of_the_night_before(tmp_path):
    """Most files are asked for once, and the caches have room for them."""
    random, plan = np.random.default_rng(0), {}
    for _ in range(4):
        asked = (20_000 * random.random(400) ** 6).astype(int)
        log = "".join(line(f"/{o}", 10**6 + o, 304 if random.random() < 0.2 else 200) for o in asked)
        result = solve(load(folder(tmp_path, {"demand.log": log}), current=plan))
        dropped, plan = sum(move.action == "drop" for move in result.moves()), result.to_dict()
    assert dropped > 0.7 * len(plan["near"])
