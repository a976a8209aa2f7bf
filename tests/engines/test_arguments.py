"""Bad arguments to the entry points are named before any engine runs."""

import math

import numpy as np
import pytest

import fastplace
from fastplace import solver
from fastplace.engines import placing

GOOD = {"cost": [[1, 0], [2, 0]], "length": [1, 1], "capacity": [1]}


@pytest.fixture(autouse=True)
def no_engine(monkeypatch):
    for caller in (solver, placing):
        monkeypatch.setattr(caller, "solve_goal", lambda *_: pytest.fail("an engine ran"))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("cost", [[1, 0, 0], [2, 0, 0]]),
        ("cost", [1, 0]),
        ("cost", [[1], [2]]),
        ("cost", [[1, 0], [2]]),
        ("cost", [[1, math.nan], [2, 0]]),
        ("cost", [[1, -math.inf], [2, 0]]),
        ("cost", [[1e308, 0], [1e308, 0]]),
        ("length", [1]),
        ("length", [1, -1]),
        ("length", [1, math.nan]),
        ("length", [1, math.inf]),
        ("length", [1e308, 1e308]),
        ("capacity", [1, 1]),
        ("capacity", [-1]),
        ("capacity", [math.nan]),
        ("method", "fast"),
        ("epsilon", -0.1),
        ("epsilon", math.inf),
        ("gap", math.nan),
        ("time_limit", -1),
        ("memory_limit", "a lot"),
        ("threads", 0),
        ("threads", 1.5),
        ("progress", "yes"),
    ],
)
def test_the_error_names_the_argument(name, value):
    with pytest.raises(fastplace.InputError, match=f"^{name}"):
        fastplace.solve_costs(**{**GOOD, name: value})


def test_too_many_caches_are_refused_with_the_limit():
    with pytest.raises(fastplace.TooLargeError, match="limit of 20"):
        fastplace.solve_costs(np.zeros((0, 2**21)), 1, 1)


@pytest.mark.parametrize("function", [fastplace.solve, fastplace.cost_matrix, fastplace.cost_surface])
def test_only_a_problem_will_do(function):
    with pytest.raises(fastplace.InputError, match=r"^problem.*dict"):
        function(GOOD)
