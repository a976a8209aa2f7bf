"""Arithmetic on Python's numbers that gives what compiled code gives.

Integers have 64 bits and wrap around, and nothing raises: floats go to `inf` or `nan`.
"""

import contextlib
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

Operation = Callable[..., Any]

_SIGN = 1 << 63
_MASK = (1 << 64) - 1


class Unsigned(int):
    """A value of an unsigned type. Only two of these make another: with a signed one, both are signed."""


def from_numpy(value: Any) -> Any:
    """A NumPy scalar as the Python number that stands for it. `float32` stands for itself."""
    kind = value.dtype.kind
    return Unsigned(value) if kind == "u" else value if value.itemsize == 4 and kind == "f" else value.item()


def to_numpy(value: Any) -> Any:
    """The reverse."""
    return np.uint64(value) if type(value) is Unsigned else value


def cast(value: Any, dtype: Any) -> Any:
    """As `np.int32(value)` and the like, or storing into an array, do in a kernel."""
    return np.array(to_numpy(value)).astype(dtype)[()]


def _wrap(value: int, unsigned: bool) -> int:
    return Unsigned(value & _MASK) if unsigned else (value + _SIGN & _MASK) - _SIGN


def _binary(on_floats: Operation, on_integers: Operation | None = None) -> Operation:
    on_integers = on_integers or on_floats

    def apply(a: Any, b: Any) -> Any:
        if type(a) is int and type(b) is int:
            value = on_integers(a, b)
            return value if -_SIGN <= value < _SIGN else _wrap(value, False)
        if type(a) is float and type(b) is float:
            return on_floats(a, b)
        if isinstance(a, int) and isinstance(b, int):
            if type(a) is type(b):
                value = on_integers(a, b)
                return value if type(value) is bool else _wrap(value, type(a) is Unsigned)
            return apply(_wrap(a, False), _wrap(b, False))
        if type(a) is type(b):  # float32, or tuples
            return on_floats(a, b)
        return on_floats(float(a), float(b))

    return apply


def _quiet(function: Operation, spare: Operation) -> Operation:
    """`function`, or where that raises, NumPy's."""

    def apply(*values: Any) -> Any:
        try:
            return function(*values)
        except (ArithmeticError, ValueError):
            return spare(*values).item()

    return apply


def _shift(function: Operation) -> Operation:
    return lambda a, b: _wrap(function(a, b & 63), type(a) is Unsigned)


def _divide(a: Any, b: Any) -> Any:
    if type(a) is type(b) is np.float32:
        return a / b
    return float(a) / float(b) if b else float(np.float64(a) / b)


def _power(a: Any, b: Any) -> Any:
    """Whole exponents go by repeated squaring, with its rounding."""
    if not isinstance(b, int):
        return MATH["pow"](a, b)
    multiply, value = BINARY["Mult"], type(a)(1)
    for bit in range(abs(b).bit_length()):
        value, a = multiply(value, a) if abs(b) >> bit & 1 else value, multiply(a, a)
    return value if b >= 0 else type(value)(_divide(1, value))


def _extreme(choose: Operation) -> Operation:
    def apply(*values: Any) -> Any:
        value = choose(*values)
        return float(value) if type(value) is int and float in map(type, values) else value

    return apply


def _range(*limits: int) -> Any:
    unsigned = all(type(limit) is Unsigned for limit in limits)
    return map(Unsigned, range(*limits)) if unsigned else range(*limits)


def _whole(value: Any) -> int:
    return value if type(value) in (int, Unsigned) else int(cast(value, np.int64))


def fused_multiply_add(a: float, b: float, c: float) -> float:
    """a * b + c, rounded once."""
    if a and b and c:
        with contextlib.suppress(OverflowError, ValueError):  # not finite
            (p, q), (r, s), (t, u) = a.as_integer_ratio(), b.as_integer_ratio(), c.as_integer_ratio()
            return (p * r * u + t * q * s) / (q * s * u)
    # A finite product that overflows must not cancel an infinite c.
    return c if math.isinf(c) and math.isfinite(a) and math.isfinite(b) else a * b + c


# By the names of their nodes in `ast`.
BINARY: dict[str, Operation] = {
    "Add": _binary(operator.add),
    "Sub": _binary(operator.sub),
    "Mult": _binary(operator.mul),
    "Div": _divide,
    "FloorDiv": _binary(_quiet(operator.floordiv, np.floor_divide), lambda a, b: a // b if b else 0),
    "Mod": _binary(_quiet(operator.mod, np.mod), lambda a, b: a % b if b else 0),
    "Pow": _power,
    "LShift": _shift(operator.lshift),
    "RShift": _shift(operator.rshift),
    "BitAnd": _binary(operator.and_),
    "BitOr": _binary(operator.or_),
    "BitXor": _binary(operator.xor),
}
UNARY: dict[str, Operation] = {
    "USub": lambda a: _wrap(-a, type(a) is Unsigned) if isinstance(a, int) else -a,
    "Invert": lambda a: not a if type(a) is bool else _wrap(~a, type(a) is Unsigned),
}
# Compiled code calls the C library, as `math` does. NumPy's own versions differ in the last bit.
MATH: dict[str, Operation] = {
    name: _quiet(getattr(math, name), getattr(np, "float_power" if name == "pow" else name))
    for name in ("sqrt", "exp", "exp2", "expm1", "log", "log2", "log10", "log1p", "tanh", "pow")
}
BUILTINS: dict[str, Operation] = {
    "int": _whole,
    "min": _extreme(min),
    "max": _extreme(max),
    "range": _range,
    "abs": lambda a: a if type(a) is Unsigned else abs(a),
}
