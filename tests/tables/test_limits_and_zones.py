"""Serving limits as sizes and rates, zones as names, and a cluster without clients."""

import json
import math

import openpyxl
import pandas as pd
import polars as pl
import pytest
from click.testing import CliRunner

from fastplace import InputError, Problem, load, save, solve
from fastplace.cli import main
from fastplace.files import InputWarning
from tests.files.samples import CLEAN, assert_same, write_folder
from tests.tables.logs import doubted, write
from tests.tables.logs import line as request

pytestmark = pytest.mark.filterwarnings("error")

LOG = "time,object,client,bytes_sent\n2026-03-02T08:00:00Z,a,NA,500\n2026-03-02T08:01:40Z,a,007,500\n"


def limited(folder, cell, heading="serve_limit", **tables):
    caches = f"cache;capacity;{heading}\nZürich;1500;{cell}\nus;2000000;\n"
    return write_folder(folder, **{"caches": caches, "demand": LOG, "objects": None} | tables)


@pytest.mark.parametrize(
    ("heading", "cell", "per_second"),
    [
        *(
            ("serve_limit", f"10{unit}", 1.25e9)
            for unit in (" Gbit/s", "Gbps", " Gb/s", " gbps", " GBit / s")
        ),
        *(("serve_limit", f"10 {unit}", 1e10) for unit in ("GB/s", "GBps", "Gbytes/sec")),
        ("serve_limit", "1 MiB/s", 2**20),
        ("serve_limit", "2592 GB/month", 1e6),
        ("serve_limit (GB/day)", "86,4", 1e6),
        ("serve_limit", "8 Kibit/s", 1024),
        ("Serve limit (Mbit/s)", "2,5", 312_500),
        ("serve_limit_gbps", "8", 1e9),
        ("serve_limit (TB)", "800 bit/s", 100),
    ],
)
def test_a_rate_counts_over_the_span_of_the_log(heading, cell, per_second, tmp_path):
    with pytest.warns(InputWarning, match="spans 100 s.* the mean rate, and not the peak"):
        assert load(limited(tmp_path, cell, heading)).serve_limit.tolist() == [100 * per_second, math.inf]


@pytest.mark.parametrize(
    ("heading", "cell"), [("serve_limit", "2 GB"), ("serve_limit (Gbit/s)", "2gb"), ("serve_limit_mb", "2e3")]
)
def test_a_size_needs_no_times(heading, cell, tmp_path):
    folder = limited(tmp_path, cell, heading, demand=LOG.replace("time", "note"))
    assert load(folder).serve_limit[0] == 2e9


@pytest.mark.parametrize(
    ("cell", "more", "message"),
    [
        *(
            (cell, {}, "line 2.* bits or in bytes")
            for cell in ("10 Gb", "10 gb/s", "10 GBPS", "10G", "2 tb/month")
        ),
        *((cell, {}, "line 2.* or a rate such as") for cell in ("10 Gbit", "3 TB/moon", "fast")),
        ("10", {"heading": "serve_limit (req/s)"}, "'10' in 'req/s' is not"),
        ("-1 Gbit/s", {}, "must not be negative"),
        ("1 Gbit/s", {"demand": LOG.replace("time", "note")}, "requests have times"),
        ("1 Gbit/s", {"demand": LOG.replace("01:40", "00:00")}, "not all the same"),
        ("1 Gbit/s", {"demand": LOG.replace(",bytes_sent", "").replace(",500", "")}, "lengths in bytes"),
    ],
)
def test_a_limit_that_could_be_misread_is_refused(cell, more, message, tmp_path):
    with pytest.raises(InputError, match=f"caches.csv.*{message}"):
        load(limited(tmp_path, cell, **more))


def test_a_rate_in_a_cells_format(tmp_path):
    book = openpyxl.Workbook()
    tables = {"caches": "cache,capacity,zone,serve_limit\nus,inf,007", "distance": "client,us\nNA,1\n007,2"}
    book.remove(book.active)
    for name, table in (tables | {"demand": LOG}).items():
        sheet = book.create_sheet(name)
        for line in table.splitlines():
            sheet.append(line.split(","))
    book["caches"].cell(2, 4, 8).number_format = '0 "Mbit/s"'
    book.save(tmp_path / "p.xlsx")
    with pytest.warns(InputWarning, match="1 MB/s is 100 MB"):
        problem = load(tmp_path / "p.xlsx")
    assert (problem.serve_limit[0], problem.zone[0]) == (1e8, "007")


