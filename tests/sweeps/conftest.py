import sys

import pytest

from fastplace.runtime import machine

MODULE = '''
import os, signal, sys, time
import numpy as np
import fastplace

def Empty(problem):
    return np.zeros((problem.n_objects, problem.n_caches), bool)

def full(problem):
    return ~Empty(problem)

def raises(problem):
    return 1 / 0

def exits(problem):
    sys.exit(3)

def forgets(problem):
    pass

def sleeps(problem):
    time.sleep(600)

def is_deaf(problem):
    """As compiled code is."""
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    time.sleep(600)

def dies(problem):
    os._exit(1)

def network(caches, objects, seed):
    return fastplace.generate("blocks", caches, objects, seed + 100)

def skewed(caches, objects, seed, zipf=2.0):
    return fastplace.generate("blocks", caches, objects, seed, zipf=zipf)

def unseeded(caches, objects, seed):
    return fastplace.generate("blocks", caches, objects, int.from_bytes(os.urandom(4)))

def no_problem(caches, objects, seed):
    return 7
'''


@pytest.fixture
def no_workers(monkeypatch):
    """Sweeps make their runs in this process. For tests of the records, since a worker is slow to start."""
    monkeypatch.setattr(machine, "can_start_python", lambda: False)


@pytest.fixture
def mine(tmp_path, monkeypatch):
    """A module in the current folder."""
    (tmp_path / "mine.py").write_text(MODULE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    sys.modules.pop("mine", None)
