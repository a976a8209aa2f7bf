"""Exports on real nginx, with real copies."""

import collections
import csv
import shutil
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import numpy as np
import pytest

import fastplace
from tests.exports.servers import NGINX, needs_servers, wait_for
from tests.processes import ROOT, environment

pytestmark = needs_servers

RCLONE = ["rclone", "--config", "", "-q"]
CACHES = ["amsterdam", "paris", "madrid"]
DISTANCE = [[2, 11, 33], [11, 3, 21], [34, 20, 2], [9, 14, 12]]
# The last office comes in at Amsterdam, but is nearer to Madrid than to Paris.
OFFICES = {"127.0.1.0/24": "amsterdam", "127.0.2.0/24": "paris", "127.0.3.0/24": "madrid"}
OFFICES["127.0.1.128/25"] = "amsterdam"


def visitor(office):
    return (
        office.partition("/")[0].replace(".128", ".200")
        if ".128" in office
        else office.replace(".0/24", ".7")
    )


def planned(folder):
    shares = collections.defaultdict(dict)
    with open(folder / "sources.csv", newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            shares[row["object"], row["client"]][row["cache"]] = float(row["share"])
    return shares


def exported(answer, servers, folder):
    fastplace.export(answer, folder, {name: server.address for name, server in servers.items()})
    return folder


def install(folder, servers, names=CACHES, tool="rclone"):
    for name in names:
        cache, origin, fetch = servers[name], servers["origin"], folder / name / "fetch.txt"
        subprocess.run(
            [*RCLONE, "delete", "--files-from-raw", folder / name / "delete.txt", cache.files], check=True
        )
        copy = [*RCLONE, "copy", "--files-from-raw"] if tool == "rclone" else ["rsync", "--files-from"]
        subprocess.run([*copy, fetch, origin.files, cache.files], check=True)
        shutil.copy(folder / name / "nginx.conf", cache.home / "export")
        cache.start()


def sites(names, placement, **rules):
    """Each site asks once for each object."""
    problem = fastplace.Problem(
        np.ones((len(names), 3)),
        DISTANCE[:3],
        len(names),
        origin_distance=90,
        object_names=names,
        client_names=CACHES,
        cache_names=CACHES,
        **rules,
    )
    return fastplace.evaluate(problem, placement, compare=False)


class Nights:
    """Runs the example's script. Its `ssh` and `sudo` only change to a server's home folder."""

    def __init__(self, folder, servers):
        self.folder, self.servers, self.tools = folder / "planner", servers, folder / "tools"
        scripts = {
            "ssh": f'cd "{folder}/$1" && shift && exec sh -c "$*"',
            "sudo": f'shift && exec {NGINX} -p "$PWD/../" -c main.conf -e error.log "$@"',
            "fastplace": f'exec {sys.executable} -m fastplace "$@"',
        }
        self.tools.mkdir()
        for name, script in scripts.items():
            (self.tools / name).write_text(f"#!/bin/sh\n{script}\n")
            (self.tools / name).chmod(0o755)
        (self.folder / "mirror/demand").mkdir(parents=True)
        rows = [
            f"{office},{','.join(map(str, far))},90" for office, far in zip(OFFICES, DISTANCE, strict=True)
        ]
        self.write("mirror/distance.csv", f"RTT (ms),{','.join(CACHES)},origin", *rows)
        self.write("mirror/caches.csv", "cache,capacity", *(f"{cache},160 kB" for cache in CACHES))
        self.write("addresses.csv", "cache,address", *(f"{name},{s.address}" for name, s in servers.items()))

    def write(self, path, *lines):
        (self.folder / path).write_text("\n".join([*lines, ""]))

    def run(self):
        old = {name: self.servers[name].workers() for name in CACHES}
        variables = environment(PATH=f"{self.tools}:{environment()['PATH']}")
        done = subprocess.run(
            ["sh", ROOT / "examples/nightly.sh"],
            cwd=self.folder,
            env=variables,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        wait_for(
            lambda: all((now := self.servers[name].workers()) and not now & old[name] for name in CACHES)
        )
        return done.stderr

    def problem(self, folder="mirror", **options):
        reading = {"current": self.folder / "held", "block_size": "4KiB", "move_cost": "90ms"}
        return fastplace.load(self.folder / folder, **reading, **options)

    def visit(self, requests):
        found = [self.servers[OFFICES[office]].get(url, visitor(office)) for url, office in requests]
        assert [content for *_, content in found] == [
            (self.servers["origin"].files / url[1:]).read_bytes() for url, _ in requests
        ]
        return [disk for _, disk, _ in found]

    def check(self, requests, problem):
        """Sends the requests that the last plan was made for."""
        plan, shares = (
            fastplace.evaluate(problem, self.folder / "plan.csv", compare=False),
            planned(self.folder / "export"),
        )
        disks = self.visit(requests)
        assert [{disk: 1} for disk in disks] == [shares[request] for request in requests]
        assert 1 - disks.count("origin") / len(disks) == pytest.approx(plan.hit_ratio)
        assert 0.5 < plan.hit_ratio < 0.99 and len(set(disks)) == 4
        for name, held in plan.to_dict().items():
            assert self.servers[name].held() == sorted(url[1:] for url in held)
            assert (
                sum(-(-(self.servers[name].files / url[1:]).stat().st_size // 4096) * 4096 for url in held)
                <= 160_000
            )


@pytest.mark.filterwarnings("ignore:.*a plan drops")
def test_two_nights(servers, tmp_path):
    rng, nights = np.random.default_rng(1), Nights(tmp_path, servers)
    size = {f"/part{k % 4}/file{k}.bin": int(rng.integers(500, 30_000)) for k in range(60)}
    for url, length in size.items():
        servers["origin"].put(url[1:], rng.bytes(length))

    def day(urls):
        odds = 1 / np.arange(1, len(urls) + 1)
        return list(
            zip(
                rng.choice(urls, 600, p=odds / odds.sum()).tolist(),
                rng.choice(list(OFFICES), 600).tolist(),
                strict=True,
            )
        )

    first, second = day(list(size)[:45]), day(list(size)[:14:-1])
    then = f"{datetime.now(UTC) - timedelta(10):%d/%b/%Y:%H:%M:%S} +0000"
    lines = (f'{visitor(office)} - - [{then}] "GET {url} HTTP/1.1" 200 {size[url]}' for url, office in first)
    nights.write("mirror/demand/origin.log", *lines)
    nights.run()
    nights.check(first, nights.problem(since="7d"))
    nights.visit(second)
    source = ":http:", "--http-url", f"http://{servers['paris'].address}/.fastplace/"
    fetch = "--files-from-raw", nights.folder / "export/paris/hold.txt", "--no-traverse"
    subprocess.run([*RCLONE, "copy", *fetch, *source, tmp_path / "copy"], check=True)
    assert len(list(tmp_path.glob("copy/*/*"))) == len(servers["paris"].held())

    assert "1,200 used" in nights.run()
    shutil.copytree(nights.folder / "mirror", nights.folder / "true", ignore=shutil.ignore_patterns("demand"))
    nights.write(
        "true/demand.csv", "object,client,length", *(f"{u},{o},{size[u]} B" for u, o in first + second)
    )
    logged, true = nights.problem(since="7d"), nights.problem("true")
    requests = [dict(zip(p.object_names, p.demand.tolist(), strict=True)) for p in (logged, true)]
    assert requests[0] == requests[1]
    best, ours = fastplace.solve(true), fastplace.evaluate(true, nights.folder / "plan.csv", compare=False)
    assert (ours.placement == best.placement).all() and ours.added.any() and ours.dropped.any()
    nights.check(first + second, logged)


def test_the_origin_answers_for_a_source_that_lacks_the_file_or_is_down(servers, tmp_path):
    servers["origin"].put("a", b"0123456789")
    install(exported(sites(["/a"], {"paris": ["/a"]}), servers, tmp_path / "out"), servers)
    madrid = servers["madrid"]
    assert madrid.get("/a?download=1") == (200, "paris", b"0123456789")
    assert madrid.get("/a", Range="bytes=2-4") == (206, "paris", b"234")
    assert madrid.get("/a", method="HEAD")[:2] == (200, "paris")
    assert madrid.get("/absent")[0] == 404
    assert servers["paris"].get("/a", method="POST")[0] == 405
    assert '"POST /a' in (servers["origin"].home / "logs/access.log").read_text()
    (servers["paris"].files / "a").unlink()
    assert [server.get("/a")[:2] for server in servers.values()] == [(200, "origin")] * 4
    servers["paris"].stop()
    assert [madrid.get("/a")[:2] for _ in range(3)] == [(200, "origin")] * 3


def test_caches_of_different_nights_that_point_at_each_other_do_not_loop(servers, tmp_path):
    names = ["/a", "/404.html"]
    for name in names:
        servers["origin"].put(name[1:], b"text")
    install(exported(sites(names, {"paris": names}), servers, tmp_path / "old"), servers, ["madrid"])
    install(exported(sites(names, {"madrid": names}), servers, tmp_path / "new"), servers, ["paris"])
    assert [servers[name].get("/a") for name in ("paris", "madrid")] == [(200, "origin", b"text")] * 2
    for name in ("paris", "madrid"):
        servers[name].stop()
        assert len((servers[name].home / "logs/access.log").read_text().splitlines()) == 2


def test_nor_does_an_origin_whose_address_leads_to_a_cache(servers, tmp_path):
    addresses = {name: server.address for name, server in servers.items()}
    addresses["origin"], addresses["amsterdam"] = f"localhost:{servers['paris'].port}", addresses["origin"]
    fastplace.export(sites(["/a"], {}), tmp_path / "out", addresses)
    install(tmp_path / "out", servers, ["paris"])
    assert servers["paris"].get("/a")[0] == 508


ODD = [
    "a b",
    " a ",
    'a"; return 200 "b',
    "it's",
    "$uri",
    "${host}",
    "#a",
    ";a",
    "a;b{c}",
    "-rf",
    "a\\",
    "a\\x41",
    "\\n",
]
ODD += [
    "100%",
    "%41",
    "a?b",
    "a+b",
    "~a",
    "default",
    "include",
    "Case",
    "case",
    "CASE/(x",
    "case/../CASE/(X",
    "日本 é",
    "a..b",
]


@pytest.mark.filterwarnings("ignore:.*a plan drops")
@pytest.mark.parametrize("tool", ["rclone", "rsync"])
def test_odd_names_are_copied_routed_and_listed_as_they_are(tool, servers, tmp_path):
    paths = [path.replace("case/../", "") for path in ODD] + ["/".join(["long" * 60] * 4)]
    urls = [f"/{quote(path)}" for path in ODD + paths[-1:]]
    placement = {cache: urls[k::2] for k, cache in enumerate(["paris", "madrid"])}
    for path in paths:
        servers["origin"].put(path, path.encode())
    install(exported(answer := sites(urls, placement), servers, tmp_path / "out"), servers, tool=tool)
    for k, (url, path) in enumerate(zip(urls, paths, strict=True)):
        assert servers["amsterdam"].get(url) == (200, ["paris", "madrid"][k % 2], path.encode())

    (tmp_path / "held").mkdir()
    for name in CACHES:
        command = [*RCLONE, "lsf", "-R"] if tool == "rclone" else ["find"]
        (tmp_path / "held" / name).write_bytes(subprocess.check_output([*command, servers[name].files]))
    (tmp_path / "held/amsterdam").write_text("")
    later = answer.problem.replace(current=tmp_path / "held")
    again = fastplace.export(fastplace.evaluate(later, placement, compare=False), tmp_path / "out")
    assert [(lists.fetch, lists.delete) for lists in again.lists.values()] == [([], [])] * 3
    install(exported(fastplace.evaluate(later, {}, compare=False), servers, tmp_path / "out"), servers)
    assert [servers[name].held() for name in CACHES] == [[]] * 3


def test_routes_that_serving_limits_split_are_kept(servers, tmp_path):
    servers["origin"].put("a", b"text")
    answer = sites(["/a"], {"amsterdam": ["/a"], "paris": ["/a"]}, serve_limit=[0.25, 2.25, 0])
    install(folder := exported(answer, servers, tmp_path / "out"), servers)
    shares = planned(folder)
    assert shares["/a", "amsterdam"] == {"amsterdam": 0.25, "paris": 0.75}
    assert shares["/a", "madrid"] == {"paris": 0.5, "origin": 0.5}
    for site in CACHES:  # nginx draws at random, and this is six standard deviations
        disks = collections.Counter(servers[site].get("/a")[1] for _ in range(900))
        assert {disk: count / 900 for disk, count in disks.items()} == pytest.approx(
            shares["/a", site], abs=0.1
        )


def test_nginx_loads_many_files_ranges_and_splits(servers, tmp_path):
    rng = np.random.default_rng(2)
    problem = fastplace.Problem(
        rng.integers(0, 9, (3000, 40)),
        rng.uniform(1, 50, (40, 20)),
        3000,
        origin_distance=90,
        serve_limit=15_000,
        object_names=[f"/pool/main/{'x' * (k % 200)}/{k}.deb" for k in range(3000)],
        client_names=["0.0.0.0/0", "::/0", "192.0.2.7", *(f"2001:db8:{k}::1/48" for k in range(37))],
    )
    answer = fastplace.evaluate(problem, np.tile(rng.random((10, 20)) < 0.2, (300, 1)), compare=False)
    addresses = {str(i): f"127.0.0.1:{i + 1}" for i in range(1, 20)}
    addresses |= {"0": servers["paris"].address, "origin": servers["origin"].address}
    fastplace.export(answer, tmp_path / "out", addresses)
    assert (tmp_path / "out/0/nginx.conf").read_text().count("split_clients") > 10
    shutil.copy(tmp_path / "out/0/nginx.conf", servers["paris"].home / "export")
    servers["paris"].start()
    assert servers["paris"].get("/absent")[0] == 404


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_https_is_verified_and_the_origin_may_have_a_folder(servers, tmp_path):
    pem = tmp_path / "localhost.pem"
    making = f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -keyout {pem} -out {pem}"
    subprocess.run(making.split(), check=True, capture_output=True)
    origin, addresses = servers["origin"], {name: server.address for name, server in servers.items()}
    for server in servers.values():
        with open(server.home / "fastplace-server.conf", "a") as own:
            own.write(
                f"ssl_certificate {pem}; ssl_certificate_key {pem}; proxy_ssl_trusted_certificate {pem};"
            )
    plain = origin.home / "export/nginx.conf"
    plain.write_text(plain.read_text().replace(";", " ssl;", 1))
    origin.start()
    origin.put("a", b"text")
    origin.put("pub/b/c", b"text")
    for host, expected in (
        ("localhost", [(200, "paris"), (200, "origin")]),
        ("127.0.0.1", [(502, None)] * 2),
    ):
        secure = {name: f"https://{host}:{servers[name].port}" for name in ("paris", "origin")}
        secure["origin"] += "/pub"
        fastplace.export(sites(["/a"], {"paris": ["/a"]}), tmp_path / "out", addresses | secure)
        install(tmp_path / "out", servers)
        assert [servers["madrid"].get(url)[:2] for url in ("/a", "/b/c")] == expected
        assert servers["madrid"].get("/../a")[0] == 400
