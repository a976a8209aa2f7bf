"""A folder as people really save it gives the clean answer, or a message with file, line and cause."""

import bz2
import csv
import gzip
import io
import math
import random
import re
import unicodedata
from collections import Counter

import pytest

from fastplace import InputError, load
from fastplace.files import InputWarning
from tests.files.samples import CLEAN, TABLES, assert_same, write_folder
from tests.tables.logs import doubted

pytestmark = [pytest.mark.usefixtures("splitter"), pytest.mark.filterwarnings("error")]


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


def header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


def continental(text):
    return text.replace(",", ";").replace(".", ",")


HABITS = {
    "clean": str,
    "byte-order mark": lambda text: "\ufeff" + text,
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "doubled cr": lambda text: text.replace("\n", "\r\r\n"),
    "no last newline": str.rstrip,
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": continental,
    "thousands points": lambda text: re.sub(r"(\d)(\d00)\b", r"\1.\2", continental(text)).replace(
        "000.", ".000."
    ),
    "thousands commas": lambda text: text.replace("2000000", '"2,000,000"').replace("1500", '"1,500"'),
    "thousands spaces": lambda text: text.replace("000000", "\u202f000\xa0000"),
    "exponents": lambda text: text.replace("000000", "e6").replace("1500", "1.5E+03"),
    "sizes": lambda text: (
        text.replace("2000000", "2 MB").replace("1500", "1.5kB").replace(",500", ",500 bytes")
    ),
    "upper-case header": header(str.upper),
    "worded header": header(lambda line: " " + line.replace("_", " ").title().replace(",", " , ")),
    "units in header": header(
        lambda line: line.replace("origin", "origin (ms)").replace("length", "length [B]")
    ),
    "reversed columns": each_line(lambda line: ",".join(line.split(",")[::-1])),
    "extra column": each_line(lambda line: f'"a note, with\na break",{line}'),
    "trailing commas": each_line(lambda line: line + ",,"),
    "all quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "spaced and quoted": each_line(lambda line: ' "' + line.replace(",", '", "') + '" '),
    "empty rows": each_line(lambda line: f"\n{line}\n,,\n  "),
    "title": lambda text: 'Our "cache; plan, v2\n# object\n\n' + text,
    "separator hint": lambda text: "sep=;\n" + continental(text),
}


@pytest.mark.parametrize("habit", HABITS)
def test_habits(habit, tmp_path):
    assert_same(load(write_folder(tmp_path, HABITS[habit])), CLEAN)


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings(encoding, tmp_path):
    assert_same(load(write_folder(tmp_path, HABITS["tabs"], encoding)), CLEAN)


@pytest.mark.parametrize(
    ("page", "city", "title"),
    [
        ("cp1252", "Zürich", "café €5"),
        ("cp1250", "Łódź", "Gdańsk"),
        ("cp1251", "Москва", "фильм"),
        ("cp932", "東京", "ニュース"),
    ],
)
def test_a_code_page_must_be_given(page, city, title, tmp_path):
    write_folder(tmp_path, lambda text: text.replace("Zürich", city).replace("café film", title), page)
    with pytest.raises(InputError, match=r"line \d: .* is not valid utf-8.*--encoding"):
        load(tmp_path)
    expected = CLEAN.replace(cache_names=[city, "us"], object_names=["=1+1", title])
    assert_same(load(tmp_path, encoding=page), expected)


@pytest.mark.parametrize("marked", ["utf-8-sig", "utf-16", "utf-32"])
def test_a_mark_goes_before_the_given_code_page(marked, tmp_path):
    write_folder(tmp_path, encoding=marked, caches=TABLES["caches"].encode("cp1252"))
    assert_same(load(tmp_path, encoding="cp1252"), CLEAN)


@pytest.mark.parametrize("compress", [bytes, gzip.compress])
def test_a_code_page_may_first_show_late_in_a_file(compress, tmp_path):
    demand = "object,client\n" + "=1+1,NA\n" * 5000 + "café film,007\n"
    with pytest.raises(InputError, match=r"line 5002: 'caf. film,007' is not valid"):
        load(write_folder(tmp_path, demand=compress(demand.encode("cp1252"))))


def test_names_that_look_alike_are_one(tmp_path):
    demand = unicodedata.normalize("NFD", TABLES["demand"]).replace(" ", "\xa0")
    assert_same(load(write_folder(tmp_path, demand=demand)), CLEAN)


