"""Signatures, passwords and session ids reach no output, and cutting them off merges no two files."""

import json
import random

import pandas as pd
import pytest
from click.testing import CliRunner

from fastplace import Problem, load
from fastplace.cli import main
from tests.tables.logs import FORMATS, LISBON, Request, doubted, line, read, write

pytestmark = pytest.mark.filterwarnings("ignore::fastplace.files.InputWarning")

URLS = {
    "/a.iso?X-Amz-Signature=hush{}&Expires=1": "/a.iso",
    "/a.iso?q=hush{}": "/a.iso",
    "a.iso?sig=hush{}": "a.iso",
    "https://ann:hush{}@x.example/a.iso": "https://x.example/a.iso",
    "ann:hush{}@x.example/a.iso": "x.example/a.iso",
    "/shop;jsessionid=hush{}.node1/a.iso;v=2": "/shop/a.iso;v=2",
    "/(S(hush{}))/a.iso": "/a.iso",
}
LARGE = {"caches.csv": "cache,capacity\nnear,9 GB\nfar,9 GB\n"}


def everything_said(folder, *options):
    """The exit code, and all that was printed or saved."""
    (today := folder / "held.txt").write_text("object,cache\n")
    arguments = ["solve", folder, "--moves", "-", "-o", folder / "out.json", *options]
    arguments += [] if (folder / "current.csv").exists() else ["--current", today]
    done = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    return done.exit_code, done.output + "".join(path.read_text() for path in folder.glob("out.json"))


@pytest.mark.parametrize("kind", ["combined", "cloudflare", "nginx json", "csv"])
@pytest.mark.parametrize("url", URLS, ids=range(len(URLS)))
def test_a_url_loses_them(url, kind, tmp_path):
    write(tmp_path, {"demand.log": FORMATS[kind]([Request(url.format(k), *LISBON, 700) for k in range(3)])})
    assert read(load(tmp_path)) == {URLS[url]: (700, 3)}
    code, said = everything_said(tmp_path)
    assert code == 0 and "hush" not in said


@pytest.mark.parametrize(
    "name",
    ["Who? What?", "Why?", "/Why?.mp3", "app:1.2@sha256:0a1b", "/@scope/kit", "/a;b=c", "/session=3/a"],
)
def test_other_names_stay_whole(name):
    log = pd.DataFrame({"object": [name], "client": ["c"]})
    assert Problem(log, {"c": {"near": 1}}, 1).object_names == (name,)


def test_only_a_query_that_is_listed_stays(tmp_path):
    log = line("/a?sig=hush") + line("/app.js?v=3", 50) + line("/app.js?v=3&token=hush", 50)
    write(tmp_path, {"demand.log": log, "objects.csv": "object,length\n/app.js?v=3,50\n"})
    assert read(load(tmp_path)) == {"/app.js?v=3": (50, 2), "/a": (700, 1)}


def test_the_user_may_ask_to_keep_queries(tmp_path):
    write(tmp_path, {"demand.log": line("http://ann:pw@x.example/a?sig=1") + line("/a?sig=2")})
    assert load(tmp_path, columns={"object": "request_uri"}).object_names == (
        "http://x.example/a?sig=1",
        "/a?sig=2",
    )


@pytest.mark.parametrize(
    ("files", "options"),
    [
        ({"objects.csv": "object,length\n/a,700\n/b?sig=hush,700\n"}, []),
        ({"current.csv": "object,cache\n/a,far\nftp://ann:hush@x.example/b,far\n"}, []),
        ({"demand.log": line("/go/a%3Fsig%3Dhush")}, []),
        ({"demand.log": line("/exp=1~hmac=hush0123456789abcdef/a")}, []),
        ({"demand.log": f"link,client\n/a?token=hush,{LISBON[1]}\n"}, ["--column", "object=link"]),
    ],
)
def test_one_that_cannot_be_cut_off_is_a_doubt(files, options, tmp_path):
    code, said = everything_said(write(tmp_path, {"demand.log": line()} | files), *options)
    assert code == 2 and "--accept secrets" in said and "hush" not in said


