"""What a kernel's first call does. The result is the same whichever it is.

1. A kernel that is on disk is loaded.
2. For a tiny problem it is interpreted, until that has taken about a second.
3. Otherwise it is compiled, while a helper process compiles the kernels that will be needed next.
"""

import contextlib
import functools
import inspect
import shutil
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numba

from fastplace.runtime import disk_cache, helper, machine, notice, shortcuts

# The interpreter's steps, at about 2 microseconds each: for a tiny solve, and for a call outside any solve.
SOLVE_STEPS = 450_000
CALL_STEPS = 50_000
# Between two of the helper's rounds of compiling.
LOOKAHEAD_STEPS = 200_000
# What is left to this process. Once it has interpreted for as long as compiling takes, it compiles.
steps_left: float = 4 * SOLVE_STEPS

COMPILED = object()


class Job(NamedTuple):
    """A `jit.Kernel` and the types of its arguments."""

    kernel: Any
    signature: tuple[Any, ...]

    @property
    def name(self) -> str:
        """In the disk cache, which machines with different processors may share."""
        function, config = self.kernel.py_func, numba.config
        target = machine.target(), config.ENABLE_AVX
        settings = config.BOUNDSCHECK, int(config.OPT), sorted(shortcuts.IN_USE)
        code = function.__module__, function.__qualname__, [str(kind) for kind in self.signature]
        return f"{function.__name__}-{disk_cache.digest(code, target, settings)}"

    @property
    def is_on_disk(self) -> bool:
        """Whether it will be loaded, not compiled."""
        return disk_cache.read(self.name) is not None

    def compile(self) -> None:
        """Or load."""
        try:
            self.kernel.dispatcher.compile(self.signature)
        except BaseException as error:
            for board in _boards():
                for name in list(board.claims):
                    board.release(name)
            folder = "own_cache" not in shortcuts.IN_USE and disk_cache.writable_folder()
            if not (folder and isinstance(error, Exception)):
                raise
            shutil.rmtree(folder, ignore_errors=True)  # Numba's own cache raises on a damaged entry
            self.kernel.dispatcher.compile(self.signature)


class Session:
    """The first calls of one solve, or of several."""

    def __init__(self, steps: int, start_helper: Callable[[], Any] | None = None, own_steps: int = 0) -> None:
        """So many of its `steps` are its own, however few the process has left."""
        self.steps: float = steps
        self._shared_steps = steps - own_steps
        self.board: helper.Board | None = None
        self._start_helper = start_helper
        self._interpreted: dict[Any, Job] = {}
        self._stack = contextlib.ExitStack()

    def __enter__(self) -> None:
        _sessions.append(self)

    def __exit__(self, error: object, *_: object) -> None:
        try:
            # Once a solve has compiled, the next one like it should find nothing left to compile.
            if error is None and self.steps <= 0 and self._interpreted:
                self._compile_interpreted()
        finally:
            _sessions.remove(self)
            self._stack.close()

    def first_call(self, kernel: Any, arguments: tuple[Any, ...]) -> Any:
        """The kernel's value, or `COMPILED` once it is ready to be called."""
        global steps_left
        job = self._interpreted.get(kernel) or Job(kernel, tuple(map(numba.typeof, arguments)))
        if kernel in self._interpreted or not (job.signature in kernel.signatures or job.is_on_disk):
            if (steps := self._steps_allowed()) > 0:
                from fastplace.runtime.interpreter import Call

                self._note(job)
                call = Call(steps)
                # Whatever the interpreter cannot do, or do in time, compiled code will.
                with contextlib.suppress(Exception):
                    value = call.run(kernel.py_func, arguments)
                    self.steps -= steps - call.steps
                    steps_left -= steps - call.steps
                    return value
            with notice.compiling():
                self._before_compiling(job)
        job.compile()
        return COMPILED

    def _steps_allowed(self) -> float:
        return min(self.steps, max(steps_left, self.steps - self._shared_steps))

    def _note(self, job: Job) -> None:
        self._interpreted[job.kernel] = job

    def _before_compiling(self, job: Job) -> None:
        """Start the helper and, while it is at this job, do others of its jobs."""
        self.steps = 0
        start, self._start_helper = self._start_helper, None
        if start and can_share():
            self.board = self._stack.enter_context(start())
        while self.board and self.board.is_claimed(job.name):
            other = self.board.take()
            if other is None:
                time.sleep(helper.POLL_SECONDS)
            elif not self.board.is_claimed(other.name):
                other.compile()

    def _compile_interpreted(self) -> None:
        """The longest first: the partner works from the other end."""
        jobs, self._interpreted = self._interpreted.values(), {}
        for job in sorted(jobs, key=lambda job: -sum(map(len, _reachable_code(job.kernel.py_func)))):
            if not (self.board and self.board.is_claimed(job.name)):
                job.compile()


