import numpy as np
import pytest

from fastplace import InputError
from fastplace.sweeps.grid import Run, expand
from fastplace.sweeps.settings import settings
from fastplace.sweeps.values import listed


@pytest.mark.parametrize(
    ("given", "values"),
    [
        (3, [3]),
        (range(3), [0, 1, 2]),
        (np.array([1, 2]), [1, 2]),
        ("1, 2,5", [1, 2, 5]),
        ("0..3", [0, 1, 2, 3]),
        ("0.1..0.3:0.1", [0.1, 0.2, 0.3]),
        ("100..1e4:x10", [100, 1000, 10_000]),
        ("0.125..1:x2", [0.125, 0.25, 0.5, 1]),
        (["1..2", 1e3, "1_000"], [1, 2, 1000, 1000]),
        ("Unit, BYTES", ["unit", "bytes"]),
        ("true,false,default", [True, False, None]),
    ],
)
def test_values_can_be_lists_and_ranges(given, values):
    assert listed("epsilon", given) == values


def test_a_geometric_range_of_counts_is_rounded():
    assert listed("objects", "10..40:x1.5") == [10, 15, 22, 34]


def test_a_grid_is_every_combination_with_seeds_changing_slowest():
    runs = expand({"objects": [10, 20], "epsilon": [0, 0.5], "seed": "0..1"})
    assert [(r.seed, r.objects, r.epsilon) for r in runs] == [
        (seed, objects, epsilon) for seed in (0, 1) for objects in (10, 20) for epsilon in (0, 0.5)
    ]


def test_other_spellings_of_a_run_are_the_same_run():
    grid = {
        "objects": [100, "1e2", 100.0],
        "capacity_share": [None, 0.4],
        "clients": "default,3",
        "taste": [None, "own"],
        "variant": "kmedian+page,page+kmedian",
    }
    assert expand(grid) == [Run(capacity_share=0.4, variant="page+kmedian", clients=3, taste="own")]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"objects": "1,000"}, "objects: .* a comma separates"),
        ({"objects": 1.5}, "objects: is 1.5"),
        ({"seed": "9..0"}, "seed: .* must rise"),
        ({"seed": "0..9:0"}, "seed: .* must rise"),
        ({"objects": "0..9:x2"}, "objects: .* must rise"),
        ({"seed": []}, "seed: has no values"),
        ({"seed": "0..1999", "objects": "0..1999"}, "4,000,000 runs"),
        ({"epsilon": "nan"}, "epsilon:"),
        ({"epsilon": True}, "epsilon:"),
        ({"method": "fast"}, "method:"),
        ({"family": {"a": 1}}, "family:"),
        ({"shape": "ring"}, "shape: is 'ring'"),
        ({"clients": 0}, "clients: is 0"),
        ({"seeds": 3}, "did you mean seed"),
        ({"time_limit": [1, 2]}, "time_limit:"),
        ({"memory_limit": "plenty"}, "memory_limit:"),
    ],
)
def test_a_bad_parameter_is_named(parameters, message):
    with pytest.raises(InputError, match=message):
        settings(None, parameters)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("heading", ["", "[grid]\r\n"])
def test_a_grid_file_gives_what_the_arguments_leave_open(tmp_path, encoding, heading):
    path = tmp_path / "grid.toml"
    content = f'version = 1\r\n{heading}objects = [5, 6]\r\ncapacity-share = 0.5\r\nmemory_limit = "2 MB"\r\n'
    path.write_bytes(content.encode(encoding))
    runs, limits, _ = settings(path, {"objects": 7, "capacity_share": None})
    assert runs == [Run(objects=7, capacity_share=0.5).resolved()]
    assert limits.memory_limit == 2e6


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("seed = 0..9", "not valid TOML.*line 1"),
        ("objcts = 3", "did you mean objects"),
        ("caches = -1", "caches: is -1"),
        ("version = 4\nseed = 1", "version: is 4"),
        ("seed = 1\n[grid]\nseed = 2", "seed: is given twice"),
        ("", "has no parameters"),
    ],
)
def test_a_bad_grid_file_is_named_with_the_cause(tmp_path, content, message):
    (tmp_path / "grid.toml").write_text(content)
    with pytest.raises(InputError, match=f"grid.toml: .*{message}"):
        settings(tmp_path / "grid.toml", {})
