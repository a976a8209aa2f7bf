"""Input that is too large is refused before it is allocated, and a long log is never held in memory."""

import gzip
import sys
import zipfile

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest
from numpy.lib import format as npy

from fastplace import load
from tests.files.samples import write_folder
from tests.processes import ROOT, run_python
from tests.tables import logs

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on address space")

CAPPED = """
import resource, sys
import numpy as np, psutil
from fastplace import Problem
from fastplace import TooLargeError
from fastplace import load
from fastplace import solve_costs

cap = psutil.Process().memory_info().vms + 200_000_000
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
ones = lambda *shape: np.broadcast_to(np.int8(1), shape)
for call in sys.argv[1:]:
    try:
        print(eval(call))
    except TooLargeError as error:
        print(error)
"""


def test_refusals_under_a_memory_cap(tmp_path):
    with zipfile.ZipFile(tmp_path / "p.npz", "w") as archive, archive.open("demand.npy", "w") as file:
        npy.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**3)})
    for name, size in (("huge.json", 3 * 10**9), ("large.json", 10**8)):
        with (tmp_path / name).open("wb") as file:
            file.truncate(size)
    endless = write_folder(tmp_path / "line", demand=gzip.compress(b"x" * 20_000_000, 1))
    with pytest.raises(ValueError, match="a line is over the limit of 16,777,216 characters"):
        load(endless)
    expected = {
        "Problem(ones(1, 10**6), ones(10**6, 10**3), 1)": "1,000,000 x 1,000 numbers would need 8 GB",
        "solve_costs(ones(10, 2**30), 1, 1)": "30 caches are over its limit of 20",
        "Problem(ones(10**9, 5), ones(5, 2), 1)": "are over the limit of 4,000,000,000",
        "Problem(ones(10**8, 5), ones(5, 2), 1)": "demand: 100,000,000 x 5 numbers would need 4 GB",
        "Problem(ones(10**6, 50), ones(50, 2), 1)": "demand: 1,000,000 x 50 numbers would need 400 MB",
        f"load('{tmp_path / 'p.npz'}')": "p.npz: demand: reading it would need 8 GB",
        f"load('{tmp_path / 'huge.json'}')": "over the limit of 2 GB for JSON",
        f"load('{tmp_path / 'large.json'}')": "reading it would need 1 GB",
        "Problem(ones(10**6, 5), ones(5, 20), 1)": "Problem(1000000 objects, 5 clients, 20 caches)",
        f"load('{_log(tmp_path / 'log', 10)}').demand.sum()": "100000.0",
    }
    for line, message in zip(run_python(CAPPED, *expected).splitlines(), expected.values(), strict=True):
        assert message in line


def _log(folder, copies):
    rows = "".join(f"2024-01-01T00:00:00,/files/{o % 500},NA\n" for o in range(10_000))
    demand = gzip.compress(b"time,object,client\n") + gzip.compress(rows.encode()) * copies
    return write_folder(folder, demand=demand, objects=None)


def test_memory_does_not_grow_with_the_length_of_a_log(tmp_path):
    code = """
        import re, sys
        sys.modules.update(pandas=None, polars=None, scipy=None)
        import fastplace
        for folder in sys.argv[1:]:
            requests = fastplace.load(folder).demand.sum()
            print(requests, re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
    """
    output = run_python(code, _log(tmp_path / "short", 100), _log(tmp_path / "long", 600))
    (short, before), (long, after) = np.array(output.split(), float).reshape(2, 2)
    assert (short, long) == (1e6, 6e6)
    assert after - before < 40_000  # kB; the added rows are 170 MB of text


def test_under_a_cap_of_2_gb_ordinary_logs_load_and_endless_ones_are_refused(tmp_path):
    def packed(start, filling):
        return gzip.compress(start) + gzip.compress(filling * (10**7 // len(filling)), 1) * 300

    first, table = logs.line().encode(), "object,client\néé,::1\n".encode()
    cases = [
        (packed(first, b"x"), "a line is over the limit"),
        (packed(first, b"\n"), "empty or unusable lines"),
        (packed(first, b"no request\n"), "empty or unusable lines"),
        (packed(b'{"object": "a", "client": "2001:db8::1"}\n', b"{cut\n"), "empty or unusable lines"),
        (packed(b"", b" \r\n"), "empty or unusable lines"),
        (packed(table, b",\n"), "empty or unusable lines"),
        (packed(table + b"\xff,::1\n", b"x"), "line 3"),
        (packed(table + b"\xff", b"x"), "line 3"),
    ]
    folders = [logs.write(tmp_path / str(k), {"demand.log": data}) for k, (data, _) in enumerate(cases)]
    listing = {"demand.log": first, "objects.csv.gz": packed(b"object,length\n", b"a,1\n")}
    folders.append(logs.write(tmp_path / "listing", listing))
    cases.append((b"", "line 3: object 'a' is repeated from line 2"))
    repeated = pyarrow.DictionaryArray.from_arrays(np.zeros(10**6, np.int32), ["x" * 100_000])
    columns = {"object": repeated, "client": [logs.OSLO[1][:-1] + str(k % 9) for k in range(10**6)]}
    path = logs.write(tmp_path / "parquet", {}) / "demand.parquet"
    pyarrow.parquet.write_table(pyarrow.table(columns), path, store_schema=False)
    code = """
        import resource, sys
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
        import fastplace
        for folder in sys.argv[1:]:
            try:
                print(fastplace.load(folder).demand.sum())
            except fastplace.InputError as error:
                print(error)
    """
    printed = run_python(code, ROOT / "examples/mirror", path.parent, *folders).splitlines()
    assert printed[:2] == ["197.0", "1000000.0"]
    for message, (_, expected) in zip(printed[2:], cases, strict=True):
        assert expected in message
