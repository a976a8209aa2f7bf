"""Progress reports, stops and Ctrl-C."""

import signal
import threading

import pytest

import fastplace
from fastplace.runtime import budget
from fastplace.runtime.budget import Budget, Halt
from tests.oracles import assert_valid


@pytest.fixture
def endless(method):
    """A problem that `method` needs far longer for than any test waits."""
    if method == "dense":
        return fastplace.generate("blocks", 3, 3000).replace(capacity=300)
    return fastplace.generate("video", 9, 400)


def test_progress_hears_valid_figures_that_only_improve(method, monkeypatch):
    monkeypatch.setattr(budget, "PROGRESS_INTERVAL", 0)
    heard = []
    problem = fastplace.generate("blocks", 2, 500)
    result = fastplace.solve(problem, method, gap=0, progress=lambda *figures: heard.append(figures))
    costs, bounds, times = map(list, zip(*heard, strict=True))
    assert (costs, bounds, times) == (sorted(costs, reverse=True), sorted(bounds), sorted(times))
    assert result.status == "optimal" and bounds[-1] * (1 - 1e-9) <= result.cost <= costs[-1] * (1 + 1e-9)


def test_progress_may_stop_with_the_placement_so_far(method, endless):
    result = fastplace.solve(endless, method, gap=0, progress=lambda cost, *_: cost < float("inf"))
    assert result.status == "stopped" and result.placement is not None
    assert_valid(endless, result)


def test_an_error_in_progress_reaches_the_caller(method, endless):
    with pytest.raises(ZeroDivisionError):
        fastplace.solve(endless, method, gap=0, progress=lambda *_: 1 / 0)


def test_ctrl_c_interrupts_and_leaves_the_solver_usable(method, endless):
    timer = threading.Timer(0.05, signal.raise_signal, [signal.SIGINT])

    def arm(cost, *_):
        if cost < float("inf") and timer.ident is None:
            timer.start()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            fastplace.solve(endless, method, gap=0, time_limit=30, progress=arm)
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert fastplace.solve(fastplace.generate("unit", 2, 50), method).status == "optimal"


def test_reserve_keeps_the_peak_and_halts_over_the_limit():
    limited = Budget(memory_limit=100)
    limited.reserve(100)
    limited.reserve(10)
    with pytest.raises(Halt) as halt:
        limited.reserve(101)
    assert (halt.value.status, limited.statistics.memory) == ("memory_limit", 100)
