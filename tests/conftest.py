"""Fixtures for every test folder."""

import collections
import functools
import importlib
import pkgutil
import random
import signal

import pytest

from fastplace import engines
from fastplace.engines.options import Options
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
    """Pass parameters to every solve, as "Class.field". A constant is changed wherever it is imported.

    Compiled kernels keep their constants.
    """
    for name, value in changes.items():
        name, _, field = name.partition(".")
        readers = [module for module in engine_modules() if name in vars(module)]
        assert readers, f"no setting is called {name}"
        if field:
            pass_in(patch, Options.settings[getattr(readers[0], name)]._replace(**{field: value}))
        for module in () if field else readers:
            patch.setattr(module, name, value)


def pass_in(patch, *parameters):
    patch.setattr(Options, "settings", Options.settings.replace(*parameters))


@pytest.fixture
def tune(monkeypatch):
    """`pass_in` and `retune` for one test."""
    return lambda *parameters, **changes: (pass_in(monkeypatch, *parameters), retune(monkeypatch, changes))


@pytest.fixture(params=["dense", "core"])
def method(request):
    """Runs a test once on each engine."""
    return request.param


def pytest_addoption(parser):
    parser.addoption("--share", type=float, default=1.0, help="of each test's cases, run only so many")


def pytest_collection_modifyitems(config, items):
    """Cases are drawn, since every nth one might never have some value of a parameter."""
    cases, rng, left_out = collections.defaultdict(list), random.Random(0), set()
    for item in items:
        cases[item.nodeid.partition("[")[0]].append(item)
    for own in cases.values():
        left_out.update(rng.sample(own, int(len(own) * (1 - config.getoption("--share")))))
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]
