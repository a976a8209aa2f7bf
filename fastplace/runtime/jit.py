"""The decorators that compile kernels, and the time spent compiling them.

Kernels release the GIL, allocate nothing and fill their caller's arrays. Without allocation they
need no reference counts, which makes calls between them free and halves the compile time.
"""

import contextlib
import functools
import gc
import importlib
import inspect
import threading
import time
import zlib
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, compiler, event
from numba.core.types.misc import unliteral

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk where that is possible."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # raised where no cache folder is writable
        dispatcher._cache = _CalleeAwareCache(function)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Compile a function that only other kernels call, and into which it is inlined."""
    return _callee(function, forceinline=True)


def outlined(function: Function) -> Function:
    """Like `inner`, for a long function with several callers, which would be slow to compile into each."""
    return _callee(function, forceinline=False)


def merged(function: Function) -> Function:
    """Paste a function into its only caller. Where arguments hold many arrays, that compiles sooner."""
    return cast(Function, numba.njit(**_OPTIONS, inline="always")(function))


def _callee(function: Function, forceinline: bool) -> Function:
    options = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": forceinline}
    dispatcher = numba.njit(**options, pipeline_class=_CalleeCompiler)(function)
    template = dispatcher.get_call_template
    # Numba would compile a copy for each constant argument, such as a counter that starts at 0.
    dispatcher.get_call_template = lambda types, keywords: template(tuple(map(unliteral, types)), keywords)
    return cast(Function, dispatcher)


class _CalleeCompiler(compiler.Compiler):
    """Leaves the optimising to the kernel that the callee ends up in, which does it again anyway."""

    def define_pipelines(self) -> Any:
        library = self.state.targetctx.codegen().create_library("callee")
        library._optimize_final_module = lambda: None
        self.state.library = library
        return super().define_pipelines()


class _CalleeAwareCache(caching.FunctionCache):
    """Numba's cache watches a kernel's own file; this one also watches the files of its callees."""

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        checksums = sorted(_checksum(path) for path in _source_files(self._py_func))
        return (*super()._index_key(signature, codegen), tuple(checksums), numba.config.BOUNDSCHECK)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # The base class first imports every part of the compiler, which a hit does not need.
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, data: Any) -> None:
        # A full disk should cost the next run a compile, not this one its answer.
        with contextlib.suppress(OSError):
            super().save_overload(signature, data)


@functools.cache
def _source_files(function: Callable[..., Any]) -> frozenset[str]:
    files = {function.__code__.co_filename}
    for name in function.__code__.co_names:
        used = function.__globals__.get(name)
        if hasattr(used, "py_func") and used is not None and used.py_func is not function:
            files |= _source_files(used.py_func)
        elif inspect.ismodule(used) and used.__name__.startswith("fastplace."):
            files.add(inspect.getfile(used))
    return frozenset(files)


@functools.cache
def _checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())


class _CompileClock(event.Listener, threading.local):
    """Adds up, for each thread, the time spent compiling or loading kernels, or waiting for that."""

    seconds = 0.0
    depth = 0
    since = 0.0

    def on_start(self, _: Any) -> None:
        if self.depth == 0:
            self.since = time.perf_counter()
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.seconds += time.perf_counter() - self.since


class _NoCollections(event.Listener):
    """Holds back the garbage collector while Numba compiles, which saves a sixth of that time."""

    def __init__(self) -> None:
        self._was_enabled: list[bool] = []  # compiling is nested, and under one lock

    def on_start(self, _: Any) -> None:
        self._was_enabled.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: Any) -> None:
        if self._was_enabled and self._was_enabled.pop():
            gc.enable()


event.register("numba:compile", _NoCollections())
_clock = _CompileClock()
event.register("numba:compiler_lock", _clock)


def compile_seconds() -> float:
    """The time that this thread has lost to the compiler so far."""
    return _clock.seconds


@functools.cache
def load_kernels(module: str) -> ModuleType:
    """Import a module that few solves need, and count that as compile time."""
    _clock.on_start(None)
    try:
        return importlib.import_module(module)
    finally:
        _clock.on_end(None)


def add_compile_seconds(seconds: float) -> None:
    """Count time that this thread spent waiting for another one's compiler."""
    _clock.seconds += seconds
