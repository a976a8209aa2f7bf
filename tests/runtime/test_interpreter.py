"""Interpreted kernels give the bits that compiled ones do."""

import copy
import math

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fastplace.runtime import simd
from fastplace.runtime.interpreter import Call, OutOfSteps
from fastplace.runtime.jit import inner, kernel

RECORD = np.dtype([("size", "i8"), ("base", "f8"), ("hash", "u8")])  # two are names of NumPy's own
integers = st.integers(-(2**63) + 1, 2**63 - 1) | st.integers(-70, 70)
floats = st.floats() | st.floats(-10, 10) | st.sampled_from([0.0, math.inf])
seeded = settings(max_examples=60, derandomize=True, deadline=None, database=None)


def assert_same(function, *arguments):
    copies = copy.deepcopy(arguments)
    np.testing.assert_equal(Call(math.inf).run(function.py_func, copies), function.dispatcher(*arguments))
    np.testing.assert_equal(copies, arguments)


@kernel
def _on_integers(a, b, narrow, flags):
    u, v = np.uint64(a), np.uint64(b)
    narrow[0], flags[0] = a, b
    return (
        (a + b, a - b, a * b, a // b, a % b, a << (b & 63), a >> (b & 63), ~a, -a, (a & 1023) ** 3),
        (u * v >> np.uint64(7), u - v, u * v >> 7, u + b, ~u, u // v, np.int64(u * v), a / b),
        ((a < b) + (a != b), (a < b) - (b < 0), (a < b) << 40, ~(a < b), (a < b) & (b > 0)),
        (narrow[0] * narrow[0], 1 << (narrow[0] & 63), flags[0] << 20, flags[0] - 300, min(a, 0.5)),
    )


@seeded
@given(integers, integers)
def test_integers_widen_and_wrap(a, b):
    assert_same(_on_integers, a, b, np.zeros(1, np.int32), np.zeros(1, np.uint8))


@kernel
def _on_floats(a, b, single):
    single[0] = a
    return (
        (a / b, 1 / a, a * b - a, a**3, min(a, b), max(a, b), np.floor(a), int(a) if abs(a) < 1e9 else 0),
        (math.sqrt(a), np.exp(a), np.log(b), math.exp(b), single[0] * b, single[0] * single[0]),
    )


@seeded
@given(floats, floats)
def test_floats_overflow_and_divide_by_zero(a, b):
    assert_same(_on_floats, a, b, np.zeros(1, np.float32))


@kernel
def _on_vectors(values, out, bits):
    a, b, c = simd.load(values, 0), simd.load(values, 8), simd.load(values, 16)
    simd.store(out, 0, simd.multiply_add(a, b, c))
    simd.store(out, 8, simd.if_above(a, b, simd.subtract(simd.multiply(a, c), simd.splat(3))))
    simd.store(out, 16, simd.add(simd.minimum(a, b), simd.maximum(b, c)))
    simd.store(out, 24, simd.forbid(a, b, bits))
    counts = simd.at_most(a, b), simd.lowest_bit(bits), simd.bit_count(bits)
    return simd.total(a), simd.smallest(b), simd.largest(c), counts


@seeded
@given(st.lists(floats, min_size=24, max_size=24), integers)
@example([-1e308] * 8 + [2.0] * 8 + [math.inf] * 8, 0)
def test_vectors(values, bits):
    assert_same(_on_vectors, np.array(values).reshape(3, 8), np.zeros(32), bits)


def test_the_vector_test_has_every_operation():
    operations = {name for name, value in vars(simd).items() if hasattr(value, "interpreted")}
    assert operations <= set(_on_vectors.py_func.__code__.co_names)


def test_a_product_is_rounded_as_the_processor_does():
    values = np.repeat([1 + 2.0**-30, 1 - 2.0**-30, -1.0], 8)
    out = np.zeros(32)
    assert_same(_on_vectors, values, out, 0)
    assert out[0] == (-(2.0**-60) if simd.FUSED else 0)


@inner
def _next(counter):
    counter[0] += 1
    return counter[0]


@kernel
def _on_arrays(records, table, counter):
    for k in range(len(records)):
        record = records[k]
        record.size += _next(counter)
        record.base, record.hash = record.size / 3, -k
        table[_next(counter) % 2, k] += record.base
    records[0] = records[1]
    table[1, 3:] = 7
    table[0, :2].fill(0.1)
    return table.sum(), table.shape


def _arrays():
    return np.zeros(9, RECORD), np.random.default_rng(0).random((2, 9)), np.zeros(1, np.int64)


def test_records_views_and_indices_with_side_effects():
    assert_same(_on_arrays, *_arrays())


def test_a_call_that_runs_out_of_steps_changes_nothing():
    whole = Call(1000)
    whole.run(_on_arrays.py_func, _arrays())
    for steps in range(0, 1000 - whole.steps, 3):
        arrays = _arrays()
        with pytest.raises(OutOfSteps):
            Call(steps).run(_on_arrays.py_func, arrays)
        np.testing.assert_equal(arrays, _arrays())
