"""Building blocks for kernels that only the link bound needs."""

from typing import Any, cast

from llvmlite import ir
from numba import njit, types

from fastplace.runtime.jit import Function
from fastplace.runtime.simd import LANES, _operation, _shuffle, vector


def merged(function: Function) -> Function:
    """Paste a function into its only caller before compiling, which is quicker than nested `inner` calls."""
    return cast(Function, njit(inline="always")(function))


@_operation(vector, vector, vector)
def subtract(builder: Any, a: Any, b: Any) -> Any:
    """a - b"""
    return builder.fsub(a, b)


@_operation(vector, vector, vector)
def multiply(builder: Any, a: Any, b: Any) -> Any:
    """a * b"""
    return builder.fmul(a, b)


@_operation(vector, vector, vector, vector)
def if_above(builder: Any, a: Any, b: Any, value: Any) -> Any:
    """`value` in the lanes where a > b, else 0."""
    return builder.select(builder.fcmp_ordered(">", a, b), value, ir.Constant(value.type, None))


@_operation(types.float64, vector)
def total(builder: Any, value: Any) -> Any:
    """The sum of the lanes."""
    for step in (4, 2, 1):
        value = builder.fadd(value, _shuffle(builder, value, [i ^ step for i in range(LANES)]))
    return builder.extract_element(value, ir.IntType(32)(0))
