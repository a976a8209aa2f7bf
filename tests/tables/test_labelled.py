"""Tables, Series, dicts and sparse matrices give the problem that plain arrays would."""

import math

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse

from fastplace import InputError, Problem
from tests.files.samples import CLEAN, EVERY_FEATURE, assert_same
from tests.processes import run_python

each_library = pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])

DISTANCE = {"client": ["NA", "007"], "Zürich": [1.5, 20.0], "us": [math.inf, 2.25], "origin": [90, 80]}
CACHES = {"cache": ["us", "Zürich"], "capacity": [2e6, 1500.0], "install_cost": [0.0, 0.5]}
OBJECTS = {"object": ["=1+1", "café film"], "length": [1000, 500]}
LONG = {"client": ["007", "NA", "NA"], "Object": ["café film", "=1+1", "=1+1"], "demand": [1e6, 3.0, 0.5]}
WIDE = {"name": ["=1+1", "café film"], "007": [0.0, 1e6], "NA": [3.5, 0.0]}


def build(frame, demand=LONG, distance=DISTANCE, caches=CACHES, objects=OBJECTS):
    return Problem(
        frame(demand), frame(distance), frame(caches), length=frame(objects), install_cost=frame(caches)
    )


@each_library
@pytest.mark.parametrize("demand", [LONG, WIDE])
def test_the_tables_of_a_folder(frame, demand):
    assert_same(build(frame, demand), CLEAN)


def test_every_argument_is_matched_by_label():
    p = EVERY_FEATURE
    objects, clients, caches = map(list, (p.object_names, p.client_names, p.cache_names))

    def backwards(names, *arguments):
        return {name: pd.Series(getattr(p, name), names)[::-1] for name in arguments}

    problem = Problem(
        pd.DataFrame(p.demand, objects, clients).iloc[:, ::-1],
        pd.DataFrame(p.distance, clients, caches),
        install_cost=pd.DataFrame(p.install_cost, objects, caches).iloc[::-1, ::-1],
        cache_distance=pd.DataFrame(p.cache_distance, caches, caches).iloc[::-1],
        root={objects[1]: "eu", objects[0]: "東京"},
        **backwards(objects, "length", "min_replicas", "max_replicas", "write_rate"),
        **backwards(clients, "origin_distance", "redundancy"),
        **backwards(caches, "capacity", "max_clients"),
    )
    assert_same(problem, p)


@each_library
def test_a_log_without_counts_and_a_long_distance_table(frame):
    log = frame({"object": ["b", "a", "b"], "client": [7, 5, 7], "time": [1, 2, 3]})
    links = frame({"client": [5, 7, 7], "cache": ["x", "x", "y"], "distance": [1, 2, 3]})
    problem = Problem(log, links, {"x": 1, "y": 2})
    assert (problem.object_names, problem.client_names) == (("b", "a"), ("5", "7"))
    assert (problem.demand.tolist(), problem.distance.tolist()) == ([[0, 2], [1, 0]], [[1, math.inf], [2, 3]])


def test_grouped_and_pivoted_logs():
    counts = pd.DataFrame(LONG).groupby(["client", "Object"])["demand"].sum()
    for demand in (
        counts,
        counts.rename_axis(["client", "file"]),
        counts.to_frame(),
        counts.unstack(0, fill_value=0),
        pd.DataFrame(LONG).set_index("Object"),
    ):
        assert_same(CLEAN.replace(demand=demand), CLEAN)
    assert CLEAN.replace(demand=counts.unstack(0, fill_value=0)[["007"]]).demand.tolist() == [
        [0, 0],
        [0, 1e6],
    ]


@each_library
def test_tables_without_labels_go_by_position(frame):
    demand, distance = np.array([[1.0, 2], [3, 4], [5, 6]]), np.array([[0.0, 1], [2, 0]])
    series = pd.Series if frame is pd.DataFrame else pl.Series
    problem = Problem(frame(demand), frame(distance), series([1, 2]), length=series([3, 2, 1]))
    assert_same(problem, Problem(demand, distance, [1, 2], length=[3, 2, 1]))
    assert_same(CLEAN.replace(install_cost=pd.Index([0.5, 0])), CLEAN)
    assert_same(CLEAN.replace(length=series([1000, 500])), CLEAN)


