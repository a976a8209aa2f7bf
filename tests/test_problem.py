"""`Problem` takes any kind of array, keeps its own copy, and names what is wrong."""

import copy
import math
import pickle

import numpy as np
import pytest
from numba.core import event

import fastplace
from fastplace import InputError, Problem
from tests.files.samples import EVERY_FEATURE, assert_same

GOOD = {
    "demand": [[1, 2, 0], [3, 4, 1], [0, 1, 5], [2, 2, 2]],
    "distance": [[0, 5], [4, 0], [2, 3]],
    "capacity": [4, 5],
    "length": [1, 2, 3, 2],
    "install_cost": [[1, 2], [0, 1], [3, 0], [1, 1]],
    "origin_distance": [9, 9, 8],
}


NUMBERS = [
    name
    for name, value in vars(EVERY_FEATURE).items()
    if isinstance(value, np.ndarray) and value.dtype.kind in "fi"
]


def read_only(value):
    array = np.array(value, float)
    array.setflags(write=False)
    return array


KINDS = {
    "list": copy.deepcopy,
    "int8": lambda value: np.array(value, np.int8),
    "uint64": lambda value: np.array(value, np.uint64),
    "float32": lambda value: np.array(value, np.float32),
    "big-endian": lambda value: np.array(value, ">f8"),
    "object": lambda value: np.array(value, object),
    "read-only": read_only,
    "strided": lambda value: np.repeat(np.array(value, float), 2, axis=-1)[..., ::2],
    "reversed": lambda value: np.array(value[::-1], float)[::-1],
    "fortran": lambda value: np.array(value, float, order="F"),
    "masked": lambda value: np.ma.array(value, float),
}


@pytest.mark.parametrize("kind", KINDS)
def test_any_array_works_unchanged_and_compiles_nothing(kind, method):
    plain = Problem(**{name: np.array(value, float) for name, value in GOOD.items()})
    costs = fastplace.cost_matrix(plain)
    expected = fastplace.solve(plain, method).cost
    assert fastplace.solve_costs(costs, plain.length, plain.capacity, method=method).cost == expected
    arguments = {name: KINDS[kind](value) for name, value in GOOD.items()}
    matrix = KINDS["list" if kind == "int8" else kind](costs.tolist())
    with event.install_recorder("numba:compiler_lock") as compiles:
        assert fastplace.solve(Problem(**arguments), method).cost == expected
        result = fastplace.solve_costs(matrix, arguments["length"], arguments["capacity"], method=method)
    assert (result.cost, compiles.buffer) == (expected, [])
    assert {name: np.asarray(value).tolist() for name, value in arguments.items()} == GOOD
    assert np.array_equal(matrix, costs)


def test_changing_an_array_afterwards_changes_nothing():
    arrays = {name: np.array(value) for name, value in vars(EVERY_FEATURE).items() if value is not None}
    problem = Problem(**arrays)
    for array in arrays.values():
        array[...] = -1
    assert_same(problem, EVERY_FEATURE)


def test_a_problem_is_read_only_even_after_pickling():
    problem = pickle.loads(pickle.dumps(EVERY_FEATURE))
    assert_same(problem, EVERY_FEATURE)
    assert not any(value.flags.writeable for value in vars(problem).values() if isinstance(value, np.ndarray))
    with pytest.raises(AttributeError, match="replace"):
        problem.capacity = 1


def test_negative_zero_is_zero():
    assert Problem([[-0.0, 2]], [[-0.0], [math.inf]], -0.0).demand.tolist() == [[0, 2]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"length": [1, 2, 3]}, r"length: has shape \(3,\), but there are 4 objects"),
        ({"length": math.inf}, "length: is inf, but must be finite"),
        ({"length": "3"}, "length: expected real numbers"),
        ({"length": 10**400}, "length: expected real numbers"),
        ({"length": np.ma.array([1, 2, 3, 4], mask=[0, 1, 0, 0])}, "length: .*missing"),
        ({"demand": iter([])}, "demand: .*got a list_iterator"),
        ({"capacity": None}, "capacity: .*missing"),
        ({"capacity": [1j, 2]}, "capacity: .*complex"),
        ({"capacity": [1, -2], "cache_names": ["a", "b"]}, r"capacity\[1\] \(cache 'b'\): is -2"),
        ({"demand": np.transpose(GOOD["demand"])}, "demand: .*Is demand transposed"),
        ({"demand": [[1, 2, 3], [1]]}, "demand: expected real numbers in a regular array"),
        ({"distance": np.transpose(GOOD["distance"])}, "distance: .*Is distance transposed"),
        ({"install_cost": np.ones((2, 4))}, r"install_cost: has shape \(2, 4\)"),
        ({"demand": np.full((4, 3), 1e200), "length": 1e200}, r"demand \* length \* distance: .*overflow"),
        ({"origin_distance": 1e308}, "origin_distance: costs would overflow"),
        ({"install_cost": 1e308}, "install_cost: costs would overflow"),
        ({"min_replicas": 0.5}, "min_replicas.*whole number"),
        ({"redundancy": 0}, "redundancy.*1 or more"),
        ({"write_rate": 1}, "root: is required"),
        ({"write_rate": 1, "root": 0}, "cache_distance: is required"),
        ({"root": 2}, "root.*there are 2 caches"),
        ({"root": "x"}, "root: no cache is named 'x'"),
        ({"cache_names": ["a", "a"]}, "cache_names: 'a' is repeated"),
        ({"object_names": ["a"]}, "object_names: has 1 names for 4 objects"),
    ],
)
def test_errors_name_the_argument(changes, message):
    with pytest.raises(InputError, match=f"^.{{0,30}}{message}"):
        Problem(**GOOD | changes)


@pytest.mark.parametrize("bad", [math.nan, -math.nan, -1e-300, -math.inf])
@pytest.mark.parametrize("name", NUMBERS)
def test_nan_and_negative_numbers_anywhere(name, bad):
    array = np.array(getattr(EVERY_FEATURE, name), float)
    array.flat[-1] = bad
    with pytest.raises(InputError, match=rf"^{name}\[.*not negative or NaN"):
        EVERY_FEATURE.replace(**{name: array})
