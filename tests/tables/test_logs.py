"""Logs as they are delivered give the requests that they hold, and a notice of all that is left out."""

import gzip
import ipaddress
import json
import lzma
import random
import re
from collections import Counter

import pandas as pd
import polars as pl
import pyarrow
import pytest

from fastplace import InputError, Problem, load, solve
from fastplace.files import InputWarning
from fastplace.model.instance import demand_of
from fastplace.tables.logs import tally
from fastplace.tables.sources import decoding
from tests.tables import logs
from tests.tables.logs import (
    BY_EDGE,
    DEMAND,
    FORMATS,
    LENGTH,
    LISBON,
    NAMES,
    OSLO,
    RAW,
    REQUESTS,
    Request,
    doubted,
    load_with_notices,
    write,
)

GOOD = [request for request in REQUESTS if request.status < 400]

pytestmark = pytest.mark.filterwarnings("error")
each_frame = pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])


def assert_counted(problem, times=1):
    assert (problem.object_names, problem.length.tolist()) == (NAMES, LENGTH)
    assert (problem.demand / times).tolist() == DEMAND


@pytest.mark.parametrize("block", [64, decoding.BLOCK_SIZE])
@pytest.mark.parametrize("kind", FORMATS)
def test_each_format(kind, block, tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_SIZE", block)
    with pytest.warns(InputWarning, match="left out 2 failed requests"):
        problem = load(write(tmp_path, {"demand.log": FORMATS[kind](REQUESTS)}))
    assert_counted(problem)
    assert problem.in_bytes == (kind != "csv")


def test_a_log_gives_the_right_cost(tmp_path):
    # The film is near and the style sheet far: 700 * 1.5 + 400 * 2.
    assert solve(load(write(tmp_path, {"demand.parquet": logs.parquet(GOOD)}))).cost == 1850


@pytest.mark.parametrize("kind", ["cloudfront", "cloudflare", "parquet"])
@pytest.mark.parametrize("distance", [BY_EDGE, logs.DISTANCE.format("LIS", "OSL")])
def test_the_client_is_whatever_the_distances_list(kind, distance, tmp_path):
    assert_counted(load(write(tmp_path, {"demand.log": FORMATS[kind](GOOD)}, distance)))


def test_rotated_and_compressed_logs(tmp_path):
    data = logs.combined(GOOD).encode()
    packed = [
        data,
        gzip.compress(data),
        lzma.compress(data),
        pyarrow.compress(data, "zstd", asbytes=True),
        b"",
    ]
    beside = ["demand.log", "demand.log.1.gz", "demand.log-20250101.xz", "demand.log.3.zst", "demand.log.4"]
    assert_counted(load(write(tmp_path / "beside", dict(zip(beside, packed, strict=True)))), times=4)
    inside = {f"demand/2025/{name}": data for name, data in zip("abcde", packed, strict=True)}
    inside |= {"demand/z.parquet": logs.parquet(GOOD), "demand/_SUCCESS": "x", "demand/.z.crc": "x"}
    assert_counted(load(write(tmp_path / "inside", inside)), times=5)
    with pytest.raises(InputError, match=r"has both demand\.log and demand\.log\.gz"):
        load(write(tmp_path / "twice", {"demand.log": data, "demand.log.gz": packed[1]}))


def test_lines_are_counted_in_their_own_file(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_SIZE", 200)
    files = {f"demand/{i:02}.log": logs.cloudfront(GOOD) for i in range(30)}
    files["demand/07.log"] += "cut"
    with pytest.warns(InputWarning, match=r"1 damaged line, starting at .*07\.log, line 8"):
        assert_counted(load(write(tmp_path, files)), times=30)
    files["demand/03.log"] += logs.cloudfront([Request("/a", "", "192.0.2.1", 1)])
    with pytest.raises(InputError, match=r"03\.log, line 10: client '192\.0\.2\.1'"):
        load(write(tmp_path, files))
    with pytest.raises(InputError, match=r"20\.log: cannot be read: it is damaged"):
        load(write(tmp_path, files | {"demand/03.log": "", "demand/20.log": gzip.compress(b"x" * 99)[:-9]}))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("kind", ["cloudfront", "combined", "nginx json"])
def test_a_log_that_windows_saved(kind, encoding, tmp_path):
    write(tmp_path, {"demand.log": RAW[kind](GOOD).encode(encoding)})
    assert_counted(load(tmp_path, encoding="cp1252"))
    if encoding == "cp1252":
        with logs.doubted("names", "is not valid UTF-8.*--encoding"):
            load(tmp_path)
    else:
        assert_counted(load(tmp_path))


def test_stray_bytes_outside_the_names_do_no_harm(tmp_path):
    """Zeros come first where a log was truncated while its server wrote to it."""
    first = (
        b"\0" * 99
        + b"\n"
        + logs.line("/x").replace("/x", "/\xff").replace(" 200 ", " 404 ").encode("latin-1")
    )
    with pytest.warns(InputWarning, match="left out 1"):
        assert_counted(load(write(tmp_path, {"demand.log": first + logs.combined(GOOD).encode()})))


def test_compression_is_told_from_the_content(tmp_path):
    data = logs.combined(GOOD).encode()
    files = {"demand/a.log.gz": data, "demand/b.log": gzip.compress(data), "demand/c.gz": lzma.compress(data)}
    assert_counted(load(write(tmp_path, files)), times=3)


@pytest.mark.parametrize("block", [64, decoding.BLOCK_SIZE])
@pytest.mark.parametrize("ending", ["\r", "\r\n", "\r\r\n"], ids=repr)
@pytest.mark.parametrize("kind", RAW)
def test_any_line_ending(kind, ending, block, tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_SIZE", block)
    assert_counted(load(write(tmp_path, {"demand.log": RAW[kind](GOOD).replace("\n", ending).encode()})))


@pytest.mark.parametrize("name", ["{}.log", "{}/access.log.1", "access-{}-2025-01-01.log", "site={}/part-0"])
def test_a_client_may_be_the_logs_own_site(name, tmp_path):
    files = {
        "demand/" + name.format(site): logs.combined(r for r in GOOD if r.edge == edge)
        for site, edge in (("eu", LISBON[0]), ("eu-north", OSLO[0]))
    }
    problem = load(write(tmp_path, files, logs.DISTANCE.format("eu", "eu-north")))
    assert dict(zip(problem.object_names, problem.demand.tolist(), strict=True)) == dict(
        zip(NAMES, DEMAND, strict=True)
    )


def test_a_rotations_number_is_no_site(tmp_path):
    with pytest.raises(InputError, match=r"line 1: client '198\.51\.100\.7' is not in distance\.csv.*range"):
        load(write(tmp_path, {"demand/access.log.1": logs.combined(GOOD)}, logs.DISTANCE.format(1, 2)))


@pytest.mark.parametrize("kind", ["combined", "csv"])
def test_the_narrowest_range_takes_an_address(kind, tmp_path):
    rng = random.Random(0)
    ranges = [
        "0.0.0.0/0",
        "10.0.0.0/8",
        "10.1.0.0/16",
        "10.1.1.128/25",
        "10.1.1.255",
        "11.0.0.0/24",
        "2001:db8::/126",
        "::/0",
    ]
    addresses = [
        ".".join(str(rng.choice(octet)) for octet in ([9, 10, 11, 255], [0, 1], [0, 1], [0, 127, 128, 255]))
        for _ in range(300)
    ]
    addresses += [f"2001:db8::{i}" for i in range(6)]
    networks = list(map(ipaddress.ip_network, ranges))
    expected = Counter(
        max((n for n in networks if ipaddress.ip_address(a) in n), key=lambda n: n.prefixlen)
        for a in addresses
    )
    log = FORMATS[kind]([Request("/a", "", address, 1) for address in addresses])
    distance = "client,near,far\n" + "".join(f"{name},1,1\n" for name in ranges)
    assert load(write(tmp_path, {"demand.log": log}, distance)).demand.tolist() == [
        [expected[n] for n in networks]
    ]


def test_a_bad_range_is_named(tmp_path):
    with pytest.raises(InputError, match=r"distance\.csv, line 3: client '10\.0\.0\.0/40' is not a range"):
        load(write(tmp_path, {"demand.log": logs.combined(GOOD)}, logs.DISTANCE.format("a", "10.0.0.0/40")))


@pytest.mark.parametrize("kind", ["combined", "cloudflare", "nginx json"])
def test_query_strings(kind, tmp_path):
    asked = [r._replace(path=f"{r.path}?v={i % 2}") for i, r in enumerate(GOOD)]
    problem, notices = load_with_notices(write(tmp_path, {"demand.log": FORMATS[kind](asked)}))
    assert_counted(problem)
    problem, _ = load_with_notices(
        tmp_path, columns={"object": re.search(r"--column object=(\w+)", notices)[1]}
    )
    assert problem.object_names == tuple(dict.fromkeys(r.path for r in asked))


def test_columns_are_chosen_by_role(tmp_path):
    records = [
        {"req": {"url": r.path}, "pop": r.edge, "bytes": r.size, "n": 2, "code": r.status} for r in REQUESTS
    ]
    write(tmp_path, {"demand.jsonl": "\n".join(map(json.dumps, records))}, BY_EDGE)
    columns = {"object": "req.url", "client": "POP", "length": "bytes", "demand": "n", "status": "code"}
    with pytest.warns(InputWarning, match="4 failed requests"):
        assert_counted(load(tmp_path, columns=columns), times=2)
    for wrong, message in [
        ({}, "no column 'object', only 'req.url', 'pop'.*--column object=NAME"),
        ({"object": "req.url"}, "--column client=NAME"),
        (columns | {"length": "octets"}, "no column 'octets'"),
        ({"objekt": "req.url"}, "'objekt' is not one of object, client"),
        ({"object": "pop", "client": "pop"}, "two roles"),
        (["object"], "expected a dict"),
    ]:
        with pytest.raises(InputError, match=message):
            load(tmp_path, columns=wrong)


@pytest.mark.parametrize("heading", ["bytes", "Size"])
def test_a_column_of_sizes_is_pointed_out(heading, tmp_path):
    write(tmp_path, {"demand.csv": logs.table(GOOD).replace("length", heading)})
    with doubted("columns", f"each object has length 1.*--column length={heading}"):
        load(tmp_path)
    assert load_with_notices(tmp_path, accept="lengths", columns={"length": ""})[0].length.tolist() == [1, 1]
    assert_counted(load(tmp_path, columns={"length": heading}))


def test_listed_lengths_go_before_those_of_the_log(tmp_path):
    write(
        tmp_path,
        {"demand.log": logs.cloudfront(GOOD), "objects.csv": "object,length\n/film.mp4,705\n/café.css,406\n"},
    )
    problem = load(tmp_path)
    assert (problem.length.tolist(), problem.demand.tolist()) == ([705, 406], DEMAND)


def test_an_object_that_was_never_sent_is_left_out(tmp_path):
    with pytest.warns(InputWarning, match="no row gives a length for '/old'"):
        assert_counted(
            load(write(tmp_path, {"demand.log": logs.combined([Request("/old", *OSLO, 0, 304), *GOOD])}))
        )


@each_frame
def test_a_frame_is_read_as_a_file_is(frame):
    log = dict(
        zip(
            ("object", "client", "at", "length", "status"),
            map(list, zip(*REQUESTS, strict=True)),
            strict=True,
        )
    )
    distance = {LISBON[0]: {"near": 1}, OSLO[0]: {"near": 9}}
    with pytest.warns(InputWarning, match="2 failed requests"):
        assert_counted(Problem(frame(log), distance, 1))
        assert Problem(frame(log), distance, 1, length=1).length.tolist() == [1, 1]
    sized = {"object": ["a"], "client": [OSLO[0]], "bytes": [5]}
    with pytest.warns(InputWarning, match="rename 'bytes' to 'length'"):
        assert Problem(frame(sized), distance, 1, accept=["columns"]).length.tolist() == [1]
    with doubted("columns"):
        Problem(frame(sized), distance, 1)


def test_fields_may_change_within_a_file(tmp_path):
    later = "#Fields: sc-status cs-uri-stem c-ip sc-bytes\n" + "".join(
        f"{r.status}\t{r.path}\t{r.address}\t{r.size}\n" for r in GOOD
    )
    text = logs.cloudfront(GOOD) * 2 + later
    assert_counted(load(write(tmp_path, {"demand.log": text})), times=3)
    with pytest.raises(InputError, match="a later #Fields: line has no 'c-ip'"):
        load(write(tmp_path, {"demand.log": text.replace("c-ip sc-bytes\n", "x sc-bytes\n")}))


@pytest.mark.parametrize("kind", ["cloudfront", "combined", "cloudflare"])
def test_a_last_line_cut_anywhere_is_left_out(kind, tmp_path):
    whole, longer = RAW[kind](GOOD).encode(), RAW[kind]([*GOOD, GOOD[1]]).encode()
    line = whole.count(b"\n") + 1
    write(tmp_path, {})
    for end in range(len(longer) - 2, len(whole), -2):
        (tmp_path / "demand.log").write_bytes(longer[:end])
        with pytest.warns(InputWarning, match=f"1 damaged line, starting at .*demand.log, line {line}$"):
            assert_counted(load(tmp_path))
    assert_counted(load(write(tmp_path, {"demand.log": whole.rstrip()})))


@pytest.mark.parametrize("kind", RAW)
def test_damaged_lines_cost_only_themselves(kind, tmp_path, monkeypatch):
    rng = random.Random(kind)
    junk = [
        b"null",
        b"\0\0\0",
        b'"',
        b"{",
        b"}",
        b'{"a": [1,',
        b"\xff\xfe caf\xe9",
        b"[1]",
        b'1.2.3.4 - - [x] "GET /',
    ]
    for _ in range(8):
        monkeypatch.setattr(decoding, "BLOCK_SIZE", rng.choice([300, 1 << 22]))
        lines = RAW[kind](GOOD * 20).encode().splitlines(keepends=True)
        places = sorted(rng.sample(range(2, 100), rng.randint(1, 5)))
        for place in places:
            lines.insert(place, rng.choice([*junk, lines[-1][: rng.randrange(1, 12)]]) + b"\n")
        lines.insert(len(lines) - 1, b"\n")
        with pytest.warns(InputWarning, match=f"out {len(places)} damaged lines?, .*, line {places[0] + 1}$"):
            assert_counted(load(write(tmp_path, {"demand.log": b"".join(lines)})), times=20)


@pytest.mark.parametrize("kind", FORMATS)
def test_random_bytes_give_a_problem_or_an_error(kind, tmp_path):
    rng, loaded = random.Random(kind), 0
    scraps = [
        b"",
        *(bytes([byte]) for byte in b'"\\\t\n\r #{}[]:,-?/.0e\0\xff'),
        b"\\ud800",
        b"null",
        b"1e999",
    ]
    log = write(tmp_path, {"demand.log": FORMATS[kind](REQUESTS)}) / "demand.log"
    whole = log.read_bytes()
    for _ in range(60):
        data = bytearray(whole)
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(data))
            data[place : place + (1 if kind == "parquet" else rng.randrange(4))] = rng.choice(
                scraps[1:-3] if kind == "parquet" else scraps
            )
        log.write_bytes(data)
        try:
            problem, _ = load_with_notices(tmp_path)
        except InputError:
            continue
        loaded += 1
        assert problem.demand.sum() <= len(REQUESTS)
    assert loaded > 5


def test_a_log_without_one_good_line_is_an_error(tmp_path):
    with pytest.raises(InputError, match="no usable request, and 2 damaged lines"):
        load(write(tmp_path, {"demand.log": "#Fields: cs-uri-stem c-ip\n/a\n/b\n"}))


@pytest.mark.parametrize("entries_per_row", [0, 100, 1000])
def test_a_wide_log_is_held_as_its_pairs(entries_per_row, tmp_path, monkeypatch):
    monkeypatch.setattr(tally, "_ENTRIES_PER_ROW", entries_per_row)
    monkeypatch.setattr(decoding, "BLOCK_SIZE", 2000)
    monkeypatch.setattr(tally, "_FEWEST_TO_MERGE", 50)
    rng = random.Random(0)
    rows = [(f"o{int(900 * rng.random() ** 4)}", f"c{int(500 * rng.random() ** 4)}") for _ in range(3000)]
    distance = "client,near,far\n" + "".join(f"c{j},1,1\n" for j in range(500))
    problem = load(
        write(tmp_path, {"demand.csv": "object,client\n" + "\n".join(map(",".join, rows))}, distance)
    )
    pairs = demand_of(problem).pairs()
    found = zip(pairs.objects(), pairs.client, pairs.count, strict=True)
    assert demand_of(problem).is_sparse
    assert {(problem.object_names[o], problem.client_names[j]): n for o, j, n in found} == Counter(rows)
