"""Reading raw logs: the time for each format, and the memory for a log of many clients."""

import gzip
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

import fastplace
from benchmarks.ours import peak_resident_bytes, summary
from benchmarks.process import in_new_process
from fastplace.model.instance import demand_of

ROWS, OBJECTS, CLIENTS = 10_000_000, 100_000, 40
SPARSE_ROWS, SPARSE_OBJECTS, SPARSE_CLIENTS = 2_000_000, 600_000, 8_000
CACHES, REPEATS = 5, 10
"""A timed log is one stretch of rows several times over, since writing it would take longer than reading."""

_CSV = "time,object,client\n", "1700000000,{0},{1}\n"
_LINES = {
    "CSV": ("demand.csv", *_CSV),
    "CSV, gzipped": ("demand.csv.gz", *_CSV),
    "CloudFront (W3C)": (
        "demand.log",
        "#Version: 1.0\n#Fields: date time x-edge-location sc-bytes cs-method cs-uri-stem sc-status\n",
        "2025-01-31\t12:00:00\t{1}\t5120\tGET\t{0}\t200\n",
    ),
    "Apache combined": (
        "demand.log",
        "",
        '{1} - - [31/Jan/2025:12:00:00 +0000] "GET {0} HTTP/1.1" 200 5120 "-" "curl/8.5.0"\n',
    ),
    "JSON Lines": ("demand.jsonl", "", '{{"time": 1700000000, "object": "{0}", "client": "{1}"}}\n'),
}
FORMATS = (*_LINES, "Parquet")
# With the fields that servers really write: a host, a method, a size, and a time that moves on.
_LINES |= {
    "CloudFront, all fields": (
        "demand.log",
        "#Fields: date time x-edge-location sc-bytes c-ip cs-method cs(Host) cs-uri-stem sc-status "
        "cs(User-Agent) x-host-header time-taken sc-content-len sc-range-start sc-range-end\n",
        "{2:%Y-%m-%d\t%H:%M:%S}\tFRA56-P5\t5480\t{1}\tGET\td1.example.net\t{0}\t200\tcurl/8.5.0\t"
        "example.org\t0.012\t5120\t-\t-\n",
    ),
    "Apache, with a host": (
        "demand.log",
        "",
        'example.org:443 {1} - - [{2:%d/%b/%Y:%H:%M:%S} +0000] "GET {0} HTTP/1.1" 200 5120 "-" '
        '"Mozilla/5.0 (X11; Linux x86_64; rv:128.0) Gecko/20100101 Firefox/128.0"\n',
    ),
    "Cloudflare": (
        "demand.jsonl",
        "",
        '{{"ClientIP":"{1}","ClientRequestHost":"example.org","ClientRequestMethod":"GET","ClientRequestURI":"{0}",'
        '"EdgeResponseBytes":5120,"EdgeResponseStatus":200,"EdgeStartTimestamp":"{2:%Y-%m-%dT%H:%M:%SZ}"}}\n',
    ),
    "Apache, signed": (
        "demand.log",
        "",
        '{1} - - [{2:%d/%b/%Y:%H:%M:%S} +0000] "GET {0}?sig={2:%f%S%M%H} HTTP/1.1" 200 5120 "-" "-"\n',
    ),
    "CloudFront, signed": (
        "demand.log",
        "#Fields: date time sc-bytes c-ip cs-method cs-uri-stem sc-status cs-uri-query\n",
        "{2:%Y-%m-%d\t%H:%M:%S}\t5120\t{1}\tGET\t{0}\t200\tExpires=1&Signature={2:%f%S%M%H}\n",
    ),
    "CSV, with sizes": (
        "demand.csv",
        "time,object,client,length,status\n",
        "{2:%Y-%m-%d %H:%M:%S.%f},{0},{1},5120,200\n",
    ),
}
ALL_FORMATS = (*_LINES, "Parquet", "Parquet, with sizes")