@pytest.mark.parametrize(
    ("name", "compress"), [("demand.csv.gz", gzip.compress), ("Demand.TSV.bz2", bz2.compress)]
)
def test_a_compressed_raw_log(name, compress, tmp_path):
    write_folder(tmp_path, demand=None, objects=None)
    log = b"time,client,object\n1,007,7\n2,NA,007\n3,007,7\n"
    (tmp_path / name).write_bytes(compress(log))
    problem = load(tmp_path)
    assert (problem.object_names, problem.demand.tolist()) == (("7", "007"), [[0, 2], [1, 0]])
    (tmp_path / name).write_bytes(compress(log)[:-9])
    with pytest.raises(InputError, match="damaged or cut short"):
        load(tmp_path)
    with pytest.raises(InputError, match="has both"):
        load(write_folder(tmp_path))


@pytest.mark.parametrize("seed", range(6))
def test_random_logs_count_as_the_csv_module_does(seed, tmp_path):
    rng, text = random.Random(seed), io.StringIO()
    names = ["a", "NA", "b,c", 'say "hi"', "two\nlines", "é", "x\r\ny"]
    rows = [(rng.choices(names, [30, 30, 5, 5, 1, 5, 1])[0], rng.choice(["NA", "007"])) for _ in range(400)]
    csv.writer(text, quoting=seed % 2).writerows([("object", "client"), *rows])
    problem = load(write_folder(tmp_path, demand=text.getvalue(), objects=None))
    assert problem.object_names == tuple(dict.fromkeys(name for name, _ in rows))
    count = Counter(rows)
    assert problem.demand.tolist() == [
        [count[name, "NA"], count[name, "007"]] for name in problem.object_names
    ]
    line = len(text.getvalue().splitlines()) + 1
    with pytest.raises(InputError, match=f"line {line}: client 'ZZ'"):
        load(write_folder(tmp_path, demand=text.getvalue() + "a,ZZ\n", objects=None))


def test_empty_optional_cells_are_defaults(tmp_path):
    problem = load(
        write_folder(
            tmp_path,
            caches="cache,capacity (KiB),install_cost,max_clients\nZürich,2,7,\nus,unlimited,,1\n",
            distance=",us,Zürich,origin,redundancy\nNA,1,2,,\n007,3,4,,2\n",
            objects="object,length,min_replicas,max_replicas,write_rate,root\n"
            "=1+1,2GiB,,,,\ncafé film,1,0,1,2,us\n",
            install_cost="object,us,Zürich\ncafé film,inf,\n",
            cache_distance="cache,us,Zürich\nus,0,5\nZürich,,0\n",
        )
    )
    expected = CLEAN.replace(
        distance=[[2, 1], [4, 3]],
        capacity=[2048, math.inf],
        length=[2**31, 1],
        install_cost=[[7, 0], [7, math.inf]],
        origin_distance=None,
        min_replicas=[1, 0],
        max_replicas=[2, 1],
        max_clients=[2, 1],
        write_rate=[0, 2],
        root=[0, 1],
        cache_distance=[[0, math.inf], [5, 0]],
        redundancy=[1, 2],
    )
    assert_same(problem, expected)


@pytest.mark.parametrize(
    ("delimiter", "cell", "unaided"),
    [
        (",", "1.234", 1.234),
        (";", "1,234", 1.234),
        ("\t", "1.234", 1.234),
        (";", "1.234", None),
        (",", '"1,234"', None),
        ("\t", "1,234", None),
    ],
)
def test_a_mark_before_three_digits(delimiter, cell, unaided, tmp_path):
    tables = {
        "caches": "cache|capacity\nc|1\n",
        "distance": "client|c\nk|1\n",
        "demand": "object|client|demand\no|k|#\n",
    }
    write_folder(
        tmp_path, lambda text: text.replace("|", delimiter).replace("#", cell), objects=None, **tables
    )
    if unaided is None:
        with pytest.raises(InputError, match=r"line 2: .* could be 1\.234 or 1234; give the decimal mark"):
            load(tmp_path)
    else:
        assert load(tmp_path).demand.item() == unaided
    for mark in ".,":
        assert load(tmp_path, decimal=mark).demand.item() == (1.234 if mark in cell else 1234)


