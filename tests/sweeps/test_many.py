import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import fastplace
from fastplace import solver
from fastplace.runtime import machine

PROBLEMS = [fastplace.generate("blocks", 2, 24 - 2 * seed, seed) for seed in range(8)]


def assert_as_if_solved_one_by_one(results, **options):
    for result, problem in zip(results, PROBLEMS, strict=True):
        alone = fastplace.solve(problem, **options)
        assert result.problem is problem
        assert (result.status, result.cost) == (alone.status, alone.cost)
        assert (result.placement == alone.placement).all()


@pytest.fixture
def limits_given(monkeypatch):
    """The (threads, memory_limit) of each solve, on a machine of four cores and 1 GB."""
    given, solve = set(), solver.solve

    def spy(problem, **options):
        given.add((options["threads"], options["memory_limit"]))
        return solve(problem, **options)

    monkeypatch.setattr(solver, "solve", spy)
    monkeypatch.setattr(machine, "usable_cores", lambda: 4)
    monkeypatch.setattr(machine, "default_memory_limit", lambda: 10**9)
    return given


def test_results_come_in_order(method):
    assert_as_if_solved_one_by_one(fastplace.solve_many(iter(PROBLEMS), method=method), method=method)


def test_no_problems_give_no_results():
    assert fastplace.solve_many([]) == []


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize(
    "start", [m for m in ("fork", "spawn") if m in multiprocessing.get_all_start_methods()]
)
def test_processes_work_after_threads_have_and_may_use_threads_themselves(start):
    fastplace.solve_many(PROBLEMS)
    with ProcessPoolExecutor(2, multiprocessing.get_context(start)) as executor:
        assert_as_if_solved_one_by_one(fastplace.solve_many(PROBLEMS, executor))
        nested = executor.submit(fastplace.solve_many, PROBLEMS).result(120)
    assert [result.cost for result in nested] == [fastplace.solve(problem).cost for problem in PROBLEMS]


def test_concurrent_calls_do_not_mix():
    with ThreadPoolExecutor(4) as callers:
        for results in callers.map(fastplace.solve_many, [PROBLEMS] * 4):
            assert_as_if_solved_one_by_one(results)


@pytest.mark.parametrize(
    ("count", "options", "each"),
    [
        (8, {}, (1, 2.5e8)),
        (2, {}, (2, 5e8)),
        (1, {}, (4, 1e9)),
        (8, {"threads": 2, "memory_limit": 1e8}, (1, 5e7)),
    ],
)
def test_solves_share_the_cores_and_the_memory(limits_given, count, options, each):
    fastplace.solve_many(PROBLEMS[:count], **options)
    assert limits_given == {each}


def test_an_executor_sets_the_shares_and_stays_open(limits_given):
    with ThreadPoolExecutor(2) as executor:
        fastplace.solve_many(PROBLEMS, executor, memory_limit=1e8)
        assert executor.submit(abs, -1).result() == 1
    assert limits_given == {(2, 5e7)}


def test_an_error_says_which_problem_it_came_from():
    with pytest.raises(fastplace.TooLargeError, match=r"problems\[1\]"):
        fastplace.solve_many([PROBLEMS[0], fastplace.generate("video", 4, 50), PROBLEMS[1]], method="dense")


@pytest.mark.skipif(machine.usable_cores() < 2, reason="needs two threads")
def test_ctrl_c_stops_the_solves_on_other_threads(monkeypatch):
    started, stopped = threading.Event(), []

    def endless(problem, progress, **_):
        if threading.current_thread() is threading.main_thread():
            started.wait(60)
            raise KeyboardInterrupt
        started.set()
        deadline = time.monotonic() + 60
        while not progress(1.0, 0.0, 0.0) and time.monotonic() < deadline:
            time.sleep(0.001)
        stopped.append(time.monotonic() < deadline)
        raise RuntimeError

    monkeypatch.setattr(solver, "solve", endless)
    with pytest.raises(KeyboardInterrupt):
        fastplace.solve_many(PROBLEMS, threads=2)
    assert stopped == [True]


def test_progress_is_one_bar_or_a_callable_for_each_solve(capsys):
    fastplace.solve_many(PROBLEMS, progress=True)
    assert "8/8" in capsys.readouterr().err
    results = fastplace.solve_many(PROBLEMS, method="dense", progress=lambda *_: True)
    assert {result.status for result in results} == {"stopped"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"problems": PROBLEMS[0]}, "problems: expected a list"),
        ({"problems": [PROBLEMS[0], "x"]}, r"problems\[1\]"),
        ({"problems": PROBLEMS, "executor": 4}, "executor:"),
        ({"problems": [], "epsilon": -1}, "epsilon:"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(fastplace.InputError, match=message):
        fastplace.solve_many(**arguments)
