"""What a line of a log means: how much was read, of which object, and by whom."""

import json

import pandas as pd
import pytest

from fastplace import InputError, Problem, evaluate, load, save, solve
from fastplace.tables.sources import decoding
from tests.tables.logs import BY_RANGE, LISBON, OSLO, line, load_with_notices, read, write

pytestmark = pytest.mark.filterwarnings("error")

CLOUDFRONT = "#Fields: c-ip cs-method cs-uri-stem sc-status sc-bytes sc-content-len sc-range-end\n"
RANGES = '$client $object $status $bytes_sent "$http_range" "$sent_http_content_range"'


@pytest.fixture(params=[100, decoding.BLOCK_SIZE], ids=["line by line", "at once"])
def logged(request, tmp_path, monkeypatch):
    """Loads these lines. What a late line shows must also hold for those of earlier blocks."""
    monkeypatch.setattr(decoding, "BLOCK_SIZE", request.param)

    def loaded(*lines, files=None, **options):
        return load_with_notices(write(tmp_path, {"demand.log": "".join(lines)} | (files or {})), **options)

    return loaded


def cloudfront(*rows):
    return CLOUDFRONT + "".join("\t".join([LISBON[1], *row.split()]) + "\n" for row in rows)


def test_ranges_prove_a_length_and_count_by_their_share(logged):
    parts = [f"GET /a 206 {200 + 330} 200 {end}" for end in (199, 399, 599, 799, 199)]
    problem, notices = logged(cloudfront(*parts))
    assert read(problem) == {"/a": (800, 1.25)}
    assert "for '/a', so the length is a lower bound" in notices and "objects.csv" in notices


def test_a_stated_size_goes_before_the_bytes_of_any_reply(logged):
    rows = [
        "GET /cut 200 100 800 -",
        "HEAD /seen 200 410 500 -",
        "GET /b 206 630 300 299",
        "HEAD /b 200 9 600 -",
    ]
    problem, notices = logged(cloudfront(*rows, "GET /whole 200 1030 700 -"))
    assert read(problem) == {"/cut": (800, 0.125), "/seen": (500, 0), "/b": (600, 0.5), "/whole": (700, 1)}
    assert notices == ""


@pytest.mark.parametrize(
    ("asked", "replied", "length", "is_bound"),
    [
        ("bytes=700-799", "-", 800, True),
        ("bytes=700-", "-", 800, True),
        ("bytes=700-99999", "-", 800, True),
        ("bytes=0-49, 750-799", "-", 800, True),
        ("bytes=-100", "-", 100, True),
        ("-", "bytes 300-399/*", 400, True),
        ("bytes=0-99", "bytes 0-99/800", 800, False),
    ],
)
def test_range_headers(asked, replied, length, is_bound, logged):
    form = RANGES.replace("$http_range" if replied != "-" else "$sent_http_content_range", "$other")
    problem, notices = logged(f'{LISBON[1]} /a 206 100 "{asked}" "{replied}"\n', log_format=form)
    assert read(problem) == {"/a": (length, 100 / length)} and ("lower bound" in notices) == is_bound


def test_a_range_that_the_server_ignored_proves_nothing(logged):
    form = RANGES.replace("$sent_http_content_range", "$other")
    problem, notices = logged(f'{LISBON[1]} /a 200 700 "bytes=5000-5999" "-"\n', log_format=form)
    assert (read(problem), notices) == ({"/a": (700, 1)}, "")


@pytest.mark.parametrize("listing", ["/a,800\n", "a,800\n/b,\n", "/a,800\n/b,-\n"])
def test_objects_csv_may_give_only_some_lengths(listing, logged):
    files = {"objects.csv": "object,length\n" + listing}
    problem, notices = logged(line("/a", 100, 206), line("/b", 50), line("/a", 300, 206), files=files)
    assert (list(read(problem).values()), notices) == ([(800, 0.5), (50, 1)], "")