@pytest.mark.parametrize(
    ("files", "options"),
    [
        (
            {"demand.log": line("http://ann:hush@x.example/a?k=hush")},
            ["--log-format", "$status $client $uri"],
        ),
        ({"demand.log": line("/a?k=hush")}, ["--log-format", '$uri - - [$_] "$_ $client $_" $status']),
        ({"demand.csv": "url,who\n/a?k=hush,x\n/a;sid=hush,y,z\n"}, []),
        ({"demand.log": line(), "pinned.csv": "object,cache\n/b?k=hush,far\n"}, []),
    ],
)
def test_no_error_shows_one(files, options, tmp_path):
    code, said = everything_said(write(tmp_path, files), *options)
    assert code == 2 and "hush" not in said


def downloads(count, query, sizes):
    """Among far more small requests, each with a query of its own."""
    rng = random.Random(count)
    asked = [(f"/icon{k % 7}?t={k}", 900) for k in range(count)]
    asked += [(f"/get.php?{query.format(file=k % 3, n=k)}", sizes(k, rng)) for k in range(6 + count // 100)]
    return rng.sample(asked, len(asked))


def as_w3c(asked):
    rows = (f"{LISBON[1]} {url.replace('?', ' ')} 200 {size}\n" for url, size in asked)
    return "#Fields: c-ip cs-uri-stem cs-uri-query sc-status sc-bytes\n" + "".join(rows)


def as_cloudflare(asked):
    keys = "ClientIP", "ClientRequestPath", "ClientRequestURI", "EdgeResponseBytes"
    rows = ((LISBON[1], url.partition("?")[0], url, size) for url, size in asked)
    return "\n".join(json.dumps(dict(zip(keys, row, strict=True))) for row in rows)


WRITERS = {
    "request_uri": lambda asked: "".join(line(*request) for request in asked),
    "object": lambda asked: (
        "object,client,length (B)\n" + "".join(f"{u},{LISBON[1]},{n}\n" for u, n in asked)
    ),
    "cs-uri-stem+cs-uri-query": as_w3c,
    "ClientRequestURI": as_cloudflare,
}


@pytest.mark.parametrize("count", [0, 3000])
@pytest.mark.parametrize("query", ["id={file}", "{file}", "id={file}&sig={n}"])
@pytest.mark.parametrize("column", WRITERS)
def test_a_query_that_chooses_the_file_is_a_doubt(column, query, count, tmp_path):
    asked = downloads(count, query, lambda k, _: 10**8 - 10**6 * (k % 3))
    write(tmp_path, {"demand.log": WRITERS[column](asked)} | LARGE)
    with doubted("queries", f"'/get.php' is one object.*--column object={column.replace('+', '.')} "):
        load(tmp_path)
    assert set(load(tmp_path, columns={"object": column}).object_names) == {url for url, _ in asked}


@pytest.mark.parametrize("count", [0, 3000])
@pytest.mark.parametrize("query", ["v=3", "k={n}", "Expires={n}&Signature={n}"])
def test_downloads_that_are_broken_off_are_none(query, count, tmp_path):
    asked = downloads(count, query, lambda k, rng: 10**8 if k % 4 else rng.randrange(10**8))
    assert (
        read(load(write(tmp_path, {"demand.log": WRITERS["request_uri"](asked)} | LARGE)))["/get.php"][0]
        == 1e8
    )


def test_without_lengths_only_a_signature_is_cut_in_silence():
    def problem(parameter, **more):
        log = pd.DataFrame({"object": [f"/a?{parameter}=1", f"/a?{parameter}=2"], "client": "c"})
        return Problem(log, {"c": {"near": 1}}, 1, **more)

    assert problem("sig").object_names == ("/a",)
    with doubted("queries", "object_names"):
        problem("id")
    assert problem("id", object_names=["/a?id=2", "/a?id=1"]).demand.tolist() == [[1], [1]]
