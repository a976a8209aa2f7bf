"""The decorators that make kernels, and the time spent before they can run.

Kernels release the GIL, allocate nothing and fill their caller's arrays. Without allocation they
need no reference counts, which makes calls between them free and halves the compile time.
"""

import contextlib
import functools
import gc
import importlib
import math
import threading
import time
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable, typeof_impl

from fastplace.runtime import notice, shortcuts, startup

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. `startup` says when and how."""
    return cast(Function, Kernel(function))


def inner(function: Function) -> Function:
    """Compile a function that only other kernels call, and into which it is inlined."""
    return cast(Function, shortcuts.njit(function, callee=True, forceinline=True))


def outlined(function: Function) -> Function:
    """Like `inner`, for a long function with several callers, which would be slow to compile into each."""
    return cast(Function, shortcuts.njit(function, callee=True))


def merged(function: Function) -> Function:
    """Paste a function into its only caller. Where arguments hold many arrays, that compiles sooner."""
    return cast(Function, shortcuts.njit(function, callee=True, inline="always"))


def anywhere(function: Function) -> Function:
    """Leave a small function as it is for Python, and let kernels call it too."""
    return cast(Function, register_jitable(forceinline=True)(function))


class Kernel:
    """Stands for Numba's dispatcher, which would compile on the first call whether that pays or not."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function
        self.dispatcher = shortcuts.njit(function, callee=False)
        self._run = self._interpret if numba.config.DISABLE_JIT else self._first_call
        if not numba.config.DISABLE_JIT:
            startup.keep_on_disk(self)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named:
            code = self.py_func.__code__
            arguments += tuple(named[name] for name in code.co_varnames[len(arguments) : code.co_argcount])
        return self._run(*arguments)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__

    @property
    def signatures(self) -> list[Any]:
        """The argument types for which it is compiled or loaded."""
        return getattr(self.dispatcher, "signatures", [])

    def _first_call(self, *arguments: Any) -> Any:
        with _clock:
            value = startup.interpret_or_compile(self, arguments)
        if value is not startup.COMPILED:
            return value
        self._run = self.dispatcher
        return self._run(*arguments)

    def _interpret(self, *arguments: Any) -> Any:
        from fastplace.runtime.interpreter import Call

        return Call(math.inf).run(self.py_func, arguments)


@typeof_impl.register(Kernel)
def _type_in_other_kernels(value: Kernel, _: Any) -> Any:
    return numba.typeof(value.dispatcher)


class _CompileClock(event.Listener, threading.local):
    """Adds up, for each thread, the time spent compiling, loading or interpreting kernels, or waiting."""

    seconds = 0.0
    depth = 0
    since = 0.0

    def on_start(self, _: Any = None) -> None:
        if self.depth == 0:
            self.since = time.perf_counter()
        self.depth += 1

    def on_end(self, *_: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.perf_counter() - self.since

    __enter__, __exit__ = on_start, on_end


class _OwnCompiles(event.Listener):
    """While our kernels compile, says so, and holds back the garbage collector, which saves a sixth."""

    def __init__(self) -> None:
        self._outermost: Any = None  # compiling is nested, and under one lock
        self._stack = contextlib.ExitStack()

    def on_start(self, compiling: Any) -> None:
        dispatcher = compiling.data["dispatcher"]
        if self._outermost is None and str(dispatcher.py_func.__module__).startswith("fastplace."):
            self._outermost = dispatcher
            self._stack.enter_context(notice.compiling())
            if gc.isenabled():
                self._stack.callback(gc.enable)
                gc.disable()

    def on_end(self, compiling: Any) -> None:
        if compiling.data["dispatcher"] is self._outermost:
            self._outermost = None
            self._stack.close()


event.register("numba:compile", _OwnCompiles())
_clock = _CompileClock()
event.register("numba:compiler_lock", _clock)


def compile_seconds() -> float:
    """The time that this thread has lost to the compiler so far."""
    return _clock.seconds


@functools.cache
def load_kernels(module: str) -> ModuleType:
    """Import a module that few solves need, and count that as compile time."""
    with _clock:
        return importlib.import_module(module)


def add_compile_seconds(seconds: float) -> None:
    """Count time that this thread spent waiting for another one's compiler."""
    _clock.seconds += seconds
