"""Who is told that the solver compiles, and when."""

import contextlib
import io
import sys
import threading
from types import SimpleNamespace

import pytest
from click.testing import CliRunner

from fastplace import sweep
from fastplace.cli import main
from fastplace.common.bar import progress_bar
from fastplace.runtime import notice, startup
from fastplace.runtime.jit import kernel
from fastplace.runtime.progress import live_line

LINE = f"{notice.MESSAGE}\n"


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def _nothing_said_yet(monkeypatch):
    monkeypatch.setattr(notice, "is_due", True)
    monkeypatch.setattr(notice, "_seconds", 0.0)


def said_to(stream):
    with contextlib.redirect_stderr(stream):
        notice.say()
        notice.say()
    return stream.getvalue()


def test_a_terminal_is_told_once_and_a_pipe_never():
    assert [said_to(io.StringIO()), said_to(Terminal()), said_to(Terminal())] == ["", LINE, ""]


@pytest.mark.parametrize(("shell", "said"), [(SimpleNamespace(kernel=1), LINE), (object(), ""), (None, "")])
def test_a_notebook_is_told_but_not_any_process_that_imports_ipython(monkeypatch, shell, said):
    monkeypatch.setitem(sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell))
    assert said_to(io.StringIO()) == said


def test_a_worker_of_a_pool_is_silent(monkeypatch):
    monkeypatch.setattr("multiprocessing.parent_process", object)
    assert said_to(Terminal()) == ""


def test_a_missing_stream_is_no_error():
    with contextlib.redirect_stderr(None):
        notice.say()
    assert notice.is_due


@pytest.mark.parametrize("command", ["sweep", "curves"])
def test_the_quiet_flag_holds_it_back(command):
    assert CliRunner().invoke(main, [command, "--quiet", "-o", __file__, "extra", "extra"]).exit_code == 2
    assert said_to(Terminal()) == ""


@pytest.mark.parametrize("display", [live_line, lambda: progress_bar(True, 3)])
def test_it_takes_a_line_of_its_own_above_a_display(monkeypatch, display):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    with contextlib.redirect_stderr(Terminal()) as terminal, display() as show:
        show(*(2, 1, 0) if display is live_line else ())
        notice.say()
    assert f"\x1b[2K{LINE}" in terminal.getvalue()


def test_it_comes_during_the_compile(monkeypatch):
    rung = threading.Event()
    monkeypatch.setattr(notice, "say", rung.set)
    monkeypatch.setattr(notice, "QUIET_SECONDS", 0.01)
    with notice.compiling():
        assert rung.wait(60)


def test_short_compiles_add_up_and_the_time_between_them_does_not(monkeypatch):
    delays, clock = [], iter([0, 0.5, 100, 101, 200, 200])
    timer = SimpleNamespace(start=lambda: None, cancel=lambda: delays.append("cancelled"))
    monkeypatch.setattr(notice, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    monkeypatch.setattr(threading, "Timer", lambda delay, _: delays.append(delay) or timer)
    for _ in range(3):
        with notice.compiling():
            pass
    assert delays == [2, "cancelled", 1.5, "cancelled", 0.5, "cancelled"]


def test_interpreting_does_not_count(monkeypatch):
    monkeypatch.setattr(startup, "steps_left", 1000)

    @kernel
    def following(value):
        return value + 1

    assert following(1) == 2 and notice._seconds == 0


def test_compiling_counts_even_for_new_types_but_loading_does_not(toy):
    code = """
        from fastplace.engines import toy
        from fastplace.model import pairs
        from fastplace.runtime import notice
        for pair in (pairs.make(), pairs.Pair(0.5, 0.5)):
            toy.read(pair)
            print(notice._seconds > 0)
    """
    assert toy.python(code).split() == ["False", "True"]


@pytest.mark.parametrize(("quiet", "said"), [(-1, LINE), (600, "")])
def test_a_sweep_speaks_once_for_its_workers(monkeypatch, quiet, said):
    monkeypatch.setattr(notice, "QUIET_SECONDS", quiet)
    with contextlib.redirect_stderr(Terminal()) as terminal:
        sweep(objects=5, method="dense", jobs=1)
    assert terminal.getvalue() == said
