"""A real Dask cluster: worker processes on loopback, with no dashboard."""

import logging
import os
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from click.testing import CliRunner

import fastplace
from fastplace.cli import main
from fastplace.sweeps import apart, cluster, read_records
from fastplace.sweeps.run import record
from tests.sweeps.processes import line_count, wait_until
from tests.sweeps.test_own_code import assert_trouble_is_recorded

distributed = pytest.importorskip("distributed")

SMALL = {"objects": 30, "method": "dense"}


def local_cluster(workers, **options):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"allowed_failures": 1, "dashboard_address": "127.0.0.1:0", "dashboard": False},
        silence_logs=logging.CRITICAL,
        **options,
    )


@pytest.fixture(scope="module")
def client():
    with (
        local_cluster(2, memory_limit="2GB") as running,
        distributed.Client(running, set_as_default=False) as client,
    ):
        yield client


def test_solve_many_keeps_the_order_and_leaves_the_client_open(client):
    problems = [fastplace.generate("blocks", 2, 20 - seed, seed) for seed in range(6)]
    results = fastplace.solve_many(problems, client, method="dense")
    assert [result.cost for result in results] == [fastplace.solve(p, "dense").cost for p in problems]
    assert all(result.problem is problem for result, problem in zip(results, problems, strict=True))
    assert client.submit(abs, -1).result() == 1


def test_workers_on_one_machine_share_the_limit_and_keep_to_what_dask_grants(client):
    assert fastplace.sweep(scheduler=client, memory_limit=1e8, **SMALL)[0]["memory_limit"] == 5e7
    assert fastplace.sweep(scheduler=client, **SMALL)[0]["memory_limit"] <= 1e9


def test_the_command_takes_an_address(client, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "MAX_SUBMITTED", 3)
    arguments = (
        f"sweep --caches 2,1e7 --objects 9 --method dense --seed 1..5 --scheduler {client.scheduler.address}"
    )
    done = CliRunner().invoke(main, [*arguments.split(), "-o", str(tmp_path / "runs.jsonl")])
    assert done.exit_code == 0
    assert sorted(r["status"] for r in read_records(tmp_path / "runs.jsonl")) == 5 * ["optimal"] + 5 * [
        "too_large"
    ]


def test_the_runs_of_a_killed_worker_are_made_elsewhere(client, tmp_path):
    path, victim = tmp_path / "runs.jsonl", psutil.Process(min(client.run(os.getpid).values()))
    with ThreadPoolExecutor(1) as background:
        sweeping = background.submit(fastplace.sweep, path, scheduler=client, seed=range(200), **SMALL)
        wait_until(lambda: line_count(path) >= 1 or sweeping.done())
        victim.kill()
        assert line_count(path) < 200
        sweeping.result()
    assert sorted((r["seed"], r["status"]) for r in read_records(path)) == [
        (s, "optimal") for s in range(200)
    ]


def test_only_the_run_that_kills_its_workers_is_lost(client, monkeypatch):
    def execute(time_limit, share, run):
        if run.seed == 1:
            psutil.Process().kill()
        return record(run, status="optimal") if run.seed != 2 else 1 / 0

    monkeypatch.setattr(cluster, "execute", execute)
    records = fastplace.sweep(scheduler=client, seed=range(6), **SMALL)
    assert [r["status"] for r in records] == ["optimal", "lost", "failed", "optimal", "optimal", "optimal"]
    assert "died" in records[1]["cause"]


def test_a_function_that_goes_wrong_harms_no_worker(client, mine):
    client.wait_for_workers(2)
    workers = client.run(os.getpid)
    assert_trouble_is_recorded(scheduler=client)
    assert client.run(os.getpid) == workers
    assert not any(client.run(lambda: len(apart._kept)).values())


def test_workers_get_the_module_as_it_is_now_even_without_its_folder(client, mine, monkeypatch):
    grid = {"scheduler": client, "family": "mine:network", "method": "mine:Empty", "objects": 8}
    assert fastplace.sweep(**grid)[0]["status"] == "feasible"
    (mine / "mine.py").write_text((mine / "mine.py").read_text().replace("np.zeros", "np.ones"))

    def elsewhere(sweep, functions, sources):
        return apart.Apart(sweep, functions._replace(folders=()), sources)

    monkeypatch.setattr(cluster, "Apart", elsewhere)
    assert fastplace.sweep(**grid)[0]["status"] == "broken"


def test_losing_the_cluster_blames_no_run(tmp_path):
    path = tmp_path / "runs.jsonl"
    with ThreadPoolExecutor(1) as background:
        with (
            local_cluster(1, processes=False) as running,
            distributed.Client(running, set_as_default=False) as own,
        ):
            sweeping = background.submit(fastplace.sweep, path, scheduler=own, seed=range(2000), **SMALL)
            wait_until(lambda: line_count(path) >= 1 or sweeping.done())
        with pytest.raises(ConnectionError, match="again to resume"):
            sweeping.result(60)
    assert {record["status"] for record in read_records(path)} == {"optimal"}


def test_an_adaptive_cluster_starts_from_no_workers():
    with (
        local_cluster(0, processes=False) as running,
        distributed.Client(running, set_as_default=False) as own,
    ):
        running.adapt(minimum=0, maximum=1, interval="50ms")
        assert not running.workers
        records = fastplace.sweep(scheduler=own, seed=range(3), **SMALL)
    assert [record["status"] for record in records] == 3 * ["optimal"]


def test_a_bad_address_is_named():
    with pytest.raises(fastplace.InputError, match="scheduler: cannot connect to 'nonsense://"):
        fastplace.sweep(scheduler="nonsense://127.0.0.1", **SMALL)
