"""Decide which objects to replicate in which caches, and prove the answer."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fastplace.balancing import balance
    from fastplace.certificates import verify
    from fastplace.errors import InputError, TooLargeError
    from fastplace.evaluation import Evaluation, baseline, evaluate, room_savings
    from fastplace.exports import export
    from fastplace.files import load, save
    from fastplace.generator import generate
    from fastplace.problem import Problem
    from fastplace.replays import replay
    from fastplace.result import Result
    from fastplace.solver import cost_matrix, cost_surface, solve, solve_costs
    from fastplace.status import Status
    from fastplace.sweeps import solve_many, sweep
    from fastplace.warmup import warm_up

__version__ = "0.1.0"

__all__ = [
    "Evaluation",
    "InputError",
    "Problem",
    "Result",
    "Status",
    "TooLargeError",
    "balance",
    "baseline",
    "cost_matrix",
    "cost_surface",
    "evaluate",
    "export",
    "generate",
    "load",
    "replay",
    "room_savings",
    "save",
    "solve",
    "solve_costs",
    "solve_many",
    "sweep",
    "verify",
    "warm_up",
]

# Names load on first use, so that `fastplace --help` does not pay for Numba.
_HOMES = {
    "balancing": ("balance",),
    "certificates": ("verify",),
    "errors": ("InputError", "TooLargeError"),
    "evaluation": ("Evaluation", "baseline", "evaluate", "room_savings"),
    "exports": ("export",),
    "files": ("load", "save"),
    "generator": ("generate",),
    "problem": ("Problem",),
    "replays": ("replay",),
    "result": ("Result",),
    "solver": ("cost_matrix", "cost_surface", "solve", "solve_costs"),
    "status": ("Status",),
    "sweeps": ("solve_many", "sweep"),
    "warmup": ("warm_up",),
}


def __getattr__(name: str) -> Any:
    if name in (*_HOMES, "plot"):
        return import_module(f"fastplace.{name}")
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"fastplace.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module 'fastplace' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