def test_flags_set_one_value_for_all(tmp_path):
    folder = write_folder(
        tmp_path / "p", caches="cache,capacity,zone,serve_limit\nZürich,1500,a,1\nus,2e6,b,\n"
    )
    save(load(folder, serve_limit=500), tmp_path / "p.json")
    for path in (folder, tmp_path / "p.json"):
        problem = load(path, serve_limit="2 kB", move_limit="1e4", min_replicas=1, min_zones=2)
        found = problem.serve_limit, problem.move_limit, problem.min_replicas, problem.min_zones
        assert [values.tolist() for values in found] == [[2e3] * 2, [1e4] * 2, [1, 1], [2, 2]]
        with pytest.raises(InputError, match=r"^serve_limit: .* have times"):
            load(path, serve_limit="1 Gbit/s")
    flags = ["--serve-limit", "8bit/s", "--min-replicas", "2", "--json", "--routes", str(tmp_path / "r.csv")]
    done = CliRunner().invoke(main, ["solve", str(limited(tmp_path / "q", "")), *flags])
    assert [cache["served"] for cache in json.loads(done.stdout)["caches"].values()] == [100, 100]
    assert "not the peak" in done.stderr and "a,007,origin," in (tmp_path / "r.csv").read_text("utf-8")


def test_labelled_zones_and_limits():
    expected = CLEAN.replace(zone=["b", "007"], min_zones=[0, 2], serve_limit=[math.inf, 5e3])
    for zone in (
        {"us": "007", "Zürich": "b"},
        pd.Series({"us": "007", "Zürich": "b"}, dtype="category"),
        pl.DataFrame({"cache": ["us", "Zürich"], "zone": ["007", "b"], "other": [1, 2]}),
    ):
        assert_same(
            CLEAN.replace(zone=zone, min_zones={"café film": 2}, serve_limit={"us": "5 kB"}), expected
        )
    assert expected.replace(zone={"us": "a longer name"}).zone.tolist() == ["b", "a longer name"]
    assert CLEAN.replace(zone={"us": 1, "Zürich": 1.0}).zone.tolist() == [1, 1]
    with doubted("zones", "'Rack 1' and 'rack1' are two zones"):
        CLEAN.replace(zone={"Zürich": "Rack 1", "us": "rack1"})


def test_a_blank_zone_is_refused(tmp_path):
    for zone in (
        {"Zürich": "a"},
        {"Zürich": "a", "us": None},
        pd.Series({"Zürich": "a", "us": None}, dtype="string"),
    ):
        with pytest.raises(InputError, match=r"^zone: .*cache 'us'"):
            CLEAN.replace(zone=zone)
    with pytest.raises(InputError, match=r"caches.csv: cache 'us' has no zone"):
        load(write_folder(tmp_path, caches="cache,capacity,zone\nZürich,1500,a\nus,2e6, \n"))


def test_a_cluster_without_clients(tmp_path):
    tables = {"caches": "cache,capacity,zone\na,0,x\nb,5,x\nc,5,y\n", "objects": "object,length\nfile,2\n"}
    folder = write_folder(
        tmp_path, demand=None, distance=None, current="object,cache\nfile,a\nfile,c\n", **tables
    )
    problem = load(folder, min_zones=2)
    same = {"zone": ["x", "x", "y"], "min_zones": 2, "current": {"a": ["file"], "c": ["file"]}}
    assert_same(problem, Problem(None, None, {"a": 0, "b": 5, "c": 5}, length={"file": 2}, **same))
    assert solve(problem).moves() == [("add", "file", "b", 2), ("drop", "file", "a", 2)]
    (folder / "current.csv").rename(tmp_path / "kept")
    assert_same(load(folder, min_zones=2, current=same["current"]), problem)
    with pytest.raises(InputError, match=r"has no distance.csv and no demand.csv"):
        load(folder)


def priced(tmp_path, heading, near, far):
    caches = f"cache;capacity;{heading}\nnear;inf;{near}\nfar;inf;{far}\n"
    return load(write(tmp_path, {"demand.log": request(), "caches.csv": caches}), budget=5)


@pytest.mark.parametrize(
    "cells",
    [
        ("price", "0.023/GB", "0"),
        ("price", "$23 per TB", "$0/TB"),
        ("Price", "0,023 € / GB / month", "0"),
        ("price", "23 USD/TB-month", "0"),
        ("price (USD/TB)", "23", "0"),
        ("price (per TB)", "0.023/GB", "0"),
    ],
)
def test_a_price_is_for_so_many_bytes(cells, tmp_path):
    problem = priced(tmp_path, *cells)
    assert (problem.price.tolist(), problem.budget) == ([2.3e-11, 0], 5)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (("price", "23", "0.02/GB"), "that of one byte.*--accept units"),
        (("price", "$1/GB", "€1/GB"), "but another is in"),
        (("price", "1/GB/month", "1/GB/year"), "but another is in"),
        (("price", "1/100 GB", "0"), "a price such as 0.023/GB"),
        (("price", "1/Gbit", "0"), "a price such as 0.023/GB"),
        (("price", "1/GB", ""), "line 3: the price is missing"),
    ],
)
def test_a_price_that_could_be_misread_stops_the_run(cells, message, tmp_path):
    with pytest.raises(InputError, match=message):
        priced(tmp_path, *cells)
