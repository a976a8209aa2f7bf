"""The runs of a sweep: every combination of the parameters' values."""

import inspect
import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from fastplace import generator
from fastplace.engines.form.table import LISTED_CACHES
from fastplace.engines.kinds import Kind
from fastplace.engines.options import METHODS, Options
from fastplace.errors import InputError
from fastplace.own_code import Function, imported, is_own, name_of
from fastplace.sweeps.values import COUNTS, MAX_RUNS, listed


class Run(NamedTuple):
    """The parameters that tell one run from another. A sweep file holds each run once."""

    family: str = "unit"
    caches: int = 3
    objects: int = 100
    capacity_share: float | None = None
    epsilon: float = 0.0
    method: str = "auto"
    variant: str = "plain"
    origin: bool = True
    target_gap: float | None = None
    shape: str = "random"
    clients: int | None = None
    taste: str | None = None
    zipf: float = 0.8
    seed: int = 0

    @property
    def is_heuristic(self) -> bool:
        """Whether its method proves nothing."""
        return self.method not in METHODS

    @property
    def problem(self) -> "Run":
        """The solve that gives the bound for all methods."""
        return self._replace(method="auto")

    @property
    def calls_own_code(self) -> bool:
        """Whether its family or its method is the user's."""
        return is_own(self.family) or is_own(self.method)

    def resolved(self) -> "Run":
        """With the defaults that follow from other parameters, so that a run has one spelling."""
        if is_own(self.family):
            return self
        share = self.capacity_share
        if share is None:
            share = generator.default_capacity_share(self.origin, self.variant)
        return self._replace(
            capacity_share=share,
            clients=self.clients or generator.default_clients(self.shape, self.caches),
            taste=self.taste or generator.default_taste(self.shape),
        )

    def has_default(self, name: str) -> bool:
        """Whether leaving out the parameter `name` would give this resolved run."""
        return self == self._replace(**{name: self._field_defaults[name]}).resolved()

    @property
    def kind(self) -> Kind:
        """Which kernels it needs."""
        return Kind(
            "auto" if self.is_heuristic else self.method,
            self.variant or "plain",
            rounded=self.epsilon > 0,
            equal_lengths=self.family in generator.EQUAL_LENGTHS,
            many_caches=self.caches > LISTED_CACHES,
        )


# In a record, `gap` is the gap reached, so the option of that name has another there.
AXES = tuple("gap" if field == "target_gap" else field for field in Run._fields)
BASELINES = ("greedy", "popular")
# The user's family gets one of these only if the grid gives it and the function takes it.
SHAPING = ("capacity_share", "variant", "origin", "shape", "clients", "taste", "zipf")


def expand(parameters: Mapping[str, Any], functions: dict[str, Function] | None = None) -> list[Run]:
    """The distinct runs of a grid, checked. Seeds change slowest, so a part of a sweep covers the grid.

    The functions among the values are put in `functions`, under their names.
    """
    functions = {} if functions is None else functions
    *axes, seeds = (
        _checked_values(name, parameters.get(name), default, functions)
        for name, default in zip(AXES, Run(), strict=True)
    )
    count = len(seeds) * math.prod(map(len, axes))
    if count > MAX_RUNS:
        raise InputError(f"the grid has {count:,} runs, over the limit of {MAX_RUNS:,}; split it")
    unused = {
        family: _unused_by(functions.get(family) or imported("family", family), parameters)
        for family in filter(is_own, axes[0])
    }
    runs = itertools.starmap(Run, itertools.product(*axes))
    points = dict.fromkeys(run._replace(**unused.get(run.family, {})).resolved() for run in runs)
    return [Run._make((*point[:-1], seed)) for seed in seeds for point in points]


def _unused_by(family: Function, parameters: Mapping[str, Any]) -> dict[str, Any]:
    taken = inspect.signature(family).parameters
    return dict.fromkeys(name for name in SHAPING if parameters.get(name) is None or name not in taken)


def _checked_values(name: str, given: Any, default: Any, functions: dict[str, Function]) -> list[Any]:
    values = [default] if given is None else listed(name, given)
    if name in ("family", "method"):
        return list(dict.fromkeys(_checked_function(name, value, functions) for value in values))
    return list(dict.fromkeys(_checked(name, value) for value in values))


def _checked_function(name: str, value: Any, functions: dict[str, Function]) -> Any:
    """One of ours, or the name of the user's."""
    if callable(value):
        if functions.setdefault(own := name_of(name, value), value) != value:
            raise InputError(f"{name}: two functions are called {own}, so their records would look alike")
        return own
    if is_own(value):
        imported(name, value)
        return value
    ours = (*METHODS, *BASELINES) if name == "method" else generator.FAMILIES
    if not isinstance(value, str) or value not in ours:
        raise InputError(f"{name}: is {value!r}, but must be one of {', '.join(ours)}, or module:function")
    return value


def _checked(name: str, value: Any) -> Any:
    """`value` in the one form that records hold, so that a run is known again however it was spelled."""
    if name in COUNTS and isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) and name != "origin":
        raise InputError(f"{name}: cannot be {str(value).lower()}")
    if name in ("epsilon", "gap"):
        return getattr(Options(**{name: value}), name)
    generator.check_arguments(**{name: value})
    if name == "variant":
        return "+".join(v for v in generator.VARIANTS[1:] if v in value.split("+")) or "plain"
    return float(value) if name in ("capacity_share", "zipf") and value is not None else value