def time_format(form: str, rows: int = ROWS) -> dict[str, Any]:
    """Load a log in one of the `FORMATS`."""
    with tempfile.TemporaryDirectory() as folder:
        size = write_log(Path(folder), form, rows).stat().st_size
        start = time.perf_counter()
        problem = fastplace.load(folder)
        seconds = time.perf_counter() - start
    np.testing.assert_equal(demand_of(problem).pairs().count.sum(), rows)
    return {"rows": rows, "bytes": size, "seconds": seconds}


def write_log(folder: Path, form: str, rows: int = ROWS) -> Path:
    """A problem whose log is in one of `ALL_FORMATS`."""
    return _write(folder, form, _requests(rows // REPEATS, OBJECTS, CLIENTS), REPEATS)


def measure_sparse(rows: int = SPARSE_ROWS, limit: float = 10.0) -> dict[str, Any]:
    """A whole process that loads a log of many clients and solves it."""
    with tempfile.TemporaryDirectory() as folder:
        _write(Path(folder), "CSV", _requests(rows, SPARSE_OBJECTS, SPARSE_CLIENTS), 1)
        return {"rows": rows, **in_new_process(_load_and_solve, folder, limit)}


def _load_and_solve(folder: str, limit: float) -> dict[str, Any]:
    start = time.perf_counter()
    problem = fastplace.load(folder)
    loaded = time.perf_counter() - start
    result = fastplace.solve(problem, time_limit=limit)
    return {
        "objects": problem.n_objects,
        "clients": problem.n_clients,
        "load_seconds": loaded,
        "ours": summary(result, result.statistics.seconds),
        "memory": peak_resident_bytes(),
    }


def _requests(rows: int, objects: int, clients: int) -> dict[str, list[str]]:
    """Each object once, as far as the rows go, and then the popular ones most."""
    random = np.random.RandomState(1)
    asked = np.append(np.arange(objects), objects * random.random_sample(rows) ** 3)[:rows].astype(int)
    addresses = np.array([f"10.0.{j // 256}.{j % 256}" for j in range(clients)], object)
    return {
        "object": [f"/files/{o}.tar" for o in random.permutation(asked).tolist()],
        "client": addresses[random.randint(clients, size=rows)].tolist(),
    }


def _write(folder: Path, form: str, asked: dict[str, list[str]], repeats: int) -> Path:
    has_sizes = "5120" in _LINES[form][-1] if form in _LINES else "with sizes" in form
    _write_network(folder, sorted(set(asked["client"])), 20_000 * (5120 if has_sizes else 1))
    rows = len(asked["object"])
    if form.startswith("Parquet"):
        sizes = {} if form == "Parquet" else {"length": [5120] * rows, "status": [200] * rows}
        parquet.write_table(pa.concat_tables([pa.table(asked | sizes)] * repeats), folder / "demand.parquet")
        return folder / "demand.parquet"
    name, header, line = _LINES[form]
    times = (datetime(2025, 1, 31) + timedelta(seconds=k / 10) for k in range(rows))
    blocks = header.encode(), "".join(map(line.format, asked["object"], asked["client"], times)).encode()
    head, body = (gzip.compress(block, 1) for block in blocks) if name.endswith(".gz") else blocks
    with open(folder / name, "wb") as file:
        file.writelines([head, *[body] * repeats])
    return folder / name


def _write_network(folder: Path, clients: list[str], capacity: int) -> None:
    caches = [f"edge{i}" for i in range(CACHES)]
    (folder / "caches.csv").write_text(
        "cache,capacity\n" + "".join(f"{name},{capacity}\n" for name in caches)
    )
    distance = np.random.RandomState(1).randint(5, 100, (len(clients), CACHES)).astype(str)
    rows = [
        ["client", *caches, "origin"],
        *([j, *row, "150"] for j, row in zip(clients, distance, strict=True)),
    ]
    (folder / "distance.csv").write_text("".join(",".join(row) + "\n" for row in rows))
