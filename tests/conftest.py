"""Fixtures for every test folder."""

import functools
import importlib
import pkgutil
import signal

import pytest

from fastplace import engines
from fastplace.runtime import startup

pytest.register_assert_rewrite("tests.oracles", "tests.audit")

# Most tests solve tiny problems, and it is the compiled code that they are there to test.
startup.steps_left = 0
# A shell's background job inherits a SIGINT that is ignored, and would hand it on to the tests' processes.
signal.signal(signal.SIGINT, signal.default_int_handler)


@functools.cache
def engine_modules():
    names = [module.name for module in pkgutil.walk_packages(engines.__path__, "fastplace.engines.")]
    return [importlib.import_module(name) for name in names]


def retune(patch, changes):
    """Change settings in their owner, and wherever they are imported. Compiled kernels keep theirs."""
    for name, value in changes.items():
        readers = [module for module in engine_modules() if name in vars(module)]
        assert readers, f"no setting is called {name}"
        for module in readers:
            patch.setattr(module, name, value)


@pytest.fixture
def tune(monkeypatch):
    """`retune` for one test."""
    return lambda **changes: retune(monkeypatch, changes)


@pytest.fixture(params=["dense", "core"])
def method(request):
    """Runs a test once on each engine."""
    return request.param
