"""What is saved comes back exactly, and what was saved by an earlier release still opens."""

import json
import lzma
import math
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastplace import InputError, Problem, TooLargeError, load, save
from fastplace.common import versions
from fastplace.files import InputWarning
from fastplace.model.demand import Demand
from fastplace.model.instance import axes, demand_of, own_clients
from fastplace.tables.placements import placement_and_links
from tests.files.samples import (
    CLEAN,
    EVERY_FEATURE,
    TABLES,
    WITH_MOVES,
    WITH_OVERHEAD,
    WITH_ZONES,
    assert_same,
    write_folder,
)
from tests.oracles.problems import FEATURES, random_problem
from tests.processes import run_python

FIXTURES = Path(__file__).parent / "fixtures"

pytestmark = pytest.mark.filterwarnings("error")
each_format = pytest.mark.parametrize("name", ["problem.json", "problem.npz", "folder"])


def round_trip(problem, path):
    save(problem, path)
    assert_same(load(path), problem)


@each_format
def test_random_problems_saved_over_each_other(name, tmp_path):
    for seed in range(25):
        features = [
            f for f, coin in zip(FEATURES, np.random.default_rng(seed).random(99), strict=False) if coin < 0.5
        ]
        round_trip(Problem(**random_problem(seed, features, lengths="real")), tmp_path / name)


@each_format
@pytest.mark.parametrize(
    "problem",
    [
        EVERY_FEATURE,
        Problem([], [[1, 2]], 3, install_cost=np.zeros((0, 2)), max_replicas=1, write_rate=0, root=0),
        Problem(np.zeros((2, 0)), np.zeros((0, 1)), 3, origin_distance=1),
        Problem([[0]], [[math.inf]], 0, origin_distance=math.inf),
        Problem([[5e-324], [1e70]], [[1.234]], 1.125, length=[0.1 + 0.2, 2**53 - 1]),
        Problem([[1], [0]], [[1]], 2, object_names=["a", "total"]),
        Problem(
            [[1]], [[1] * 5], 2, origin_distance=1, cache_names=["Origin", "a b", "A_B", "Client", "x (MB)"]
        ),
    ],
)
def test_awkward_problems(problem, name, tmp_path):
    round_trip(problem, tmp_path / name)


@each_format
@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.text("a0 '\"=-,;\t\n\r\0\ufeff\xa0é\u0301#", max_size=4), min_size=2, max_size=2, unique=True)
)
def test_any_names_come_back_or_are_refused(name, tmp_path_factory, names):
    problem = EVERY_FEATURE.replace(object_names=names, cache_names=names, client_names=[*names, "other"])
    path = tmp_path_factory.mktemp("names") / name
    if name == "folder" and not all(label and label == label.strip() for label in names):
        with pytest.raises(InputError, match=r"CSV cannot hold the object name .* \.json"):
            save(problem, path)
        assert not list(path.parent.iterdir())
    else:
        round_trip(problem, path)


def test_csv_refuses_a_cache_named_like_a_column(tmp_path):
    with pytest.raises(InputError, match="a cache named 'origin'"):
        save(CLEAN.replace(cache_names=["origin", "b"]), tmp_path / "folder")
    round_trip(CLEAN.replace(cache_names=["origin", "b"], origin_distance=None), tmp_path / "folder")


@pytest.mark.parametrize("clients", [2, 3])
@pytest.mark.parametrize("named", [(), ("client",), ("cache",), ("client", "cache")])
def test_same_sites_survive_even_without_the_manifest(clients, named, tmp_path):
    names = {"client": ["1", "0", "x"][:clients], "cache": ["0", "1"]}
    problem = Problem(
        np.ones((1, clients)), np.ones((clients, 2)), 1, **{f"{n}_names": names[n] for n in named}
    )
    round_trip(problem, tmp_path)
    (tmp_path / "fastplace.json").unlink()
    assert own_clients(*axes(load(tmp_path))[1:]).tolist() == own_clients(*axes(problem)[1:]).tolist()


def test_rows_moved_after_saving_keep_their_stand_in_names(tmp_path):
    save(Problem([[1, 2]], [[0, 5], [6, 0]], 1), tmp_path)
    (tmp_path / "distance.csv").write_text("client,0,1\n1,6,0\n0,0,5\n")
    problem = load(tmp_path)
    assert (problem.object_names, problem.client_names, problem.cache_names) == (None, ("1", "0"), ("0", "1"))