def test_the_other_columns_of_objects_csv_have_defaults_for_the_logs_objects(logged):
    problem, _ = logged(line("/a"), line("/b"), files={"objects.csv": "object,length,min_replicas\n/b,,2\n"})
    assert (read(problem), problem.min_replicas.tolist()) == ({"/b": (700, 1), "/a": (700, 1)}, [2, 0])


@pytest.mark.parametrize(
    "idle",
    [
        *(
            {"method": method}
            for method in ("HEAD", "POST", "PUT", "DELETE", "OPTIONS", "PURGE", "PROPFIND", "REPORT")
        ),
        *({"status": status} for status in (101, 204, 301, 302, 304, 307)),
        {"size": 0},
        {"size": "-"},
    ],
    ids=str,
)
def test_a_request_that_reads_nothing_counts_as_0(idle, logged):
    problem, notices = logged(line(**{"size": 900, "address": "192.0.2.1"} | idle), line())
    assert (read(problem), notices) == ({"/a": (700, 1)}, "")


def test_a_redirect_or_an_upload_is_no_object(logged):
    assert logged(line("/latest", 90, 302), line("/api", 9, method="POST"), line())[0].object_names == ("/a",)
    assert "no demand" in logged(line(method="POST"))[1]


def test_replies_that_differ_by_their_headers_are_whole(logged):
    files = {"caches.csv": "cache,capacity\nnear,1 MB\nfar,1 MB\n"}
    problem, notices = logged(line(size=70_310), line(size=70_290), line(size=70_355), files=files)
    assert (read(problem), notices) == ({"/a": (70_355, 3)}, "")


def test_short_replies_count_by_their_share_aloud(logged):
    problem, notices = logged(line(size=100), line(size=800), line(size=300))
    assert read(problem) == {"/a": (800, 1.5)}
    assert "'/a' differ in size" in notices and "the 1.2 kB that the log sent, and not 2.4 kB" in notices


@pytest.mark.parametrize(("length", "balances"), [(730, True), (740, False), (660, False), (0.0007, False)])
def test_the_books_must_balance(length, balances, logged):
    problem, notices = logged(line(), line(), files={"objects.csv": f"object,length\n/a,{length}\n"})
    assert read(problem) == {"/a": (length, 2)} and ("but the log sent 1.4 kB" in notices) != balances


def test_a_chosen_column_of_sizes_is_what_its_name_says(logged):
    rows = cloudfront("GET /a 206 430 100 799", "GET /a 200 1130 800 -")
    for name in ("sc-bytes", "sc-content-len"):
        assert read(logged(rows, columns={"length": name})[0]) == {"/a": (800, 1.125)}
    table = f"object,client,bytes_sent,whole,status\n/a,{LISBON[1]},200,800,206\n"
    assert read(logged(table, columns={"length": "whole"})[0]) == {"/a": (800, 0.25)}


def test_partial_replies_without_bytes_are_pointed_out(logged):
    assert "unknown size count in full" in logged(f"object,client,status\n/a,{LISBON[1]},206\n")[1]


def test_a_frame_means_the_same():
    log = {"object": "a", "client": "c", "length": [100, 400, 7], "status": [206, 200, 200]}
    frame = pd.DataFrame(log | {"method": [None, "GET", "HEAD"], "time": pd.Timestamp(0)})
    assert read(Problem(frame, {"c": {"near": 1}}, 800)) == {"a": (400, 1.25)}


def test_hosts_are_kept_apart_where_there_are_several(logged):
    one = [line(start="a.example:443 "), line(start="A.example:80 ")]
    assert read(logged(*one)[0]) == {"/a": (700, 2)}
    several = [*one, line(size=50, start="b.example:443 ")]
    assert read(logged(*several)[0]) == {"a.example/a": (700, 2), "b.example/a": (50, 1)}
    assert logged(*several, columns={"host": ""})[0].object_names == ("/a",)
    assert "several hosts have '/a'" in logged(*several, files={"current.csv": "object,cache\n/a,far"})[1]
    files = {"objects.csv": "object,length\n/a,700\n"}
    assert "all hosts count as one" in logged(*several, files=files)[1]