class Lookahead(Session):
    """The helper's session. It interprets its way past kernels to learn which come later, and their types."""

    def __init__(self, board: helper.Board) -> None:
        super().__init__(LOOKAHEAD_STEPS)
        self.board: helper.Board = board

    def __exit__(self, error: object, *_: object) -> None:
        self.steps = 0
        super().__exit__(error)

    def _steps_allowed(self) -> float:
        return self.steps

    def _note(self, job: Job) -> None:
        if job.kernel not in self._interpreted:
            self.board.post(job)
        super()._note(job)

    def _before_compiling(self, job: Job) -> None:
        self._compile_interpreted()
        self.steps = LOOKAHEAD_STEPS


_sessions: list[Session] = []


def interpret_or_compile(kernel: Any, arguments: tuple[Any, ...]) -> Any:
    """`first_call` in the session that is open. Of several, the oldest that is set on compiling decides."""
    compiling = [session for session in _sessions if session.steps <= 0 or isinstance(session, Lookahead)]
    return [*compiling, *_sessions, Session(CALL_STEPS)][0].first_call(kernel, arguments)


def can_share() -> bool:
    """Whether what a helper compiles would reach this process."""
    return (
        "own_cache" in shortcuts.IN_USE
        and not numba.config.DISABLE_JIT
        and bool(disk_cache.writable_folder())
    )


def keep_on_disk(kernel: Any) -> None:
    """Give a kernel the disk cache, if its source is among those that the cache is tied to."""
    if not disk_cache.covers(kernel.py_func.__code__.co_filename):
        return
    if "own_cache" in shortcuts.IN_USE:
        load, save = functools.partial(_load, kernel), functools.partial(_save, kernel)
        shortcuts.use_own_cache(kernel.dispatcher, load, save)
    elif folder := disk_cache.writable_folder():
        with contextlib.suppress(OSError):
            if not any(folder.iterdir()):  # Numba's own cache reads only where it can write
                disk_cache.gather(folder)
        hosts, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            kernel.dispatcher.enable_caching()
        finally:
            numba.config.CACHE_DIR = hosts


def _boards() -> list[helper.Board]:
    return [session.board for session in _sessions if session.board]


def _load(kernel: Any, signature: tuple[Any, ...]) -> bytes | None:
    """A miss leaves the job claimed until `_save`. Kernels that other kernels call pass here too."""
    name = Job(kernel, signature).name
    for board in _boards():
        board.claim(name)
    data = disk_cache.read(name)
    for board in _boards() if data else ():
        board.release(name)
    return data


def _save(kernel: Any, signature: tuple[Any, ...], data: bytes | None) -> None:
    name = Job(kernel, signature).name
    if data:
        disk_cache.write(name, data)
    for board in _boards():
        board.release(name)


@functools.cache
def _reachable_code(function: Any) -> frozenset[bytes]:
    """The bytecode of a function and its callees, whose length stands for their compile time."""
    names = function.__code__.co_names
    used = [function.__globals__.get(name) for name in names]
    used += [vars(module).get(name) for module in used if inspect.ismodule(module) for name in names]
    callees = {value.py_func for value in used if hasattr(value, "py_func")} - {function}
    return frozenset({function.__code__.co_code}.union(*map(_reachable_code, callees)))
