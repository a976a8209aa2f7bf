"""Format strings, the formats that are known without one, and logs as data lakes keep them."""

import json
import logging

import pyarrow
import pyarrow.parquet
import pytest

from fastplace import InputError, load
from fastplace.files import InputWarning
from fastplace.tables.sources import records
from tests.tables.logs import DISTANCE, LISBON, OSLO, Request, doubted, line, load_with_notices, read, write

pytestmark = pytest.mark.filterwarnings("error")

ASKED = [Request("/a", *LISBON, 800), Request("/a", *OSLO, 200, 206), Request("/b", *OSLO, 30, 404)]
STAMP = "01/Jan/2025:01:00:00 +0100"
TAGGED = (
    '[$tag] $remote_addr / $http_x_forwarded_for - $remote_user [$time_local] "$request" $status $bytes_sent'
)
TAGGED_LINE = "[cdn] {2} / 192.0.2.1, 192.0.2.2 - a user [" + STAMP + '] "GET {0} HTTP/1.1" {4} {3}'
APACHE = r"%v:%p %a %t \"%r\" %>s %O \"%{User-Agent}i\""
APACHE_LINE = "a.example:80 {2} [" + STAMP + '] "GET {0} HTTP/2.0" {4} {3} "an \\"odd\\" agent"'
LINES = {
    "nginx": (TAGGED, TAGGED_LINE),
    "nginx, quoted": (f"'{TAGGED}'", TAGGED_LINE),
    "nginx, as configured": (
        f"log_format cdn escape=default '{TAGGED[:20]}'\n    '{TAGGED[20:]}';",
        TAGGED_LINE,
    ),
    "nginx, starting with a quote": ('"$remote_addr" "$uri" $status ${bytes_sent}B', '"{2}" "{0}" {4} {3}B'),
    "nginx, with tabs": (
        r"$status\t$agent\t$uri$is_args$args\t$bytes_sent\t$remote_addr",
        "{4}\ta b\t{0}\t{3}\t{2}",
    ),
    "nginx, no quotes": (
        "$time_local $request $status $bytes_sent $remote_addr",
        STAMP + " GET {0} HTTP/1.1 {4} {3} {2} more",
    ),
    "nginx, JSON": (
        """log_format j '{"ip":"$remote_addr","u":"$request_uri","s":$status,"b":$bytes_sent}';""",
        '{{"ip":"{2}","u":"{0}","s":{4},"b":{3}}}',
    ),
    "apache": (APACHE, APACHE_LINE),
    "apache, as configured": (f'LogFormat "{APACHE}" mine', APACHE_LINE),
    "apache, its own time": (
        "%{%Y-%m-%d %H:%M:%S}t|%h|%m|%U%q|%s|%B|100%%",
        "2025-01-01 00:00:00|{2}|GET|{0}|{4}|{3}|100%",
    ),
    "roles": ("$_,$object,$client,$status,$bytes_sent", "x,{0},{2},{4},{3}"),
    "squid": (None, "1735689600.000      7 {2} TCP_MISS/{4} {3} GET {0} - HIER_DIRECT/192.0.2.9 text/plain"),
    "vhost without a port": (None, "a.example {2} - - [" + STAMP + '] "GET {0} HTTP/1.1" {4} {3}'),
    "traefik": (
        None,
        '{{"ClientHost":"{2}","DownstreamContentSize":{3},"DownstreamStatus":{4},"OriginStatus":200,'
        '"RequestHost":"a.example","RequestMethod":"GET","RequestPath":"{0}"}}',
    ),
    "w3c, a trailing space": (None, "#Fields: c-ip cs-uri-stem sc-status sc-bytes \n{2} {0} {4} {3} "),
    "w3c, tabs and a space": (None, "#Fields: c-ip cs-uri-stem sc-status sc-bytes\n{2}\t{0}\t{4}\t{3}  "),
    "w3c, a trailing tab": (None, "#Fields: c-ip cs-uri-stem sc-status sc-bytes x\n{2}\t{0}\t{4}\t{3}\t\t"),
}