def test_saved_text_is_strict_json_and_no_formula(tmp_path):
    save(EVERY_FEATURE, tmp_path / "p.json")
    assert json.loads((tmp_path / "p.json").read_text(), parse_constant=pytest.fail)["capacity"][1] == "inf"
    save(EVERY_FEATURE, tmp_path / "folder")
    assert (tmp_path / "folder" / "demand.csv").read_text().splitlines()[1] == "'=1+1,eu,3"


@each_format
@pytest.mark.parametrize("version", range(1, versions.LATEST[versions.PROBLEM] + 1))
def test_every_version_opens(version, name):
    assert_same(
        load(FIXTURES / f"v{version}" / name),
        {1: EVERY_FEATURE, 2: WITH_MOVES, 3: WITH_ZONES, 4: WITH_OVERHEAD}[version],
    )


@pytest.mark.parametrize("name", ["result.json", "result.csv"])
@pytest.mark.parametrize("version", range(1, versions.LATEST[versions.RESULT] + 1))
def test_every_version_of_a_result_opens(version, name):
    placement, _ = placement_and_links(EVERY_FEATURE, FIXTURES / f"v{version}" / name)
    assert placement.tolist() == [[True, False], [False, True]]


def test_a_later_version_is_refused(tmp_path):
    later = {"format": "fastplace-problem", "version": versions.LATEST[versions.PROBLEM] + 1}
    folder = shutil.copytree(FIXTURES / "v1" / "folder", tmp_path / "folder")
    (folder / "fastplace.json").write_text(json.dumps(later))
    np.savez(tmp_path / "p.npz", **later)
    for path in (folder, folder / "fastplace.json", tmp_path / "p.npz"):
        with pytest.raises(InputError, match="upgrade fastplace"):
            load(path)


