"""The command line as a real process: imports, the terminal, Ctrl-C and the first compile."""

import json
import os
import re
import select
import signal
import subprocess
import sys
import time

import numba
import pytest

import fastplace
from fastplace.cli import watch
from tests.processes import EXAMPLE, environment, run_python

COMMAND = [sys.executable, "-m", "fastplace"]


def test_help_imports_nothing_heavy():
    code = """
        import sys
        from fastplace.cli import main
        for command in ("", *main.commands):
            main([*command.split(), "--help"], standalone_mode=False)
        print(sorted({"numba", "numpy", "matplotlib", "pyarrow"} & set(sys.modules)))
    """
    printed = run_python(code)
    assert printed.endswith("\n[]\n") and "--time-limit" in printed


def test_a_piped_run_with_compiled_kernels_prints_only_its_answer():
    fastplace.solve(fastplace.load(EXAMPLE))
    arguments = [*COMMAND, "solve", EXAMPLE, "--json"]
    done = subprocess.run(arguments, env=environment(FORCE_COLOR="1"), capture_output=True, timeout=200)
    assert (done.returncode, done.stderr, json.loads(done.stdout)["status"]) == (0, b"", "optimal")


def test_a_stop_that_waits_for_the_compiler_is_explained_once(capsys):
    kernel = numba.njit(lambda x: x + 1)
    with watch.StopRequest() as stop, watch.watched(stop):
        kernel(1)
        assert not capsys.readouterr().err
        signal.raise_signal(signal.SIGINT)
        kernel(1.5)
    assert capsys.readouterr().err.count("Stopping after this compilation") == 1


def test_a_second_ctrl_c_quits(monkeypatch):
    before = signal.getsignal(signal.SIGINT)
    with watch.StopRequest() as stop:
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
        assert stop.asked
        monkeypatch.setattr(watch, "SAME_PRESS_SECONDS", -1)
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
    assert signal.getsignal(signal.SIGINT) is before


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["ctrl-c", "sigterm"])
def test_live_line_then_a_signal_prints_and_saves_the_best_so_far(number, tmp_path):
    problem = fastplace.generate("video", 8, 300)
    fastplace.save(problem, tmp_path / "p.npz")
    terminal, far_end = os.openpty()
    arguments = [*COMMAND, "solve", tmp_path / "p.npz", "--gap", "0", "--json", "-o", tmp_path / "r.json"]
    with subprocess.Popen(
        arguments, env=environment(TERM="xterm"), stdout=subprocess.PIPE, stderr=far_end
    ) as process:
        try:
            shown, deadline = b"", time.monotonic() + 200
            while not re.search(rb"cost \d.* bound \d.* gap \d", shown):
                assert time.monotonic() < deadline and process.poll() is None, shown[-500:]
                shown += os.read(terminal, 4096) if select.select([terminal], [], [], 0.1)[0] else b""
            process.send_signal(number)
            answer = json.loads(process.communicate(timeout=100)[0])
        finally:
            process.kill()
            os.close(terminal)
            os.close(far_end)
    assert (process.returncode, answer["status"]) == (0, "stopped")
    evaluation = fastplace.evaluate(problem, tmp_path / "r.json", compare=False)
    assert evaluation.feasible and evaluation.cost == answer["cost"] >= answer["lower_bound"]


def test_the_manuals_modules_are_there_after_a_plain_import():
    code = "import fastplace as f; print(f.files.InputWarning.__name__, f.sweeps.read_records.__name__)"
    assert run_python(code) == "InputWarning read_records\n"


@pytest.mark.skipif(sys.platform == "win32", reason="needs /dev/fd")
@pytest.mark.parametrize("name", ["/dev/stdout", "/dev/stderr", "/dev/fd/{}"])
def test_a_file_that_the_shell_opened_is_added_to(name, tmp_path):
    code = "import sys; from fastplace.files.cells import write_rows; write_rows(sys.argv[1], ['new'], [])"
    (log := tmp_path / "night.log").write_text("old\n")
    with log.open("a") as file:
        stream = {name[5:]: file} if "std" in name else {"pass_fds": [file.fileno()]}
        arguments = [sys.executable, "-c", code, name.format(file.fileno())]
        subprocess.run(arguments, env=environment(), check=True, **stream)
    assert log.read_text() == "old\nnew\n"
