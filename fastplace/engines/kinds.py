"""Sort solves by the kernels that they need, so that those can be compiled ahead."""

import contextlib
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from fastplace.common.arrays import Floats, are_equal
from fastplace.engines.form.rules import form_of
from fastplace.engines.form.table import is_slow_to_list, is_too_wide_to_list
from fastplace.engines.options import Options
from fastplace.model.instance import Instance
from fastplace.runtime import disk_cache, helper, startup

# A problem is tiny, and worth interpreting, while (objects + clients) x caches is at most this.
TINY = 100

_HELPER = "from fastplace.warmup import assist; assist()"
# The kernel that every search over many caches needs, and no other.
_MANY_CACHES_KERNEL = "locate"

Loaded = TypeVar("Loaded", bound=Instance)


class Kind(NamedTuple):
    """A guess, on which only the time spent compiling depends."""

    method: str = "auto"
    variant: str = "plain"
    """As for `generate`."""
    rounded: bool = False
    """Whether `epsilon` is above 0."""
    equal_lengths: bool = False
    many_caches: bool = False


def kind_of(problem: Instance, method: str, epsilon: float) -> Kind:
    """The kind of a solve of `problem`."""
    form = form_of(problem)
    features = {
        "page": problem.max_clients is not None,
        "connected": problem.write_rate is not None,
        "redundant": bool((problem.redundancy > 1).any()),
        "serving": len(form.most_sent) > 0,
    }
    return Kind(
        method,
        variant="+".join(name for name, used in features.items() if used) or "plain",
        rounded=epsilon > 0,
        equal_lengths=are_equal(problem.length),
        many_caches=not features["connected"] and (is_too_wide_to_list(form) or is_slow_to_list(form)),
    )


def session(problem: Instance, options: Options) -> startup.Session:
    """To be held open during a solve."""
    return _session(_size(problem), options, lambda: kind_of(problem, options.method, options.epsilon))


def costs_session(length: Floats, capacity: Floats, options: Options) -> startup.Session:
    """The same for a cost matrix."""
    kind = Kind(options.method, rounded=options.epsilon > 0, equal_lengths=are_equal(length))
    return _session(len(length) * len(capacity), options, lambda: kind)


def pricing_session(problem: Instance) -> startup.Session:
    """The same for a certificate. The smallest never pay for compiling a search that no solve has needed."""

    def kind() -> Kind:
        return kind_of(problem, "core", 0)._replace(many_caches=True)

    return _session(_size(problem), Options(), kind, startup.CALL_STEPS)


def compiling_session(kinds: list[Kind]) -> startup.Session:
    """One that interprets nothing, with a helper that works through `kinds`."""
    return startup.Session(0, lambda: helper.running(_HELPER, kinds))


@contextlib.contextmanager
def head_start(load: Callable[[], Loaded], guess: Kind | None, options: Options) -> Iterator[Loaded]:
    """Have a helper at work on `guess` during `load`. If it was right, it serves the solves in the block."""
    with contextlib.ExitStack() as stack:
        board = None
        if guess and options.threads != 1 and not _is_on_disk(guess) and startup.can_share():
            board = stack.enter_context(helper.running(_HELPER, [guess]))
        problem = load()
        if board and _size(problem) > TINY and kind_of(problem, options.method, options.epsilon) == guess:
            stack.enter_context(startup.Session(0, lambda: contextlib.nullcontext(board)))
        else:
            stack.close()
        yield problem


def _is_on_disk(kind: Kind) -> bool:
    """In doubt it is, or a guess that is always wrong would start a helper in every run."""
    return disk_cache.holds(_MANY_CACHES_KERNEL if kind.many_caches and kind.method != "dense" else "*")


def _size(problem: Instance) -> int:
    return (problem.n_objects + problem.n_clients) * problem.n_caches


def _session(size: int, options: Options, kind: Callable[[], Kind], own_steps: int = 0) -> startup.Session:
    start_helper = None if options.threads == 1 else lambda: helper.running(_HELPER, [kind()])
    return startup.Session(startup.SOLVE_STEPS if size <= TINY else 0, start_helper, own_steps)