def test_files_made_without_fastplace(tmp_path):
    arguments = {
        "demand": [[1, 2]],
        "distance": [[0], [math.inf]],
        "capacity": 1,
        "cache_names": ["a"],
        "root": "a",
    }
    np.savez_compressed(tmp_path / "p.npz", **arguments, notes="ours")
    (tmp_path / "p.json").write_text(json.dumps(arguments | {"notes": "ours"}), encoding="utf-16")
    for name in ("p.npz", "p.json"):
        with pytest.warns(InputWarning, match="'notes' is not part of a problem"):
            assert_same(load(tmp_path / name), Problem(**arguments))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{\n"demand": [1,]}', "line 2: is not JSON"),
        ("[1]", "one JSON object"),
        ("[" * 100_000, "is not JSON, or is damaged"),
        ('{"demand": 1, "demand": 2}', "'demand' is repeated"),
        ('{"lenght": 1}', "Should it be 'length'"),
        ('{"demand": [[1]], "distance": [[1]]}', "has no 'capacity'"),
        ('{"demand": [[-1]], "distance": [[1]], "capacity": 1}', r"demand\[0, 0\]"),
        ('{"demand": [[1], []], "distance": [[1]], "capacity": 1}', "demand: expected real numbers"),
        ('{"demand": [[1]], "distance": [[1]], "capacity": 1, "cache_names": [null]}', "must be text"),
        ('{"format": "fastplace-result"}', "'fastplace-result'"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_json(text, message, tmp_path):
    (tmp_path / "p.json").write_text(text)
    with pytest.raises(InputError, match=rf"p\.json.*{message}"):
        load(tmp_path / "p.json")


def test_npz_never_unpickles(tmp_path):
    np.savez(tmp_path / "p.npz", demand=np.array([[1]], object), distance=[[1]], capacity=1)
    with pytest.raises(InputError, match="demand: holds pickled"):
        load(tmp_path / "p.npz")


def test_a_damaged_npz_is_an_error_or_unharmed(tmp_path):
    path = tmp_path / "p.npz"
    save(CLEAN, path)
    data, refused = path.read_bytes(), 0
    for place in range(0, len(data) * 2 // 3, 23):
        for damaged in (data[:place], data[:place] + bytes([data[place] ^ 0x55]) + data[place + 1 :]):
            path.write_bytes(damaged)
            try:
                assert_same(load(path), CLEAN)
            except InputError:
                refused += 1
    assert refused > 100


def test_paths_that_hold_no_problem(tmp_path):
    (tmp_path / "demand.csv").touch()
    for path, message in [
        (tmp_path / "absent", "no such file"),
        (tmp_path / "demand.csv", "give its folder"),
        (tmp_path, "has no caches.csv and no distance.csv"),
        (None, "path: expected"),
    ]:
        with pytest.raises(InputError, match=message):
            load(path)
    with pytest.raises(InputError, match="end it with a slash"):
        save(CLEAN, tmp_path / "problem.xlsx")
    with pytest.raises(InputError, match="expected a Problem or a Result"):
        save(tmp_path / "p.json", tmp_path / "p.json")


@each_format
def test_the_newest_version_is_written_and_keeps_the_unit(name, tmp_path):
    round_trip(WITH_OVERHEAD, path := tmp_path / name)
    assert load(path).in_bytes and load(path).distance_unit == "ms"
    if name.endswith(".npz"):
        stored = dict(np.load(path))
    else:
        stored = json.loads((path / "fastplace.json" if path.is_dir() else path).read_text())
    assert stored["version"] == versions.LATEST[versions.PROBLEM]


@each_format
def test_a_huge_sparse_demand_is_stored_as_its_pairs(name, tmp_path):
    demand = Demand.from_pairs([0, 5, 19_999], [19_999, 3, 0], [1, 0.5, 7], (20_000, 20_000))
    save(Problem(demand, np.ones((20_000, 1)), 1), tmp_path / name)
    assert sum(file.stat().st_size for file in tmp_path.rglob("*")) < 1e6
    np.testing.assert_equal(tuple(demand_of(load(tmp_path / name)).pairs()), tuple(demand.pairs()))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": [[True]]}, r"demand\[0\]\[0\]: is true, but must be a number"),
        ({"capacity": "1_0"}, 'capacity: is "1_0", but must be a number'),
        ({"capacity": {"a": "1_0"}}, "capacity '1_0' is not a number"),
        ({"capacity": {"a": False}}, "is false"),
        ({"distance": [[None]]}, r"distance\[0\]\[0\]: is null"),
        ({"distance": [["nan"]]}, 'is "nan"'),
        ({"current": "other.csv"}, "current: must list each cache's objects"),
        ({"retired": [["a", 1]]}, "retired: expected pairs"),
        ({"demand_count": [1]}, "needs either demand, or all of"),
    ],
)
def test_json_values_that_are_no_numbers(changes, message, tmp_path):
    (tmp_path / "p.json").write_text(
        json.dumps({"demand": [[1]], "distance": [[1]], "capacity": 1} | changes)
    )
    with pytest.raises(InputError, match=rf"p\.json: .*{message}"):
        load(tmp_path / "p.json")


@pytest.mark.parametrize(
    "arrays",
    [
        {"demand": np.empty((5_000_000_000, 0)), "distance": np.empty((0, 1))},
        {"demand": np.empty((0, 5_000_000_000)), "distance": np.empty((5_000_000_000, 0))},
        {"demand": np.empty((0, 0)), "distance": np.empty((0, 5_000_000_000))},
        {
            "demand_shape": [5_000_000_000, 1],
            "demand_object": [0],
            "demand_client": [0],
            "demand_count": [1],
            "distance": [[1]],
        },
    ],
)
def test_a_tiny_npz_cannot_ask_for_huge_arrays(arrays, tmp_path):
    np.savez(tmp_path / "p.npz", capacity=1, **arrays)
    with pytest.raises(TooLargeError):
        load(tmp_path / "p.npz")


def test_a_python_without_lzma(tmp_path):
    (write_folder(tmp_path, demand=None) / "demand.csv.xz").write_bytes(
        lzma.compress(TABLES["demand"].encode())
    )
    code = f"""
        import sys
        sys.modules["_lzma"] = None
        sys.modules.pop("lzma", None)
        import fastplace, fastplace.cli
        print(fastplace.load({str(FIXTURES / "v1" / "folder")!r}).n_objects)
        try:
            fastplace.load({str(tmp_path)!r})
        except fastplace.InputError as error:
            print(error)
    """
    assert re.fullmatch(r"2\n.*lacks a module.*lzma.*\n", run_python(code))
