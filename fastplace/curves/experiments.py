"""What is measured, at which sizes, and what the paper predicts."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from fastplace.curves.instances import NETWORK_OBJECTS, growing, network, tightness_example
from fastplace.problem import Problem

# The exponent of N is the same at every epsilon. A large one keeps the table small enough to reach
# sizes at which lower-order terms have faded.
ROUNDING_EPSILON = 4
TIGHTNESS_EPSILON = 0.5
EPSILON_OBJECTS = 12
GROWTH_OBJECTS, GROWTH_CAPACITY = 64, 4
# Transitions multiply by this with each cache: twice the configurations, and C + 1 times the states.
GROWTH_BASE = 2 * (GROWTH_CAPACITY + 1)
NETWORK_GAP = 1e-3

_CORE_OBJECTS = (10, 32, 100, 316, 1_000, 3_162, 10_000, 31_623, 100_000, 316_228, 1_000_000)


class Series(NamedTuple):
    """One line of a figure, on both engines."""

    label: str
    theory: float
    """The exponent in the paper's bound."""
    instance: Callable[[int], tuple[Problem, float]]
    """The problem and the epsilon at a size."""
    dense_sizes: Sequence[int]
    core_sizes: Sequence[int]


class Experiment(NamedTuple):
    """One figure."""

    name: str
    title: str
    axis: str
    """What the size is."""
    variable: str
    """What the exponent is of."""
    series: Sequence[Series]
    scale: Callable[[int], float] = float
    """From the size to the variable."""
    baseline: str = "dense"
    """What solves the `dense_sizes`: the dense engine, or the core engine on the whole cost "table"."""
    gap: float | None = None


def experiments(full: bool = False) -> list[Experiment]:
    """All of them. `full` goes one or two sizes further."""
    makers = _equal_lengths, _rounded_lengths, _epsilon, _pages, _caches, _networks, _tightness
    return [make(full) for make in makers]


def _ladder(quick: int, extra: int) -> list[int]:
    """Powers of two from 16 and the sizes half-way between, so that a quarter of each is whole."""
    sizes = [size for power in range(4, 24) for size in (2**power, 3 * 2 ** (power - 1))]
    return sizes[: sizes.index(quick) + 1 + extra]


def _in_objects(caches: int, epsilon: float, sizes: Sequence[int], max_clients: int | None = None) -> Series:
    return Series(
        f"M = {caches}",
        2 * caches + 1 if epsilon else caches + 1,
        lambda objects: (growing(caches, objects, equal=not epsilon, max_clients=max_clients), epsilon),
        sizes,
        _CORE_OBJECTS,
    )


def _equal_lengths(full: bool) -> Experiment:
    series = [
        _in_objects(1, 0.0, _ladder(98_304, 2 * full)),
        _in_objects(2, 0.0, _ladder(2_048, 2 * full)),
        _in_objects(3, 0.0, _ladder(384, full)),
    ]
    return Experiment("equal", "Equal lengths", "objects, N", "N", series)


def _rounded_lengths(full: bool) -> Experiment:
    series = [
        _in_objects(1, ROUNDING_EPSILON, _ladder(3_072, 2 * full)),
        _in_objects(2, ROUNDING_EPSILON, _ladder(256, full)),
        _in_objects(3, ROUNDING_EPSILON, [16, 24, 32, 48, 64, 80, 96][: 6 + full]),
    ]
    return Experiment("rounded", f"Algorithm 1, epsilon = {ROUNDING_EPSILON}", "objects, N", "N", series)


def _epsilon(full: bool) -> Experiment:
    def series(caches: int, sizes: Sequence[int]) -> Series:
        problem = growing(caches, EPSILON_OBJECTS, equal=False)
        return Series(f"M = {caches}", caches, lambda inverse: (problem, 1 / inverse), sizes, sizes)

    lines = [
        series(1, [4**power for power in range(9)]),
        series(2, [2**power for power in range(9 + full)]),
        series(3, [1, 2, 3, 4, 6, 8, 12, 16][: 7 + full]),
    ]
    return Experiment("epsilon", f"Algorithm 1, N = {EPSILON_OBJECTS}", "1 / epsilon", "1 / epsilon", lines)


def _pages(full: bool) -> Experiment:
    equal = _in_objects(3, 0.0, _ladder(384, full), max_clients=1)
    rounded = _in_objects(3, ROUNDING_EPSILON, [16, 24, 32, 48, 64, 80, 96][: 6 + full], max_clients=1)
    series = [equal._replace(label="equal lengths"), rounded._replace(label=f"epsilon = {ROUNDING_EPSILON}")]
    return Experiment("pages", "Page placement, M = 3", "objects, N", "N", series)


def _caches(full: bool) -> Experiment:
    def instance(caches: int) -> tuple[Problem, float]:
        return growing(caches, GROWTH_OBJECTS).replace(capacity=GROWTH_CAPACITY), 0.0

    series = [Series(f"C = {GROWTH_CAPACITY}", 1, instance, range(1, 9 + full), range(1, 13))]
    title = f"Growth in M, N = {GROWTH_OBJECTS}"
    return Experiment("caches", title, "caches, M", f"{GROWTH_BASE}^M", series, lambda m: GROWTH_BASE**m)


def _networks(full: bool) -> Experiment:
    def series(shape: str) -> Series:
        sizes = (2, 4, 8, 12, 16, 32, 64, 125, 250, 500, 1000)[: 10 + full]
        return Series(
            shape, 1, lambda caches: (network(shape, caches), 0.0), range(2, 15 + 2 * full, 2), sizes
        )

    title = f"Many caches, N = {NETWORK_OBJECTS:,}"
    lines = [series("tree"), series("cells")]
    return Experiment("networks", title, "caches, M", "M", lines, baseline="table", gap=NETWORK_GAP)


def _tightness(full: bool) -> Experiment:
    """The overflow falls short of epsilon * l_max by a share of 2 / N."""

    def instance(objects: int) -> tuple[Problem, float]:
        return tightness_example(objects, TIGHTNESS_EPSILON), TIGHTNESS_EPSILON

    sizes = [2**power for power in range(2, 11 + full)]
    series = [Series(f"epsilon = {TIGHTNESS_EPSILON}", -1, instance, sizes, sizes)]
    return Experiment("tightness", "Tightness example", "objects, N", "N", series)
