"""What running caches give the next plan: listings of their disks, and their own logs."""

import json
from datetime import timedelta

import openpyxl
import pytest

from fastplace import InputError, Problem, load, replay, solve
from tests.tables.logs import doubted, line, load_with_notices, read, write

pytestmark = pytest.mark.filterwarnings("ignore:.*a plan drops")

LOG = line("/iso/a%20b.iso") + line("/iso/100%25") + line("/c")


def listed(tmp_path, **listings):
    files = {f"held/{name}.txt": text for name, text in ({"far": ""} | listings).items()}
    return load(write(tmp_path, {"demand.log": LOG} | files), current=tmp_path / "held")


@pytest.mark.parametrize(
    "listing",
    [
        "./iso/a b.iso\n./iso/100%\n./iso/old\n",
        ".\n./iso\n./iso/a b.iso\n./iso/100%\n./iso/old\n",
        "iso/\nempty/\niso/a b.iso\niso/100%\niso/old\n",
        "/srv/www/iso/a b.iso\n/srv/www/iso/100%\n/srv/www/iso/old\n",
        "/srv/www\n/srv/www/iso\n/srv/www/iso/a b.iso\n/srv/www/iso/100%\n/srv/www/iso/old",
        "iso/a b.iso\riso/100%\riso/old\r  \r",
        "./iso/a b.iso\0./iso/100%\0./iso/old\0",
        "\ufeffiso/a b.iso\r\niso/100%\r\niso/old\r\n\r\n",
        "iso/a b.iso\r\niso/100%\r\niso/old\r\n".encode("utf-16"),
    ],
)
def test_a_listing_as_find_or_rclone_prints_it(listing, tmp_path):
    problem = listed(tmp_path, near=listing)
    assert problem.current.tolist() == [[True, False], [True, False], [False, False]]
    assert problem.retired == (("/iso/old", 0),)


def test_a_listing_that_may_be_incomplete_or_of_another_folder_stops_the_run(tmp_path):
    with pytest.raises(InputError, match="has no listing of 'near'"):
        listed(tmp_path)
    with doubted("current", "but nothing in it"):
        listed(tmp_path, near="c\niso/\n")
    with doubted("current", "not clear which folder"):
        listed(tmp_path, near="/srv/www/x\n")
    with doubted("current", "as it does most of its cache"):
        listed(tmp_path, near="www/c\n")
    with pytest.raises(InputError, match=r"nearer.txt: cache 'nearer' is not in"):
        listed(tmp_path, near="", nearer="c\n")


@pytest.mark.parametrize("as_json", [False, True])
def test_requests_between_caches_are_no_demand_and_no_failures(as_json, tmp_path):
    requests = [
        ("/a", 200, "198.51.100.1"),
        ("/.fastplace/a", 200, "10.0.0.1"),
        ("/b/.fastplace/a", 200, "198.51.100.1"),
    ]
    requests += [("/.fastplace/b?c=d", 404, "10.0.0.1")] * 20
    lines = [
        json.dumps({"uri": path, "status": status, "remote_addr": address, "bytes_sent": 700}) + "\n"
        if as_json
        else line(path, status=status, address=address)
        for path, status, address in requests
    ]
    problem, notices = load_with_notices(write(tmp_path, {"demand.log": "".join(lines)}))
    assert (read(problem), notices) == ({"/a": (700, 1), "/b/.fastplace/a": (700, 1)}, "")


def on_day(day, path):
    return line(path).replace("01/Jan", f"{day:02}/Jan")


@pytest.mark.parametrize(
    ("window", "names"),
    [
        ({"since": "7d"}, {"/3", "/9", "/10"}),
        ({"since": timedelta(hours=30)}, {"/9", "/10"}),
        ({"since": "1d", "until": "2025-01-03T12:00"}, {"/3"}),
        ({"since": "52w", "half_life": "1w"}, {"/1", "/2", "/3", "/9", "/10"}),
    ],
)
def test_since_counts_back_from_the_end_of_all_files(window, names, tmp_path):
    files = {f"demand/{k}.log": on_day(day, f"/{day}") for k, day in enumerate([9, 1, 10, 3, 2])}
    assert set(load(write(tmp_path, files), **window).object_names) == names


