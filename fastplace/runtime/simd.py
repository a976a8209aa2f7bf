"""Vectors of eight floats for kernels whose loops are too short for the auto-vectoriser.

LLVM splits them to whatever width the processor has. No operation assumes finite numbers.
Each has a twin on lists of floats for the interpreter, which must give the same bits.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from fastplace.runtime import machine, scalars

LANES = 8
# Decided here and not by LLVM, so that the interpreter knows how a product is rounded.
FUSED = "+fma" in machine.target().features or not machine.target().platform.startswith("x86")

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class VectorType(types.Type):
    """Numba's name for a vector held in registers."""

    def __init__(self) -> None:
        super().__init__(name="float64x8")


vector = VectorType()


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _twin(interpreted: Callable[..., Any]) -> Callable[[Any], Any]:
    def attach(operation: Any) -> Any:
        operation.interpreted = interpreted
        return operation

    return attach


def _lanewise(function: Callable[..., float]) -> Callable[..., list[float]]:
    return lambda *vectors: list(map(function, *vectors))


def _folded(function: Callable[[float, float], float]) -> Callable[[list[float]], float]:
    def fold(lanes: list[float]) -> float:
        for step in (4, 2, 1):
            lanes = list(map(function, lanes[:step], lanes[step:]))
        return lanes[0]

    return fold


def _lesser(a: float, b: float) -> float:
    return a if a < b else b


def _greater(a: float, b: float) -> float:
    return a if a > b else b


def _operation(twin: Callable[..., Any], result: Any, *arguments: Any) -> Callable[[Callable[..., Any]], Any]:
    """Turn `emit(builder, *values)` into a function of one to three arguments that kernels can call."""

    def define(emit: Callable[..., Any]) -> Any:
        typed = result(*arguments), lambda context, builder, signature, values: emit(builder, *values)
        typers = (lambda _, a: typed, lambda _, a, b: typed, lambda _, a, b, c: typed)
        return _twin(twin)(intrinsic(typers[len(arguments) - 1]))

    return define


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    fields = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        for index in (start, builder.add(start, start.type(LANES - 1))):
            cgutils.do_boundscheck(context, builder, index, fields.nitems)
    return builder.bitcast(builder.gep(fields.data, [start]), _VECTOR.as_pointer())


def _is_contiguous_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


@_twin(lambda array, start: array.read_flat(start, LANES))
@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Eight floats from flat position `start` of a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8, typ=_VECTOR)

    return (vector(array, types.intp), emit) if _is_contiguous_floats(array) else None


@_twin(lambda array, start, value: array.write_flat(start, value))
@intrinsic
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    """Write eight floats at flat position `start` of a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, vector), emit) if _is_contiguous_floats(array) else None


def _shuffle(builder: Any, value: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(ir.IntType(32), LANES), lanes))


def _spread(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, value, ir.IntType(32)(0)), [0] * LANES)


def _pick(builder: Any, comparison: str, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _reduce(builder: Any, comparison: str, value: Any) -> Any:
    for step in (4, 2, 1):
        value = _pick(builder, comparison, value, _shuffle(builder, value, [i ^ step for i in range(LANES)]))
    return builder.extract_element(value, ir.IntType(32)(0))


@_operation(lambda value: [float(value)] * LANES, vector, types.float64)
def splat(builder: Any, value: Any) -> Any:
    """`value` in every lane."""
    return _spread(builder, value)


@_operation(_lanewise(operator.add), vector, vector, vector)
def add(builder: Any, a: Any, b: Any) -> Any:
    """a + b"""
    return builder.fadd(a, b)


@_operation(_lanewise(operator.sub), vector, vector, vector)
def subtract(builder: Any, a: Any, b: Any) -> Any:
    """a - b"""
    return builder.fsub(a, b)


@_operation(_lanewise(operator.mul), vector, vector, vector)
def multiply(builder: Any, a: Any, b: Any) -> Any:
    """a * b"""
    return builder.fmul(a, b)


@_operation(_lanewise(lambda a, b, value: value if a > b else 0.0), vector, vector, vector, vector)
def if_above(builder: Any, a: Any, b: Any, value: Any) -> Any:
    """`value` in the lanes where a > b, else 0."""
    return builder.select(builder.fcmp_ordered(">", a, b), value, ir.Constant(value.type, None))


def _forbid(costs: list[float], flags: list[float], mask: int) -> list[float]:
    bits = np.array(flags).view(np.int64).tolist()
    return [math.inf if flag & mask else cost for cost, flag in zip(costs, bits, strict=True)]


@_operation(_forbid, vector, vector, vector, types.int64)
def forbid(builder: Any, costs: Any, flags: Any, mask: Any) -> Any:
    """`costs`, but `inf` in the lanes where the bits of `flags` have one of `mask`."""
    bits = ir.VectorType(ir.IntType(64), LANES)
    hits = builder.and_(builder.bitcast(flags, bits), _spread(builder, mask))
    allowed = builder.icmp_unsigned("==", hits, ir.Constant(bits, None))
    return builder.select(allowed, costs, ir.Constant(costs.type, [math.inf] * LANES))


@_operation(_folded(operator.add), types.float64, vector)
def total(builder: Any, value: Any) -> Any:
    """The sum of the lanes."""
    for step in (4, 2, 1):
        value = builder.fadd(value, _shuffle(builder, value, [i ^ step for i in range(LANES)]))
    return builder.extract_element(value, ir.IntType(32)(0))


@_operation(
    _lanewise(scalars.fused_multiply_add if FUSED else lambda a, b, c: a * b + c),
    vector,
    vector,
    vector,
    vector,
)
def multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c"""
    if not FUSED:
        return builder.fadd(builder.fmul(a, b), c)
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, "llvm.fma.v8f64"), [a, b, c])


@_operation(_lanewise(_lesser), vector, vector, vector)
def minimum(builder: Any, a: Any, b: Any) -> Any:
    """The smaller in each lane."""
    return _pick(builder, "<", a, b)


@_operation(_lanewise(_greater), vector, vector, vector)
def maximum(builder: Any, a: Any, b: Any) -> Any:
    """The larger in each lane."""
    return _pick(builder, ">", a, b)


@_operation(_folded(_lesser), types.float64, vector)
def smallest(builder: Any, value: Any) -> Any:
    """The smallest lane."""
    return _reduce(builder, "<", value)


@_operation(_folded(_greater), types.float64, vector)
def largest(builder: Any, value: Any) -> Any:
    """The largest lane."""
    return _reduce(builder, ">", value)


@_operation(lambda a, b: sum((a[i] <= b[i]) << i for i in range(LANES)), types.int64, vector, vector)
def at_most(builder: Any, a: Any, b: Any) -> Any:
    """A bit for each lane in which a <= b."""
    return builder.zext(builder.bitcast(builder.fcmp_ordered("<=", a, b), ir.IntType(LANES)), ir.IntType(64))


@_operation(lambda bits: (bits & -bits).bit_length() - 1 if bits else 64, types.int64, types.int64)
def lowest_bit(builder: Any, bits: Any) -> Any:
    """The position of the lowest set bit."""
    return builder.cttz(bits, ir.IntType(1)(0))


@_operation(lambda bits: (bits % 2**64).bit_count(), types.int64, types.int64)
def bit_count(builder: Any, bits: Any) -> Any:
    """The number of set bits."""
    return builder.ctpop(bits)
