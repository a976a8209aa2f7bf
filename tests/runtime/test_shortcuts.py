"""Each private part of Numba does what it is there for, and kernels work without them."""

import gc
from typing import NamedTuple

import numba
import numpy as np
import pytest
from numba.core import event

from fastplace.runtime import shortcuts
from fastplace.runtime.jit import inner, kernel, outlined
from tests.processes import ROOT
from tests.runtime.toy import ANSWER


def needs(name):
    return pytest.mark.skipif(name not in shortcuts.IN_USE, reason="not tested on this Numba")


@inner
def _second(values):
    return values[1:][0]


@outlined
def _scaled(values, factor):
    return factor * _second(values)


@kernel
def _at(values, index):
    return values[index]


@kernel
def _sum(values):
    return _scaled(values, 2) + _scaled(values, 3) + _at(values, 0)


@pytest.fixture(scope="module")
def callee_code():
    assert _sum(np.arange(3.0)) == 5
    return _scaled.inspect_llvm(_scaled.signatures[0])


@pytest.mark.parametrize(
    ("release", "used"), [("0.60", 0), ("0.61", 7), ("0.68", 7), ("0.69", 0), ("1.0", 0)]
)
def test_they_are_used_only_on_the_tested_releases(toy, release, used):
    code = f"""
        import numba
        numba.version_info = numba.version_info._replace(short=({release.replace(".", ", ")}))
        from fastplace.runtime import shortcuts
        print(len(shortcuts.IN_USE))
    """
    assert int(toy.python(code)) == used


def test_installing_asks_for_a_tested_release():
    (major, oldest), (_, newest) = shortcuts.OLDEST_TESTED, shortcuts.NEWEST_TESTED
    assert f'"numba>={major}.{oldest},<{major}.{newest + 1}"' in (ROOT / "pyproject.toml").read_text()


@needs("no_reference_counts")
def test_no_reference_counts(callee_code):
    assert "NRT_incref" not in callee_code


@needs("no_wrappers")
def test_no_wrappers(callee_code):
    assert "cpython" not in callee_code and "cfunc" not in callee_code


@needs("no_literal_copies")
def test_no_literal_copies(callee_code):
    assert _at(np.arange(3.0), 2) == 2
    assert len(_scaled.signatures) == len(_at.signatures) == 1


@needs("optimise_once")
def test_a_callee_is_optimised_only_within_its_kernel(callee_code):
    def calls_second(code):
        return any("call " in line and "_second" in line for line in code.splitlines())

    assert calls_second(callee_code)
    assert not calls_second(_sum.dispatcher.inspect_llvm(_sum.signatures[0]))


@needs("optimise_once")
def test_no_kernel_can_be_linked_to_an_unoptimised_callee():
    callee = outlined(lambda value: value + 1)
    callee.compile((numba.int64,))
    (compiled,) = callee.overloads.values()
    assert not compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


class Table(NamedTuple):
    rows: np.ndarray
    size: int


@needs("whole_tuples")
def test_only_our_own_tuples_are_passed_whole():
    ours = type("Ours", (Table,), {"__module__": "fastplace.x"})
    kinds = [numba.typeof(kind(np.zeros(1), 1)) for kind in (ours, Table)]
    counts = [len(_sum.dispatcher.targetctx.get_arg_packer([kind]).argument_types) for kind in kinds]
    assert counts[0] == 1 < counts[1]


@needs("no_stack_copies")
def test_a_tuple_that_is_assigned_once_has_no_stack_slot(monkeypatch):
    @kernel
    def last(table, other, flag):
        if flag:
            only_here, other = table.rows[1:], table
        for _ in range(2):
            other.rows[0] += table.size
        return only_here[-1] if flag else other.rows[0]

    slots, allocate = [], numba.core.lowering.Lower.alloca
    monkeypatch.setattr(
        numba.core.lowering.Lower,
        "alloca",
        lambda self, name, kind: slots.append(name) or allocate(self, name, kind),
    )
    tables = Table(np.arange(3.0), 5), Table(np.ones(3), 0)
    assert (last(*tables, True), last(*tables, False), tables[0].rows[0]) == (2, 11, 10)
    assert "table" not in slots and any(name.startswith("other") for name in slots)


def test_plain_numba_compiles_caches_and_survives_a_damaged_entry(toy):
    plain = "shortcuts.IN_USE.clear()"
    assert toy.run(before=plain) == (ANSWER, True)
    assert toy.run(before=plain) == (ANSWER, False)
    for entry in toy.entries():
        entry.write_bytes(entry.read_bytes()[:100])
    assert toy.run(before=plain) == (ANSWER, True)


class _Collector(event.Listener):
    """Notes whether the collector runs in the middle of each compile."""

    def __init__(self):
        self.states = set()

    def on_start(self, _):
        self.states.add(gc.isenabled())

    def on_end(self, _):
        pass


@pytest.mark.parametrize(
    ("module", "enabled", "during"),
    [("host", True, True), ("fastplace.x", True, False), ("fastplace.x", False, False)],
)
def test_the_collector_pauses_only_for_our_own_kernels(module, enabled, during):
    def function(x):
        return x + 1

    function.__module__, collector = module, _Collector()
    (gc.enable if enabled else gc.disable)()
    try:
        with event.install_listener("numba:run_pass", collector):
            numba.njit(function)(1)
        assert (collector.states, gc.isenabled()) == ({during}, enabled)
    finally:
        gc.enable()
