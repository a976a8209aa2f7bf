"""The thread pool, under other threads and after a fork."""

import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import fastplace
from fastplace.runtime.threads import parallel_map


def threaded_cost(method):
    return fastplace.solve(fastplace.generate("blocks", 2, 400), method, threads=2).cost


def meet():
    """Returns only if two threads really run at once."""
    barrier = threading.Barrier(2, timeout=20)
    return sorted(parallel_map(lambda _: barrier.wait(), range(2), 2))


@pytest.mark.parametrize("threads", [1, 2, 9])
def test_values_come_in_order(threads):
    assert parallel_map(lambda x: x * x, range(50), threads) == [x * x for x in range(50)]


@pytest.mark.parametrize("failing", [0, 1, 7])
def test_an_error_in_any_call_reaches_the_caller(failing):
    with pytest.raises(ZeroDivisionError):
        parallel_map(lambda x: 1 / (x - failing), range(8), 2)


def test_nested_maps_do_not_wait_for_each_other():
    assert parallel_map(lambda n: sum(parallel_map(abs, range(n), 2)), [3, 4, 5], 2) == [3, 6, 10]


def test_solves_from_several_threads(method):
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(threaded_cost, [method] * 8)) == {threaded_cost(method)}


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_has_threads_of_its_own(method):
    expected = meet(), threaded_cost(method)
    context = multiprocessing.get_context("fork")
    answers = context.Queue()
    child = context.Process(target=lambda: answers.put((meet(), threaded_cost(method))), daemon=True)
    child.start()
    assert answers.get(timeout=60) == expected
    child.join()
