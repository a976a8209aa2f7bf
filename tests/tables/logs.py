"""The same requests in each format of log."""

import json
import warnings
from typing import NamedTuple

import pyarrow
import pyarrow.parquet
import pytest

from fastplace import InputError, load
from fastplace.common.doubts import Doubt


class Request(NamedTuple):
    path: str
    edge: str
    address: str
    size: int
    status: int = 200


DISTANCE = "client,near,far,origin\n{0},1,9,50\n{1},9,1,50\n"
BY_EDGE = DISTANCE.format("LIS50-C1", "OSL2")
BY_RANGE = DISTANCE.format("198.51.100.0/24", "2001:db8::/32")
LISBON, OSLO = ("LIS50-C1", "198.51.100.7"), ("OSL2", "2001:db8::5")
REQUESTS = [
    Request("/film.mp4", *LISBON, 350, 206),
    Request("/film.mp4", *LISBON, 700),
    Request("/missing", "XXX1", "203.0.113.9", 30, 404),
    Request("/café.css", *OSLO, 400),
    Request("/film.mp4", *OSLO, 0, 304),
    Request("/café.css", *OSLO, 9000, 503),
    Request("/café.css", *OSLO, 400),
]
NAMES, DEMAND, LENGTH = ("/film.mp4", "/café.css"), [[1.5, 0], [0, 2]], [700, 400]


def cloudfront(requests):
    head = "#Version: 1.0\n#Fields: date x-edge-location sc-bytes c-ip cs-uri-stem cs(User-Agent) sc-status\n"
    return head + "".join(
        f'2025-01-01\t{r.edge}\t{r.size}\t{r.address}\t{r.path}\ta"b\t{r.status}\n' for r in requests
    )


def iis(requests):
    head = "#Software: a server\n#Fields: c-ip cs(User-Agent) cs-uri-stem sc-status sc-bytes\n"
    return head + "".join(f'{r.address} "An agent" {r.path} {r.status} {r.size}\n' for r in requests).replace(
        "\n", "\r\n"
    )


def common(requests, start="", end=""):
    return "".join(
        f'{start}{r.address} - a user [01/Jan/2025:00:00:00 +0000] "GET {r.path} HTTP/2.0" '
        f"{r.status} {r.size or '-'}{end}\n"
        for r in requests
    )


def combined(requests):
    return common(requests, end=r' "-" "An \"odd agent"')


def cloudflare(requests):
    keys = ("ClientRequestURI", "EdgeColoCode", "ClientIP", "EdgeResponseBytes", "EdgeResponseStatus")
    return "".join(json.dumps(dict(zip(keys, r, strict=True)) | {"Cookies": {}}) + "\n" for r in requests)


def nginx_json(requests):
    records = (
        {
            "remote_addr": r.address,
            "request": f"GET {r.path} HTTP/1.1",
            "status": str(r.status),
            "body_bytes_sent": str(r.size),
        }
        for r in requests
    )
    return "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records)


def table(requests):
    return "object,client,length,status\n" + "".join(
        f"{r.path},{r.address},{r.size},{r.status}\n" for r in requests
    )


def parquet(requests):
    names = ("cs_uri_stem", "x_edge_location", "c_ip", "sc_bytes", "sc_status")
    sink = pyarrow.BufferOutputStream()
    columns = dict(zip(names, map(list, zip(*requests, strict=True)), strict=True))
    pyarrow.parquet.write_table(pyarrow.table(columns), sink, row_group_size=3)
    return sink.getvalue().to_pybytes()


RAW = {
    "cloudfront": cloudfront,
    "iis": iis,
    "common": common,
    "combined": combined,
    "vhost": lambda requests: common(requests, "example.org:443 ", ' "-" "-" 0.012'),
    "cloudflare": cloudflare,
    "nginx json": nginx_json,
}
FORMATS = RAW | {"csv": table, "parquet": parquet}


def write(folder, files, distance=BY_RANGE):
    """A folder with two caches, and `files` by name."""
    for name, data in (
        {"caches.csv": "cache,capacity\nnear,800\nfar,800\n", "distance.csv": distance} | files
    ).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data.encode() if isinstance(data, str) else data)
    return folder


def doubted(name, cause=""):
    """Expects that doubt to stop the block."""
    return pytest.raises(InputError, match=f"{cause}.*give --accept {name} ")


def load_with_notices(folder, **options):
    """With every doubt accepted, so that it is among the warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        return load(folder, **{"accept": list(Doubt)} | options), " | ".join(
            str(warning.message) for warning in caught
        )


def line(path="/a", size=700, status=200, method="GET", address=LISBON[1], start="", end=' "-" "-"'):
    """One request in the combined format."""
    return (
        f'{start}{address} - - [01/Jan/2025:00:00:00 +0000] "{method} {path} HTTP/1.1" {status} {size}{end}\n'
    )


def read(problem):
    """Each object's length and requests."""
    return dict(
        zip(problem.object_names, zip(problem.length, problem.demand.sum(axis=1), strict=True), strict=True)
    )