@pytest.mark.parametrize("status", ["404", "404.0", "4.04E+02", "404 Not Found", "000"])
def test_a_status_as_a_spreadsheet_saves_it(status, logged):
    assert "1 failed" in logged(f"object,client,status\n/a,{OSLO[1]},{status}\n")[1]


def test_a_content_length_of_minus_1_is_unknown(logged):
    assert read(logged(f"object,client,sc-bytes,sc-content-len\n/a,{OSLO[1]},500,-1\n")[0]) == {
        "/a": (500, 1)
    }


def test_a_column_called_host_beside_plain_names_is_a_machine(logged):
    assert logged(f"object,client,host\nfilm,{OSLO[1]},web1\nfilm,{OSLO[1]},web2\n")[0].object_names == (
        "film",
    )


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        ("/a_b", "/a%5Fb", True),
        ("/a%7eb", "/a%7Eb", True),
        ("/café", "/caf%C3%A9", True),
        ("/caf%c3%a9", r"/caf\xC3\xA9", True),
        ("/c++", "/c%2B%2b", True),
        ("http://a.example/x", "https://A.example:443/x", True),
        ("http://a.example/x", "http://b.example/x", False),
        ("/a/b", "/a%2Fb", False),
        ("/a%20b", "/a%2520b", False),
        ("/%E9", "/%E8", False),
        ("/a", "/A", False),
        ("/a%00b", "/a%00%62", True),
        ("/a\0b", "/a%00b", True),
    ],
)
def test_spellings_of_one_resource(first, second, same, logged):
    expected = {first: (700, 2)} if same else {first: (700, 1), second: (700, 1)}
    assert read(logged(line(first), line(second))[0]) == expected


@pytest.mark.parametrize(
    ("in_log", "listed"),
    [
        ("/a%20b.pdf", "/a b.pdf"),
        ("/a%20b.pdf", "a b.pdf"),
        ("/a%2520b.pdf", "a b.pdf"),
        ("/caf%C3%A9", "cafe\u0301"),
        ("/café", "caf%C3%A9"),
        ("http://a.example/x/y", "x/y"),
        ("/x/y", "https://a.example/x/y"),
        ("/x/y", "./x/y"),
        ("x/y", "s3://files/x/y"),
    ],
)
def test_a_listing_matches_in_either_spelling(in_log, listed, tmp_path):
    held = f"object,cache\n{listed},near\n"
    problem = load(write(tmp_path, {"demand.log": line(in_log), "current.csv": held, "pinned.csv": held}))
    assert problem.object_names == (in_log,) and solve(problem).moves() == []
    assert evaluate(problem, {"near": [listed]}, compare=False).cost == 700
    write(tmp_path, {"objects.csv": f"object,length\n{listed},701\n"})
    assert read(load(tmp_path)) == {listed: (701, 1)}


def test_spellings_that_a_problem_tells_apart_stay_apart(tmp_path):
    names = ["/a_b", "/a%5Fb", "a_b"]
    save(Problem([[1], [2], [3]], [[1]], 9, object_names=names, current={0: ["a_b"]}), tmp_path)
    problem = load(tmp_path)
    assert problem.demand.ravel().tolist() == [1, 2, 3] and problem.current.ravel().tolist() == [0, 0, 1]


def test_a_name_from_several_columns(logged):
    rows = [("kit", 1, 900), ("kit", 2, 50), ("kit", 2, 50), ("map", 1, 9)]
    table = "package,version,size,client\n" + "".join(f"{p},{v},{n},{OSLO[1]}\n" for p, v, n in rows)
    problem, notices = logged(table, columns={"object": "package+version", "length": "size"})
    assert (read(problem), notices) == ({"kit/1": (900, 1), "kit/2": (50, 2), "map/1": (9, 1)}, "")
    assert "models 2,709 of traffic" in logged(table, columns={"object": "package", "length": "size"})[1]
    one = table.replace("version", "package+version")
    assert logged(one, columns={"object": "package+version"})[0].object_names == ("1", "2")
    with pytest.raises(InputError, match="no column 'release'"):
        logged(table, columns={"object": "package+release"})


