"""The one vector operation that only the dense engine needs."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fastplace.runtime.simd import LANES, vector

FLAG_BASE = 2.0**52
"""Added to a whole number, it leaves that number in the low bits of the float."""


@intrinsic
def forbid(_: Any, costs: Any, flags: Any, mask: Any) -> Any:
    """`costs`, but `inf` in the lanes where `flags` has a bit of `mask`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        costs, flags, mask = values
        bits = ir.VectorType(ir.IntType(64), LANES)
        first = builder.insert_element(ir.Constant(bits, ir.Undefined), mask, ir.IntType(32)(0))
        masks = builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))
        hits = builder.and_(builder.bitcast(flags, bits), masks)
        allowed = builder.icmp_unsigned("==", hits, ir.Constant(bits, None))
        return builder.select(allowed, costs, ir.Constant(costs.type, [math.inf] * LANES))

    return vector(vector, vector, types.int64), emit
