"""Many solves at once: a list of problems, or a grid of generated ones with a record for each."""

from fastplace.sweeps.driver import sweep
from fastplace.sweeps.many import solve_many
from fastplace.sweeps.records import read_records

__all__ = ["read_records", "solve_many", "sweep"]
