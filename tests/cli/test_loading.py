"""A helper compiles while a large input is read."""

import contextlib
import tempfile

import psutil
import pytest
from click.testing import CliRunner

import fastplace
from fastplace.cli import loading, main
from fastplace.engines import kinds
from fastplace.engines.options import Options
from fastplace.engines.priced.subproblem.locate import locate
from fastplace.runtime import disk_cache, helper, machine, startup

PROBLEM = fastplace.generate("bytes", 3, 40)
KIND = kinds.kind_of(PROBLEM, "auto", 0)


@pytest.fixture
def cold(monkeypatch, tmp_path):
    """Every input is large, and no kernel is on disk."""
    monkeypatch.setattr(loading, "LARGE_BYTES", 0)
    monkeypatch.setattr(disk_cache, "FOLDERS", [tmp_path / "kernels"])


@pytest.fixture
def events(cold, monkeypatch):
    """What a stand-in for the helper does."""
    seen = []

    @contextlib.contextmanager
    def running(code, request):
        seen.append("start")
        yield "board"
        seen.append("end")

    monkeypatch.setattr(helper, "running", running)
    return seen


def read_and_solve(events, problem=PROBLEM, guess=KIND, **options):
    with kinds.head_start(lambda: events.append("read") or problem, guess, Options(**options)) as loaded:
        assert loaded is problem
        events.append("solve")
    return " ".join(events)


def test_the_helper_of_a_right_guess_is_the_solves_own(events):
    with kinds.head_start(lambda: PROBLEM, KIND, Options()):
        (session,) = startup._sessions
        with session._start_helper() as board:
            assert (board, events) == ("board", ["start"])
    assert events == ["start", "end"] and not startup._sessions


@pytest.mark.parametrize(
    ("changes", "order"),
    [
        ({}, "start read solve end"),
        ({"guess": KIND._replace(many_caches=True)}, "start read end solve"),
        ({"problem": fastplace.generate("bytes", 3, 5)}, "start read end solve"),
        ({"guess": None}, "read solve"),
        ({"threads": 1}, "read solve"),
    ],
    ids=["right guess", "wrong guess", "tiny problem", "small input", "one thread"],
)
def test_a_helper_runs_only_while_it_is_of_use(events, changes, order):
    assert read_and_solve(events, **changes) == order


@pytest.mark.parametrize(
    ("entry", "many_caches", "starts"),
    [("other", False, False), ("other", True, True), (locate.__name__, True, False)],
)
def test_kernels_on_disk_need_no_helper(events, entry, many_caches, starts):
    disk_cache.write(f"{entry}-0", b"code")
    assert ("start" in read_and_solve(events, guess=KIND._replace(many_caches=many_caches))) == starts


@pytest.mark.parametrize("caches", [3, 8, 10, 13])
@pytest.mark.parametrize(
    ("name", "log"),
    [
        ("demand.csv", "object,client\n/a,c\n/length,c\n"),
        ("demand.csv", "object,client,Length\n/a,c,1\n/b,c,2\n"),
        (
            "demand.log",
            "".join(f'c - - [31/Jan/2025:12:00:00 +0000] "GET /{n} HTTP/1.1" 200 {n}\n' for n in "12"),
        ),
    ],
    ids=["no sizes", "sizes", "server"],
)
@pytest.mark.filterwarnings("ignore::fastplace.files.InputWarning")
def test_the_first_lines_tell_the_kind(monkeypatch, tune, tmp_path, caches, name, log):
    tune(SLOW_WORK=0, UNPRICED_ENTRIES=0)
    names = [f"edge{i}" for i in range(caches)]
    (tmp_path / name).write_text(log)
    (tmp_path / "caches.csv").write_text("cache,capacity\n" + "".join(f"{name},5\n" for name in names))
    (tmp_path / "distance.csv").write_text(f"client,{','.join(names)}\nc{',1' * caches}\n")
    assert loading._guess(tmp_path, Options()) is None
    monkeypatch.setattr(loading, "LARGE_BYTES", 1)
    assert loading._guess(tmp_path, Options()) == kinds.kind_of(fastplace.load(tmp_path), "auto", 0)


@pytest.mark.skipif(machine.usable_cores() < 2, reason="a helper needs a second core")
@pytest.mark.parametrize("command", [["solve"], ["evaluate"], ["room", "1"], ["plot"]], ids=lambda c: c[0])
@pytest.mark.parametrize(("error", "code"), [(fastplace.InputError, 2), (KeyboardInterrupt, 130)])
def test_a_read_that_fails_leaves_nothing_behind(cold, monkeypatch, tmp_path, command, error, code):
    before, helpers = set(psutil.Process().children()), []

    def load(path):
        helpers.extend(set(psutil.Process().children()) - before)
        assert list(tmp_path.glob("fastplace-*"))
        raise error

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(fastplace, "load", load)
    assert CliRunner().invoke(main, [command[0], str(tmp_path), *command[1:]]).exit_code == code
    assert [process.is_running() for process in helpers] == [False]
    assert not list(tmp_path.glob("fastplace-*"))
