"""An export of 100,000 objects on 20 caches, and nginx loading it: pytest benchmarks/test_export.py -s"""

import subprocess
import time

import numpy as np

import fastplace
from tests.exports.servers import MAIN, NGINX, needs_servers


@needs_servers
def test_an_export_against_the_solve(benchmark, tmp_path):
    problem = fastplace.generate("bytes", 20, 100_000, 1, shape="globe")
    problem = problem.replace(
        object_names=[f"/pool/{o % 997}/package-{o}.tar.gz" for o in range(problem.n_objects)],
        client_names=[f"10.{j}.0.0/16" for j in range(problem.n_clients)],
        cache_names=[f"cache{i}" for i in range(20)],
    )
    fastplace.solve(problem, gap=1e-2)
    result = fastplace.solve(problem, gap=1e-4)
    addresses = {name: f"127.0.0.1:{8000 + k}" for k, name in enumerate([*problem.cache_names, "origin"])}
    benchmark.pedantic(fastplace.export, (result, tmp_path / "out", addresses), rounds=3)

    (tmp_path / "export").symlink_to(tmp_path / "out/cache0")
    (tmp_path / "main.conf").write_text(MAIN)
    start = time.perf_counter()
    done = subprocess.run(
        [NGINX, "-p", f"{tmp_path}/", "-c", "main.conf", "-e", "stderr", "-t", "-q"], capture_output=True
    )
    loading, seconds = time.perf_counter() - start, benchmark.stats["min"]
    assert (done.returncode, done.stderr) == (0, b"")
    print(
        f"\n{np.count_nonzero(problem.demand):,} requests, {result.placement.sum():,} replicas: "
        f"{seconds:.1f} s, {seconds / result.statistics.seconds:.1f}x the solve; "
        f"nginx loads it in {loading:.2f} s"
    )
