"""When a kernel is interpreted, when it is compiled, and by which process."""

import os
import time

import numpy as np
import pytest

from fastplace.runtime import helper, machine, startup
from fastplace.runtime.jit import kernel
from tests.processes import run_python


@pytest.fixture
def count_up(monkeypatch):
    """Makes new kernels, in a process that may still interpret."""
    monkeypatch.setattr(startup, "steps_left", 1000)

    def function(values):
        for k in range(len(values)):
            values[k] += 1

    return lambda: kernel(function)


def test_a_solve_that_turns_out_long_compiles_all_that_it_used(count_up):
    short, long, values = count_up(), count_up(), np.zeros(100)
    with startup.Session(100):
        short(values[:10])
        assert not short.signatures
        long(values)
        assert long.signatures
    assert short.signatures and values.tolist() == [2] * 10 + [1] * 90


def test_a_process_that_keeps_interpreting_compiles_in_the_end(count_up):
    function, values, compiled = count_up(), np.zeros(200), []
    for _ in range(3):
        with startup.Session(500):
            function(values)
        compiled.append(bool(function.signatures))
    assert compiled == [False, False, True] and (values == 3).all()


def test_a_tiny_solve_within_a_warm_up_compiles(count_up):
    function = count_up()
    with startup.Session(0), startup.Session(100):
        function(np.zeros(1))
    assert function.signatures


def test_what_the_interpreter_lacks_is_compiled(count_up):
    @kernel
    def bits(values):
        values[0] += 1
        return np.float64(values[0]).view(np.int64)

    assert bits(np.zeros(1)) == 1023 << 52


_ASSIST = """
from fastplace.engines import toy
from fastplace.runtime import helper, startup
board, request = helper.join()
with startup.Lookahead(board):
    toy.double(request)
"""


@pytest.mark.skipif(machine.usable_cores() < 2, reason="a helper needs a second core")
def test_a_helper_compiles_ahead_and_leaves_nothing_behind(toy):
    (toy.root / "temporary").mkdir()
    code = f"""
import time, numba, psutil
from fastplace.engines import toy
from fastplace.runtime import helper, startup
with startup.Session(0, lambda: helper.running({_ASSIST!r} + "import time; time.sleep(100)", 1.5)):
    assert not psutil.Process().children()
    toy.double(1)
    (child,) = psutil.Process().children()
    while not startup.Job(toy.double, (numba.float64,)).is_on_disk:
        assert child.status() != psutil.STATUS_ZOMBIE
        time.sleep(0.05)
    print(toy.double(2.5), len(toy.double.dispatcher.stats.cache_hits))
assert not child.is_running()
"""
    assert toy.python(code, TMPDIR=str(toy.root / "temporary")).split() == ["5.0", "1"]
    assert not list((toy.root / "temporary").iterdir())


@pytest.mark.skipif(machine.usable_cores() < 2, reason="a helper needs a second core")
def test_a_helper_ends_when_its_partner_is_killed(tmp_path):
    idle = "from fastplace.runtime import helper; helper.join(); import time; time.sleep(100)"
    code = f"""
        import os, psutil
        from fastplace.runtime import helper
        with helper.running({idle!r}, None):
            print(psutil.Process().children()[0].pid, flush=True)
            os._exit(0)
    """
    orphan, deadline = int(run_python(code, TMPDIR=str(tmp_path))), time.monotonic() + 60
    while helper._status(orphan) != "zombie":
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(machine.usable_cores() < 2, reason="a helper needs a second core")
def test_a_helper_that_is_done_first_removes_the_folder(monkeypatch, tmp_path):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with helper.running("from fastplace.runtime import helper; helper.join()", None) as board:
        deadline = time.monotonic() + 60
        while list(tmp_path.iterdir()):
            assert time.monotonic() < deadline
            time.sleep(0.05)
        board.claim("job")  # does not wait
        assert board.take() is None


def test_a_claim_holds_only_while_its_owner_runs(tmp_path):
    owner, partner = helper.Board(tmp_path, os.getpid()), helper.Board(tmp_path, os.getpid())
    orphan = helper.Board(tmp_path, 2**30)
    owner.claim("job")
    assert [board.is_claimed("job") for board in (owner, partner, orphan)] == [False, True, False]
    orphan.claim("job")  # does not wait
    owner.release("job")
    assert not partner.is_claimed("job")


def test_jobs_are_taken_once_and_in_order(tmp_path):
    board = helper.Board(tmp_path, os.getpid())
    for name in "ba":
        board.post(name)
    assert [board.take() for _ in range(3)] == ["b", "a", None]


def test_an_embedded_python_starts_no_helper(monkeypatch):
    monkeypatch.setattr("sys.executable", "/usr/bin/uwsgi")
    with helper.running("", None) as board:
        assert board is None


def test_a_session_s_own_steps_outlast_those_of_the_process(count_up, monkeypatch):
    monkeypatch.setattr(startup, "steps_left", 0)
    function = count_up()
    with startup.Session(500, own_steps=100):
        function(np.zeros(40))
        assert not function.signatures
        function(np.zeros(40))
    assert function.signatures