def test_also_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for name, rows in {
        "caches": [["cache", "capacity"], ["near", 1]],
        "distance": [["client", "near", "origin"], ["us", 1, 9]],
        "demand": [["object", "client", "time"], ["a", "us", "2025-01-01"], ["b", "us", "2025-01-09"]],
    }.items():
        list(map(book.create_sheet(name).append, rows))
    book.save(tmp_path / "p.xlsx")
    assert load(tmp_path / "p.xlsx", since="2d").object_names == ("b",)


def test_a_wrong_clock_does_not_become_the_end(tmp_path):
    write(tmp_path, {"demand.log": on_day(1, "/a") * 200 + on_day(30, "/stray")})
    with doubted("times", "leaves only 1 of its 201 lines. .* --until 2025-01-01T00:00:01"):
        load(tmp_path, since="7d")
    assert load(tmp_path, since="7d", until="2025-01-01T00:00:01").object_names == ("/a",)
    with pytest.raises(InputError, match="since needs a log whose requests have times"):
        load(write(tmp_path / "counts", {"demand.csv": "object,client\na,198.51.100.1\n"}), since="7d")


def test_lengths_in_whole_blocks_fit_the_disk_in_a_plan_and_in_a_replay(tmp_path):
    log = "".join(on_day(day, f"/{k}").replace(" 700", " 100") for day in (1, 2, 3) for k in range(8))
    assert solve(load(write(tmp_path, {"demand.log": log}))).hit_ratio == 1
    problem = load(tmp_path, block_size="0.25 KiB")
    assert (set(problem.length), solve(problem).hit_ratio) == ({256}, 6 / 8)
    assert replay(tmp_path, "1d", "1d", block_size=256).to_dict()["plan"]["hit_ratio"] == 6 / 8
    for wrong in ("big", 0, -1, "inf"):
        with pytest.raises(InputError, match=r"^block_size"):
            load(tmp_path, block_size=wrong)


def test_the_cost_and_the_overhead_of_moves_are_options_and_columns(tmp_path):
    caches = "cache,capacity,move_cost,move_overhead\nnear,800,2,1 kB\nfar,800,,\n"
    write(tmp_path, {"demand.log": LOG, "caches.csv": caches})
    for options, expected in (
        ({}, [2, 0, 1000, 0]),
        ({"move_cost": "0.09 s", "move_overhead": "1 GB"}, [90, 90, 1e9, 1e9]),
    ):
        problem = load(tmp_path, **options)
        assert [*problem.move_cost, *problem.move_overhead] == expected
    with pytest.raises(InputError, match="move_cost"):
        load(tmp_path, move_cost="cheap")


@pytest.mark.parametrize(
    ("distance", "shown"),
    [
        ("client,near,far\nus,13.32ms,90ms\n", "13.3 ms"),
        ("RTT (s),near,far\nus,1.332,9\n", "1,330 ms"),
        ("client,near (km),far (km)\nus,13.32,90\n", "13.3 km"),
        ("client,cache,rtt_ms\nus,near,13.32\nus,far,90\n", "13.3 ms"),
        ("client,cache,km\nus,near,13.32\nus,far,90\n", "13.3 km"),
        ("client (region),near,far\nus,13.32,90\n", "13.32"),
    ],
)
def test_figures_keep_the_unit_of_the_distances(distance, shown, tmp_path):
    summary = solve(
        load(write(tmp_path, {"demand.csv": "object,client,length\na,us,1 B\n"}, distance))
    ).summary()
    assert (
        f"mean distance   {shown}\n" in summary and f" x {shown.partition(' ')[2] or 'distance'}\n" in summary
    )


def test_without_clients_the_cost_is_what_is_copied():
    store = Problem(
        None, None, {"a": 0, "b": "9 GB"}, length={"x": "2 GB"}, current={"a": ["x"]}, move_cost=1
    )
    assert "x distance" not in str(result := solve(store)) and result.cost == 2e9
