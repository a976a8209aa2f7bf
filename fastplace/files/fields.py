"""A problem as named fields, which is how JSON and NPZ hold it."""

import difflib
import inspect
import math
from pathlib import Path
from typing import Any

import numpy as np

from fastplace.common import versions
from fastplace.common.doubts import Doubt
from fastplace.errors import InputError
from fastplace.model import validation
from fastplace.model.demand import Demand
from fastplace.model.instance import demand_of, unstated_rules
from fastplace.problem import Problem
from fastplace.tables import notices
from fastplace.tables.align import as_arrays

# A file cannot accept a doubt on behalf of whoever opens it.
ARGUMENTS = tuple(name for name in inspect.signature(Problem).parameters if name != "accept")
NAMES = tuple(name for name in ARGUMENTS if name.endswith("_names"))
# NumPy pads strings and drops their final zero bytes, so an NPZ file has these as JSON text.
TEXTS = (*NAMES, "retired")
SCALARS = ("budget", "in_bytes", "distance_unit")
PAIRS = ("demand_shape", "demand_object", "demand_client", "demand_count")
# `generate` notes a digest here, by which it knows its own files.
GENERATED = "generated"
KEYS = (*ARGUMENTS, *PAIRS, "format", "version", GENERATED)
# A sparse demand with more entries is stored as pairs. A smaller one is easier to read as a matrix.
MOST_DENSE = 5_000_000

_REQUIRED = ("demand", "distance", "capacity")


def arguments_of(problem: Problem) -> dict[str, Any]:
    """The arrays and names that rebuild `problem`, less demand and those that are at their default."""
    defaults = {"install_cost": 0, "min_replicas": int(problem.origin_distance is None), "redundancy": 1}
    if not problem.n_clients and problem.origin_distance is None:  # where the default follows `current`
        del defaults["min_replicas"]
    return {
        name: value
        for name in ARGUMENTS
        if name not in ("demand", *SCALARS, *unstated_rules(problem))
        and (value := getattr(problem, name)) is not None
        and (name != "retired" or value)
        and not (name in defaults and value.ndim == 1 and np.all(value == defaults[name]))
    }


def to_fields(problem: Problem) -> dict[str, Any]:
    """All that a file holds."""
    demand = demand_of(problem)
    if demand.is_sparse and math.prod(demand.shape) > MOST_DENSE:
        pairs = demand.pairs()
        fields = dict(
            zip(PAIRS, (np.array(demand.shape), pairs.objects(), pairs.client, pairs.count), strict=True)
        )
    else:
        fields = {"demand": demand.dense()}
    fields |= arguments_of(problem)
    return versions.stamp(versions.PROBLEM) | fields | scalars_of(problem)


def scalars_of(problem: Problem) -> dict[str, Any]:
    """The arguments that belong in no table, where they are given."""
    values = {name: getattr(problem, name) for name in SCALARS}
    return {name: value for name, value in values.items() if value is not None and value is not False}


def from_fields(path: Path, fields: dict[str, Any], own_distance: float | None = None) -> Problem:
    """The problem that a file's fields describe."""
    versions.check_stamp(path, fields, versions.PROBLEM)
    for name in (name for name in fields if name not in KEYS):
        meant = difflib.get_close_matches(name.lower(), ARGUMENTS, 1, 0.7)
        cause = f"{notices.quoted(name)} is not part of a problem, and is not read"
        if meant or not isinstance(fields[name], str):  # other text is a remark
            cure = f"Should it be {meant[0]!r}? Then rename it" if meant else "Rename or remove it"
            notices.doubt(Doubt.COLUMNS, path, f"{cause}. {cure}")
        else:
            notices.warn(path, cause)
    arguments = {name: fields[name] for name in ARGUMENTS if fields.get(name) is not None}
    with notices.about(path):
        if not fields.keys().isdisjoint(PAIRS):
            arguments["demand"] = _from_pairs(fields)
        for name in _REQUIRED:
            if name not in arguments:
                raise InputError(f"has no {name!r}")
        for name in NAMES:
            if isinstance(arguments.get(name), list) and not set(map(type, arguments[name])) <= {str, int}:
                raise InputError(f"{name}: every name must be text")
        for name in ("current", "pinned"):
            if isinstance(arguments.get(name), str):  # a stored problem never sends us to another file
                raise InputError(f"{name}: must list each cache's objects")
        if "format" in fields and isinstance(arguments.get("zone"), list):  # as saved, and so not in doubt
            arguments["zone"] = np.array(arguments["zone"], object)
        if any(isinstance(value, dict) for value in arguments.values()):
            arguments = as_arrays(arguments, own_distance=own_distance)
        return Problem(**arguments)


def _from_pairs(fields: dict[str, Any]) -> Demand:
    if "demand" in fields or not fields.keys() >= set(PAIRS):
        raise InputError(f"needs either demand, or all of {', '.join(PAIRS)}")
    shape, objects, clients, counts = (validation.real_array(name, fields[name]) for name in PAIRS)
    if shape.shape != (2,) or shape.dtype.kind not in "iu" or shape.min() < 0:
        raise InputError("demand_shape: must be the number of objects and the number of clients")
    if not objects.shape == clients.shape == counts.shape == (counts.size,):
        raise InputError(f"{', '.join(PAIRS[1:])}: must be lists of the same length")
    for side in shape.tolist():
        validation.check_size("demand_shape", (side,))
    return Demand.from_pairs(objects, clients, counts, tuple(shape))