@pytest.mark.parametrize(
    "chain",
    ["{}", "{}, 203.0.113.1", "{},203.0.113.1", "unknown, {}", "{},%20203.0.113.1", "for={};proto=https"],
)
def test_the_client_is_the_first_address_of_a_chain(chain, logged):
    addresses = [LISBON[1], f"{LISBON[1]}:5123", OSLO[1], f"[{OSLO[1]}]:443"]
    lines = [line(address="203.0.113.1", end=f' "-" "-" "{chain.format(a)}"') for a in addresses]
    problem, notices = logged(*lines, line(end=' "-" "-" "-"'), columns={"client": "x_forwarded_for"})
    assert (problem.demand.tolist(), notices) == ([[3, 2]], "")


def test_a_chain_may_start_the_line(logged):
    problem, notices = logged(line(), line(address=f"{OSLO[1]}, 203.0.113.1, 10.0.0.1"))
    assert (problem.demand.tolist(), notices) == ([[1, 1]], "")


def test_a_proxy_is_pointed_out(logged):
    behind = [line(end=f' "-" "-" "{OSLO[1]}"')] * 6
    assert "one address, 198.51.100.7. If it is a proxy, give --column client=x_fo" in logged(*behind)[1]
    others = [line(address=f"198.51.100.{k}") for k in range(20)]
    assert "96.8% of the requests come from one address" in logged(*others[:2], *[line()] * 60)[1]
    assert logged(*[line()] * 60, *others)[1] == ""


def test_a_catch_all_row_that_takes_nearly_all_is_pointed_out(logged):
    lines, files = (
        [line(address=f"192.0.2.{k}") for k in range(30)],
        {"distance.csv": BY_RANGE + "0.0.0.0/0,1,1,9"},
    )
    assert "100.0% of the requests fall to the catch-all row 0.0.0.0/0" in logged(*lines, files=files)[1]
    assert logged(*lines, *[line()] * 4, files=files)[1] == ""


def test_the_advice_for_an_address_fits_its_family(tmp_path):
    with pytest.raises(InputError, match=r"\(::/0 takes the rest\)"):
        load(write(tmp_path, {"demand.log": line(address="2001:dead::1")}))


@pytest.mark.parametrize("lines_before", [100, 3000])
def test_a_json_key_may_first_appear_on_any_line(lines_before, tmp_path):
    good = {"object": "/a", "client": OSLO[1], "note": "x" * 1500}
    records = [good] * lines_before + [
        good | {"status": 404},
        good | {"method": "HEAD"},
        good | {"code": 500},
    ]
    write(tmp_path, {"demand.jsonl": "\n".join(map(json.dumps, records))})
    for columns in ({}, {"status": "code"}):
        problem, notices = load_with_notices(tmp_path, columns=columns)
        assert problem.demand.sum() == lines_before + 1 and "1 failed request" in notices


def test_a_later_fields_line_may_add_or_drop_a_field(logged):
    text = f"#Fields: c-ip cs-uri-stem cs-method\n{OSLO[1]} /a GET\n#Fields: c-ip cs-uri-stem sc-status\n"
    problem, notices = logged(text, f"{OSLO[1]} /a 200\n{OSLO[1]} /a 404\n")
    assert problem.demand.sum() == 2 and "1 failed" in notices


def held(problem):
    return [name for name, row in zip(problem.object_names, problem.current, strict=True) if row.any()]