@pytest.mark.parametrize("times", [1, 30])
@pytest.mark.parametrize("kind", LINES)
def test_formats(kind, times, tmp_path):
    form, template = LINES[kind]
    write(tmp_path, {"demand.log": "".join(template.format(*request) + "\n" for request in ASKED * times)})
    with pytest.warns(InputWarning, match=f"left out {times} failed"):
        problem = load(tmp_path, log_format=form)
    assert read(problem) == {"/a": (800, 1.25 * times)} and problem.demand[0, 0] == times


def test_s3(tmp_path):
    rows = [
        ("REST.PUT.OBJECT new.zip", '"PUT /new.zip HTTP/1.1" 200 - - 5000'),
        ("REST.GET.OBJECT a%20b.zip", '"GET /a%20b.zip?X-Amz-Signature=1 HTTP/1.1" 206 - 200 800'),
        ("WEBSITE.GET.OBJECT a%20b.zip", '"GET /a%20b.zip HTTP/1.1" 200 - 800 800'),
        ("REST.GET.ACL a%20b.zip", '"GET /a%20b.zip?acl HTTP/1.1" 200 - 550 -'),
        ("REST.GET.BUCKET -", '"GET /?list-type=2 HTTP/1.1" 200 - 4000 -'),
        ("REST.COPY.OBJECT_GET a%20b.zip", "- 200 - - 800"),
        ("S3.EXPIRE.OBJECT old.zip", '"-" - - - 70'),
    ]
    log = "".join(
        f'0wner files [{STAMP}] {OSLO[1]} - 1D {what} {reply} 7 6 "-" "a b" -\n' for what, reply in rows
    )
    assert read(load(write(tmp_path, {"demand.log": log}))) == {"a%20b.zip": (800, 1.25)}


def caddy(size, status=200, **headers):
    request = {
        "remote_ip": "10.0.0.1",
        "client_ip": OSLO[1],
        "method": "GET",
        "host": "a.example",
        "uri": "/a",
    }
    replied = {name.replace("_", "-"): [value] for name, value in headers.items()}
    return {"ts": 1735689600.5, "request": request, "size": size, "status": status, "resp_headers": replied}


def test_caddy(tmp_path):
    entries = (
        [{"msg": "starting"}] * 250
        + [caddy(0, 304)] * 250
        + [caddy(200, 206, Content_Range="bytes 0-199/800")]
    )
    write(tmp_path, {"demand.log": "\n".join(map(json.dumps, entries))})
    with pytest.warns(InputWarning, match="250 damaged lines"):
        assert read(load(tmp_path, accept="lines")) == {"/a": (800, 0.25)}


def parquet(entries):
    sink = pyarrow.BufferOutputStream()
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(entries), sink)
    return sink.getvalue().to_pybytes()


@pytest.mark.parametrize("times", [1, 500])
def test_nested_parquet_fields(times, tmp_path):
    entries = [caddy(400, 206, Content_Range="bytes 0-399/800"), caddy(800)] * times
    write(tmp_path, {"demand.parquet": parquet(entries)})
    assert read(load_with_notices(tmp_path)[0]) == {"/a": (800, 1.5 * times)}
    assert load_with_notices(tmp_path, columns={"object": "request.host"})[0].object_names == ("a.example",)


