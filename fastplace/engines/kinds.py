"""Sort solves by the kernels that they need, so that those can be compiled ahead."""

from collections.abc import Callable
from typing import NamedTuple

from fastplace.common.arrays import Floats, are_equal
from fastplace.engines.form.rules import form_of
from fastplace.engines.form.table import is_slow_to_list, is_too_wide_to_list
from fastplace.engines.options import Options
from fastplace.model.instance import Instance
from fastplace.runtime import helper, startup

# A problem is tiny, and worth interpreting, while (objects + clients) x caches is at most this.
TINY = 100

_HELPER = "from fastplace.warmup import assist; assist()"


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
        "serving": form.is_routed,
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


def _size(problem: Instance) -> int:
    return (problem.n_objects + problem.n_clients) * problem.n_caches


def _session(size: int, options: Options, kind: Callable[[], Kind], own_steps: int = 0) -> startup.Session:
    start_helper = None if options.threads == 1 else lambda: helper.running(_HELPER, [kind()])
    return startup.Session(startup.SOLVE_STEPS if size <= TINY else 0, start_helper, own_steps)
