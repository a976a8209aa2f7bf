"""Run a kernel without compiling it, to the same result, for a limited number of steps.

Its source is rewritten to do the arithmetic of `scalars`, and its arrays are wrapped. The wrappers
count steps and note what they overwrite, so that a call that gives up leaves nothing changed.
"""

import __future__

import ast
import builtins
import functools
import inspect
import math
import textwrap
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any

import numpy as np

from fastplace.runtime import disk_cache, scalars

# The arithmetic on a vector that was read takes as long as this many steps.
VECTOR_STEPS = 3


class OutOfSteps(Exception):
    """The call would take too long."""


class Call:
    """One call of a kernel. A step is one access to an array."""

    def __init__(self, steps: float) -> None:
        self.steps = steps
        self._overwritten: list[tuple[Any, Any, Any]] | None = [] if steps < math.inf else None

    def run(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        """The function's value. If this raises, and the steps were limited, the arrays are as they were."""
        try:
            with np.errstate(all="ignore"):
                return _unwrap(_translate(function)(*self.wrap(arguments)), int)
        except Exception:
            for array, index, value in reversed(self._overwritten or []):
                array[index] = value
            raise

    def wrap(self, value: Any) -> Any:
        """What rewritten code holds in place of `value`."""
        if type(value) is np.float64:
            return float(value)
        if type(value) is np.int64:
            return int(value)
        if isinstance(value, np.ndarray | np.void):
            return _Array(value, self)
        if isinstance(value, tuple):
            return _map_tuple(self.wrap, value)
        return scalars.from_numpy(value) if isinstance(value, np.generic) else value

    def step(self, count: int = 1) -> None:
        """Count steps, and raise if there are none left."""
        self.steps -= count
        if self.steps < 0:
            raise OutOfSteps

    def before_write(self, array: Any, index: Any) -> None:
        """Note what is there now."""
        self.step()
        if self._overwritten is not None:
            old = array[index]
            self._overwritten.append(
                (array, index, old.copy() if isinstance(old, np.ndarray | np.void) else old)
            )


class _Array:
    """An array, or one record of it."""

    __slots__ = ("_call", "_data")

    def __init__(self, data: Any, call: Call) -> None:
        object.__setattr__(self, "_data", data)
        object.__setattr__(self, "_call", call)

    def __len__(self) -> int:
        return len(self._data)

    def __iter__(self) -> Iterator[Any]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        self._call.step()
        return self._call.wrap(self._data[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        self._call.before_write(self._data, index)
        try:
            self._data[index] = _unwrap(value)
        except (OverflowError, ValueError):
            self._data[index] = scalars.cast(value, self._data[index].dtype)

    def __getattr__(self, name: str) -> Any:
        if name in (self._data.dtype.names or ()):
            return self[name]
        if name in ("fill", "sort"):
            self._call.before_write(self._data, ...)
        if name == "sum":  # NumPy adds in pairs
            return lambda: functools.reduce(scalars.BINARY["Add"], self.ravel(), 0)
        value = getattr(self._data, name)
        return _foreign(value, self._call) if callable(value) else self._call.wrap(value)

    __setattr__ = __setitem__

    def read_flat(self, start: int, count: int) -> list[float]:
        self._call.step(VECTOR_STEPS)
        values: list[float] = self._flat(start, count).tolist()
        return values

    def write_flat(self, start: int, values: list[float]) -> None:
        part = self._flat(start, len(values))
        self._call.before_write(part, ...)
        part[...] = values

    def _flat(self, start: int, count: int) -> Any:
        if not 0 <= start <= self._data.size - count:
            raise IndexError(f"{count} values from position {start} of {self._data.size}")
        return self._data.ravel()[start : start + count]


def _map_tuple(function: Callable[[Any], Any], values: Any) -> Any:
    return getattr(values, "_make", tuple)(map(function, values))


def _unwrap(value: Any, unsigned: type = np.uint64) -> Any:
    if isinstance(value, tuple):
        return _map_tuple(lambda item: _unwrap(item, unsigned), value)
    return (
        value._data
        if type(value) is _Array
        else unsigned(value)
        if type(value) is scalars.Unsigned
        else value
    )


def _foreign(function: Callable[..., Any], call: Call) -> Callable[..., Any]:
    """A function of NumPy's, for wrapped values."""
    return lambda *values: call.wrap(function(*_unwrap(values)))


class _Cast:
    """Stands for `np.uint64` and the like, as a function and as a data type."""

    def __init__(self, kind: type) -> None:
        self.dtype: Any = np.dtype(kind)

    def __call__(self, value: Any) -> Any:
        return scalars.from_numpy(scalars.cast(value, self.dtype))


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        value = vars(self)[name] = _stand_in(getattr(self._module, name))
        return value


def _stand_in(value: Any) -> Any:
    """What a global name means in rewritten code."""
    unlimited, name = Call(math.inf), getattr(value, "__name__", "")
    if isinstance(value, ModuleType):
        return _Module(value)
    if hasattr(value, "interpreted"):  # an operation of `simd`
        return value.interpreted
    if inspect.isfunction(function := getattr(value, "py_func", value)):
        return lambda *values, **named: _translate(function)(*values, **named)
    if isinstance(value, type) and issubclass(value, np.generic):
        return _Cast(value)
    if value is np.sum:
        return lambda array: array.sum()
    if name in scalars.BUILTINS and value is getattr(builtins, name):
        return scalars.BUILTINS[name]
    if name in scalars.MATH:
        return scalars.MATH[name]
    if callable(value) and getattr(value, "__module__", "numpy").startswith("numpy"):
        return _foreign(value, unlimited)
    return unlimited.wrap(value)


@functools.cache
def _translate(function: Callable[..., Any]) -> Callable[..., Any]:
    if disk_cache.has_changed(function.__code__.co_filename):
        raise RuntimeError(f"{function.__code__.co_filename} has changed since it was imported")
    lines, first = inspect.getsourcelines(function)
    tree: Any = ast.parse("\n" * (first - 1) + textwrap.dedent("".join(lines)))
    tree.body[0].decorator_list = []
    visible = vars(builtins) | function.__globals__ | dict(inspect.getclosurevars(function).nonlocals)
    names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    scope = {name: _stand_in(visible[name]) for name in names & visible.keys()}
    scope |= {f"_{name}": apply for name, apply in (scalars.BINARY | scalars.UNARY).items()} | {"_s": np.s_}
    tree = ast.fix_missing_locations(_Rewrite().visit(tree))
    exec(compile(tree, function.__code__.co_filename, "exec", __future__.annotations.compiler_flag), scope)
    translated: Callable[..., Any] = scope[tree.body[0].name]
    return translated


class _Rewrite(ast.NodeTransformer):
    """Turns operators into calls."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        return _apply(node, self.visit(node.left), self.visit(node.right))

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        if type(node.op).__name__ not in scalars.UNARY or isinstance(node.operand, ast.Constant):
            return self.generic_visit(node)
        return _apply(node, self.visit(node.operand))

    def visit_AugAssign(self, node: ast.AugAssign) -> list[ast.stmt]:
        """`f(x)[g(y)] += z` must call f and g once, so their values are given names."""
        self.generic_visit(node)
        target, parts = node.target, {}
        if isinstance(target, ast.Name):
            place = target.id
        elif isinstance(target, ast.Attribute):
            place, parts = f"_owner.{target.attr}", {"_owner": target.value}
        else:
            index = ast.Subscript(ast.Name("_s", ast.Load()), target.slice, ast.Load())
            place, parts = "_owner[_index]", {"_owner": target.value, "_index": index}
        parts[place] = _apply(node, _parse(place, node).value, node.value)
        statements = [_parse(f"{name} = 0", node) for name in parts]
        for statement, value in zip(statements, parts.values(), strict=True):
            statement.value = value
        return statements


def _apply(node: ast.BinOp | ast.UnaryOp | ast.AugAssign, *operands: ast.expr) -> ast.expr:
    name = ast.Name(f"_{type(node.op).__name__}", ast.Load())
    return ast.copy_location(ast.Call(name, list(operands), []), node)


def _parse(statement: str, place: ast.AST) -> Any:
    tree = ast.parse(statement).body[0]
    for node in ast.walk(tree):
        ast.copy_location(node, place)
    return tree