def test_a_folder_with_a_dot_in_its_name_is_no_host(logged):
    files = {"current.csv": "object,cache\nsite.old/a,near\nb,near\n"}
    assert held(logged(line("/a"), line("/b"), files=files)[0]) == ["/b"]


def test_a_listing_may_have_more_hosts_than_the_log(logged):
    files = {"current.csv": "object,cache\nx.example/a,near\ny.example/b,near\n"}
    assert held(logged(*(line(path, start="x.example:80 ") for path in ("/a", "/b")), files=files)[0]) == [
        "/a"
    ]
    files["objects.csv"] = "object,length\ny.example/a,5\nx.example/a,700\n"
    assert read(logged(line(start="x.example:80 "), files=files)[0])["x.example/a"] == (700, 1)


def test_a_host_needs_no_dot_once_the_log_states_it(logged):
    lines = line("/a", start="img:80 "), line("/b", start="video:80 ")
    assert held(logged(*lines, files={"current.csv": "object,cache\nb,near\n"})[0]) == ["video/b"]


def test_a_whole_url_is_a_path_on_the_only_host(logged):
    lines = (line(path, start="x.example:80 ") for path in ("/a", "http://x.example/a"))
    assert read(logged(*lines)[0]) == {"/a": (700, 2)}


def test_hosts_that_serve_the_same_files_are_pointed_out(logged):
    first = line(start="x.example:80 ")
    assert "give --column host=" in logged(first, line(start="www.x.example:80 "))[1]
    assert logged(first, line(size=50, start="www.x.example:80 "))[1] == ""


def test_signed_urls_in_a_chosen_column(logged):
    def table(*sizes):
        return "link,client,length\n" + "".join(f"/a?k={k},{OSLO[1]},{n}\n" for k, n in enumerate(sizes))

    assert "give --column url=link" in logged(table(7, 7, 7), columns={"object": "link"})[1]
    assert logged(table(7, 8, 9), columns={"object": "link"})[1] == ""
    assert read(logged(table(7, 7, 7), columns={"url": "link"})[0]) == {"/a": (7, 3)}
    with pytest.raises(InputError, match="give object or url"):
        logged(table(7), columns={"url": "link", "object": "client"})


def test_request_lines_under_any_heading(logged):
    rows = "".join(f"{method} /a HTTP/1.1,{OSLO[1]},700\n" for method in ("HEAD", "GET"))
    assert read(logged("req,client,length\n" + rows, columns={"object": "req"})[0]) == {"/a": (700, 1)}


@pytest.mark.parametrize(
    ("heading", "cell", "role"), [("verb", "GET", "method"), ("domain", "x.example", "host")]
)
def test_a_column_that_looks_like_a_role_is_pointed_out(heading, cell, role, logged):
    table = f"object,client,{heading}\n/a,{OSLO[1]},{cell}\n"
    assert f"--column {role}={heading}" in logged(table)[1]
    assert logged(table, columns={role: ""})[1] == logged(table, columns={role: heading})[1] == ""


@pytest.mark.parametrize("field", ["http_x_real_ip", "http_cf_connecting_ip", "proxy_add_x_forwarded_for"])
def test_other_fields_that_forward_the_client(field, logged):
    lines = f"10.0.0.1 {OSLO[1]} /a\n{LISBON[1]} - /a\n"
    problem, _ = logged(lines, log_format=f"$remote_addr ${field} $uri", columns={"client": field})
    assert problem.demand.tolist() == [[1, 1]]


def test_a_download_that_was_broken_off_is_no_measure_for_ranges(logged):
    files = {"objects.csv": "object,length\n/a,800\n"}
    problem, notices = logged(line(size=300), line(size=100, status=206), files=files)
    assert (read(problem), notices) == ({"/a": (800, 0.5)}, "")


def test_whole_requests_stay_whole_where_lengths_are_fractions(logged):
    assert read(logged("object,client,length,status\n" + f"a,{OSLO[1]},0.1,200\n" * 3)[0]) == {"a": (0.1, 3)}
