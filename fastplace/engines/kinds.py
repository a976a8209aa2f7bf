"""Sort solves by the kernels that they need, so that those can be compiled ahead."""

from typing import NamedTuple

from fastplace.model.instance import Instance

# Beyond this many caches, a solve may go without the table of configurations.
FEW_CACHES = 10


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
    features = {
        "page": problem.max_clients is not None,
        "connected": problem.write_rate is not None,
        "redundant": bool((problem.redundancy > 1).any()),
    }
    return Kind(
        method,
        variant="+".join(name for name, used in features.items() if used) or "plain",
        rounded=epsilon > 0,
        equal_lengths=bool((problem.length == problem.length[:1]).all()),
        many_caches=problem.n_caches > FEW_CACHES,
    )