def test_the_keys_of_a_parquet_map_are_fields(tmp_path):
    kind = pyarrow.map_(pyarrow.string(), pyarrow.string())
    headers = pyarrow.array([[("Content-Range", "bytes 0-199/800")], None], kind)
    columns = {"object": ["/a"] * 2, "client": [OSLO[1]] * 2, "bytes_sent": [200, 800], "status": [206, 200]}
    path = write(tmp_path, {}) / "demand.parquet"
    pyarrow.parquet.write_table(pyarrow.table(columns | {"resp_headers": headers}), path)
    assert read(load(tmp_path)) == {"/a": (800, 1.25)}
    pyarrow.parquet.write_table(pyarrow.table(columns | {"resp_headers": headers}).slice(0, 1), path)
    assert read(load(tmp_path)) == {"/a": (800, 0.25)}


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("part.parquet", parquet([{"object": "a"}])),
        ("part.csv", "object\na\n"),
        ("part.json", '{"object": "a"}\n'),
    ],
    ids=["parquet", "csv", "json"],
)
def test_partition_folders_are_columns(name, content, tmp_path):
    folders = ["status=200/client=New%20York", "status=200/client=York", "status=404/client=York"]
    files = {f"demand/year=2025/{folder}/{name}": content for folder in [*folders, folders[0] + "/hour=1"]}
    with pytest.warns(InputWarning, match="1 failed"):
        assert load(write(tmp_path, files, DISTANCE.format("York", "New York"))).demand.tolist() == [[1, 2]]
    assert load_with_notices(tmp_path, columns={"object": "year"})[0].object_names == ("2025",)


@pytest.mark.parametrize(
    ("text", "form", "message"),
    [
        (line(start="[cdn] "), None, "no format that is known.*--log-format"),
        (f"1735689600,{OSLO[1]},/a,200\n", None, "no format that is known.*--log-format"),
        (line(start="Jan 1 00:00:00 web nginx: "), None, "client 'Jan' is not in .* give --log-format"),
        (line(), "$status $remote_addr $uri", "do not fit the log format. One is '198.51"),
        (f"{OSLO[1]} /a 70000 200\n", "$client $uri $status $bytes_sent", "no usable request"),
        (line(), " - - [] ", "has no field such as .* single quotes"),
        (line(), "$remote_addr $rest", "no column 'object', only 'remote_addr', 'rest'"),
    ],
)
def test_advice(text, form, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(write(tmp_path, {"demand.log": text}), log_format=form)


def test_a_status_under_another_name_is_pointed_out(tmp_path):
    with doubted("columns", "--column status=response_code"):
        load(write(tmp_path, {"demand.csv": f"object,client,response_code\na,{OSLO[1]},200\n"}))


def test_a_log_that_starts_with_empty_lines_is_read(tmp_path):
    assert (
        load(write(tmp_path, {"demand.log": line(), "demand.log.1": "\n" * 300 + line()})).demand.sum() == 2
    )


@pytest.mark.parametrize(
    ("heading", "late", "early"),
    [
        ("time", "1735776000", "1735689600.25"),
        ("timestamp", "1735776000000", "1735689600000"),
        ("ts", "1735776000000000000", "1735689600000000000"),
        ("time", "2025-01-02T02:00:00+02:00", "2025-01-01T00:00:00.000Z"),
        ("time", "2025-01-02 00:00:00", "2024-12-31T19:00:00-0500"),
        ("time", "02/Jan/2025:00:00:00 +0000", STAMP),
        ("date,time", "2025-01-01,23:59:59\n/a,::1,2025-01-02,00:00:00", "2025-01-01,00:00:00"),
        ("date", " 2025-01-02", "2025-01-01 \n,,2024-01-01"),
    ],
)
@pytest.mark.parametrize("arrow_from", [0, records.ARROW_FROM], ids=["large", "small"])
def test_the_time_span(heading, late, early, arrow_from, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(records, "ARROW_FROM", arrow_from)
    junk = "-" + "," * heading.count(",")
    text = f"object,client,{heading}\n" + "".join(f"/a,::1,{cell}\n" for cell in (late, junk, early))
    with caplog.at_level(logging.INFO, "fastplace"):
        load(write(tmp_path, {"demand.csv": text}, DISTANCE.format("::1", "x")))
    assert caplog.messages[-1].endswith("from 2025-01-01 00:00:00 to 2025-01-02 00:00:00 UTC.")
