"""The runs of a sweep: every combination of the parameters' values."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from fastplace import generator
from fastplace.engines.form.table import LISTED_CACHES
from fastplace.engines.kinds import Kind
from fastplace.engines.options import Options
from fastplace.errors import InputError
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
    seed: int = 0

    def resolved(self) -> "Run":
        """With the defaults that follow from other parameters, so that a run has one spelling."""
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
            self.method,
            self.variant,
            rounded=self.epsilon > 0,
            equal_lengths=self.family in generator.EQUAL_LENGTHS,
            many_caches=self.caches > LISTED_CACHES,
        )


# In a record, `gap` is the gap reached, so the option of that name has another there.
AXES = tuple("gap" if field == "target_gap" else field for field in Run._fields)


def expand(parameters: Mapping[str, Any]) -> list[Run]:
    """The distinct runs of a grid, checked. Seeds change slowest, so a part of a sweep covers the grid."""
    *axes, seeds = (
        _checked_values(name, parameters.get(name), default)
        for name, default in zip(AXES, Run(), strict=True)
    )
    count = len(seeds) * math.prod(map(len, axes))
    if count > MAX_RUNS:
        raise InputError(f"the grid has {count:,} runs, over the limit of {MAX_RUNS:,}; split it")
    points = dict.fromkeys(Run(*values).resolved() for values in itertools.product(*axes))
    return [Run._make((*point[:-1], seed)) for seed in seeds for point in points]


def _checked_values(name: str, given: Any, default: Any) -> list[Any]:
    values = [default] if given is None else listed(name, given)
    return list(dict.fromkeys(_checked(name, value) for value in values))


def _checked(name: str, value: Any) -> Any:
    """`value` in the one form that records hold, so that a run is known again however it was spelled."""
    if name in COUNTS and isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) and name != "origin":
        raise InputError(f"{name}: cannot be {str(value).lower()}")
    if name in ("epsilon", "method", "gap"):
        return getattr(Options(**{name: value}), name)
    generator.check_arguments(**{name: value})
    if name == "variant":
        return "+".join(v for v in generator.VARIANTS[1:] if v in value.split("+")) or "plain"
    return float(value) if name == "capacity_share" and value is not None else value