def test_sorted_rows_are_matched_by_their_numbers():
    table, length = pd.DataFrame([[3], [1], [2]]), pd.Series([30, 10, 20])
    for demand, lengths in ((table.sort_values(0), length), (table, length.sort_values())):
        problem = Problem(demand, [[1]], 1, length=lengths)
        assert problem.length.tolist() == (10 * problem.demand[:, 0]).tolist()


def test_row_numbers_are_not_taken_for_numeric_names():
    objects = pd.DataFrame({"object": [2, 0, 1], "k": [3, 1, 2], "length": [30, 10, 20]})
    problem = Problem(objects[["object", "k"]], [[1]], 1, length=objects["length"])
    assert (problem.object_names, problem.length.tolist()) == (("2", "0", "1"), [30, 10, 20])


def test_numbered_caches_are_labels_in_root():
    distance = pd.DataFrame([[0, 1], [1, 0]], [1, 2], [1, 2])
    assert Problem([[1, 1]], distance, 1, write_rate=1, root=pd.Series([1])).root.tolist() == [0]


@each_library
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": LONG | {"client": ["7", "NA", "NA"]}}, "demand: client '7' is not in distance"),
        ({"demand": LONG | {"client": ["007", None, "NA"]}}, "demand: row 1 has no label"),
        ({"demand": LONG | {"demand": [1, 3, -1]}}, r"demand\[0, 0\] \(object '=1\+1', client 'NA'\): is -1"),
        ({"demand": LONG | {"demand": [1, None, 1]}}, r"demand\[0, 0\].*nan"),
        ({"demand": {"object": ["=1+1"], "client": ["NA"], "count": [3]}}, "rename 'count'"),
        ({"demand": WIDE | {"name": ["a", "a"]}}, "demand: object 'a' is repeated"),
        (
            {"demand": WIDE, "objects": {"object": ["=1+1"], "length": [1]}},
            "length: has nothing for object 'café",
        ),
        ({"caches": CACHES | {"cache": ["us", "us"]}}, "capacity: cache 'us' is repeated"),
        ({"objects": {"object": ["a"], "x": [1], "y": [2]}}, "length: the table has no column 'length'"),
    ],
)
def test_mismatched_labels(frame, changes, message):
    with pytest.raises(InputError, match=message):
        build(frame, **changes)


def test_a_long_table_gives_no_order_to_plain_arrays():
    with pytest.raises(InputError, match="pass object_names"):
        CLEAN.replace(demand=pd.DataFrame(LONG), object_names=None)
    numbered = pd.DataFrame({"object": [2, 0], "client": [1, 1]})
    assert Problem(numbered, [[1], [1]], 1, length=[1, 2, 3]).demand.tolist() == [[0, 1], [0, 0], [0, 1]]


def test_tables_are_neither_changed_nor_shared():
    demand = pd.DataFrame(np.ones((2, 2)))
    problem = Problem(demand, [[1], [1]], 1)
    demand.iloc[0, 0] = 9
    assert problem.demand.tolist() == [[1, 1], [1, 1]]


@pytest.mark.parametrize("kind", ["csr_array", "csc_matrix", "coo_array", "lil_array", "dok_matrix"])
def test_sparse_demand(kind):
    assert_same(CLEAN.replace(demand=getattr(scipy.sparse, kind)(CLEAN.demand)), CLEAN)


def test_repeated_sparse_entries_add_up_without_wrapping():
    demand = scipy.sparse.coo_array((np.int8([100, 100]), ([0, 0], [1, 1])), shape=(2, 2))
    assert (CLEAN.replace(demand=demand).demand.tolist(), demand.nnz) == ([[0, 200], [0, 0]], 2)
    with pytest.raises(InputError, match=r"distance: .*sparse"):
        CLEAN.replace(distance=demand)


def test_no_table_library_is_imported():
    code = """
        import sys, fastplace
        fastplace.Problem([[1]], [[1]], {"a": 1})
        print(sorted({"pandas", "polars", "scipy", "pyarrow", "numba"} & set(sys.modules)))
    """
    assert run_python(code) == "[]\n"