@pytest.mark.parametrize(
    ("table", "text", "message"),
    [
        (
            "demand",
            "title\n\nobject,client\n=1+1,NA\n\n=1+1,na\n",
            "line 6: client 'na' is not in distance.csv. Should it be 'NA'?",
        ),
        ("demand", "object,client\n=1+1,7\n", "line 2: client '7' is not in distance.csv"),
        ("demand", "object,client\nother,NA\n", "line 2: object 'other' is not in objects.csv"),
        (
            "demand",
            "object,client,demand\n=1+1,NA,5\n=1+1,NA,-1\n",
            "line 3: demand '-1' must not be negative",
        ),
        ("demand", "object,client,demand\n=1+1,NA,nan\n", "line 2: demand 'nan' is not a number"),
        ("demand", "object,client,demand\n=1+1,NA,1_0\n", "line 2: demand '1_0' is not a number"),
        ("demand", "object,client,demand\n=1+1,NA,5 MB\n", "line 2: demand '5 MB' is not a number"),
        ("demand", "object,client,demand\n=1+1,NA,1e999\n", "line 2: demand '1e999' must be finite"),
        ("demand", "object,client,demand\n=1+1,NA,1,5\n", "line 2: the header has 3 cells and this row 4"),
        ("demand", "object,client\n=1+1,\n", "line 2: the client is missing"),
        ("demand", 'object,client\n=1+1,NA\n=1+1,"NA\n', 'line 3: a quote (") is never closed'),
        ("demand", "object,Client,client\n", "line 1: the column 'client' is repeated"),
        ("demand", "file;client\n", "line 1: the header has no column 'object', only 'file', 'client'"),
        ("demand", "\n", "is empty"),
        ("demand", b"PK\x03\x04", "is a workbook"),
        (
            "demand",
            "object,client\néé,NA\n".encode() + b"\xe9,NA\n",
            "line 3: '\ufffd,NA' is not valid utf-8",
        ),
        ("objects", "object,length\na,1\nb,\n", "line 3: the length is missing"),
        (
            "objects",
            "object,length\na\n",
            "line 2: the header has 2 cells and this row 1; 'length' is missing",
        ),
        ("objects", "object,length\na,1\nb,2\na ,3\n", "line 4: object 'a' is repeated from line 2"),
        ("objects", "object,length\na,2X\n", "line 2: length '2X' is not a number or a size"),
        (
            "objects",
            "object,length,max_replicas\na,1,1.5\n",
            "line 2: max_replicas '1.5' must be a whole number",
        ),
        ("objects", "object,length,write_rate\na,1,0\nb,1,2\n", "line 3: write_rate '2' needs a root"),
        (
            "objects",
            TABLES["objects"] + "Total,1500\n",
            "line 4: object 'Total' is the sum of the rows above",
        ),
        ("distance", TABLES["distance"] + "Sum,21.5,2.25,170\n", "line 4: client 'Sum' is the sum"),
        ("distance", "client,us\n", "line 1: the header has no column for cache 'Zürich'"),
        ("distance", "client,us,Zürich\nNA,-2,1\n", "line 2: '-2' for cache 'us' must not be negative"),
        ("caches", "cache,capacity\nZürich,1\nus,\n", "line 3: the capacity is missing"),
        ("cache_distance", "cache,us,Zürich\nus,0,1\n", "has nothing for cache 'Zürich'"),
        ("install_cost", "object,us,Zürich\n=1+1,0,1\n'=1+1,0,1\n", "is repeated from line 2"),
    ],
)
def test_errors_give_file_line_and_cause(table, text, message, tmp_path):
    with pytest.raises(InputError, match=rf"{table}\.csv.*{re.escape(message)}"):
        load(write_folder(tmp_path, **{table: text}))


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("demand", "demand", "requests", "'requests' is not read, so each row is one request"),
        ("distance", "origin", "orign", "meant for 'origin'"),
        ("distance", "origin", "upstream", "meant for 'origin'"),
    ],
)
def test_a_column_that_may_have_been_meant_is_named(table, old, new, message, tmp_path):
    with doubted("columns", message):
        load(write_folder(tmp_path, **{table: TABLES[table].replace(old, new)}))


def test_capacities_in_bytes_without_lengths_are_pointed_out(tmp_path):
    with doubted("units", "without objects.csv each length is 1"):
        load(write_folder(tmp_path, HABITS["sizes"], objects=None))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("sizes.csv", "call it objects.csv"),
        ("Object_Sizes.tsv.gz", "call it objects.csv"),
        ("objects.txt", "call it objects.csv"),
        ("inventory.csv", "call it objects.csv"),
        ("pins.csv", "call it pinned.csv"),
        ("install-cost.csv", "call it install_cost.csv"),
        ("demand.log", "demand is already there"),
        ("demand-monday.csv", "several logs go into a folder"),
    ],
)
def test_a_file_that_looks_meant_is_named(name, message, tmp_path):
    write_folder(tmp_path, objects=None)
    (tmp_path / name).write_text(TABLES["objects"])
    for other in ("README.md", "result.csv", "moves.csv", "plan.png", "objects.csv.old"):
        (tmp_path / other).write_text("object,cache,length\n")
    with doubted("files", f"'{name}' is not read: .*{message}"):
        load(tmp_path)
    with pytest.warns(InputWarning) as caught:
        load(tmp_path, accept="files")
    assert len(caught) == 1
