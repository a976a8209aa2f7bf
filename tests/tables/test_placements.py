"""Today's placement and pins in every form, and changes by name."""

import json
import math
import os

import pandas as pd
import polars as pl
import pytest

from fastplace import InputError, Problem, load, save, solve
from fastplace.files import InputWarning
from tests.files.samples import CLEAN, TABLES, assert_same, write_folder
from tests.tables.logs import doubted

pytestmark = pytest.mark.filterwarnings("error")

HELD = [[False, True], [True, True]]
BY_CACHE = {"us": ["café film", "=1+1"], "Zürich": ["café film"]}
ROWS = {"object": ["café film", "=1+1", "café film"], "cache": ["us", "us", "Zürich"]}
CSV = pd.DataFrame(ROWS).to_csv(index=False)


@pytest.mark.parametrize("argument", ["current", "pinned"])
def test_every_form(argument, tmp_path):
    (tmp_path / "held.csv").write_text(CSV, encoding="utf-8")
    backwards = Problem(
        [[1], [1]],
        [[1, 1]],
        9,
        object_names=CLEAN.object_names[::-1],
        cache_names=CLEAN.cache_names,
        pinned=HELD[::-1],
        install_cost=1,
    )
    save(result := solve(backwards), tmp_path / "result.json")
    wide = pd.DataFrame(HELD, CLEAN.object_names, CLEAN.cache_names).iloc[::-1, ::-1]
    forms = [HELD, BY_CACHE, {1: [0, 1], 0: [1]}, pd.DataFrame(ROWS), pl.DataFrame(ROWS), wide, result]
    for form in [*forms, tmp_path / "result.json", str(tmp_path / "held.csv")]:
        assert getattr(CLEAN.replace(**{argument: form}), argument).tolist() == HELD


def test_the_files_of_a_folder(tmp_path):
    caches = "cache,capacity,install_cost,Move cost,move_limit\nZürich,1500,0.5,2,1 kB\nus,2000000,0,,\n"
    problem = load(write_folder(tmp_path, caches=caches, current=CSV, pinned="object,cache\n=1+1,us\n"))
    moves = {"move_cost": [2, 0], "move_limit": [1000, math.inf]}
    assert_same(problem, CLEAN.replace(current=HELD, pinned=[[0, 1], [0, 0]], **moves))
    assert load(tmp_path, current=tmp_path / "pinned.csv").current.tolist() == problem.pinned.tolist()


@pytest.mark.parametrize("name", ["problem.json", "problem.npz", "folder"])
def test_an_object_that_is_gone_is_dropped_and_remembered(name, tmp_path):
    with pytest.warns(InputWarning, match="drops 2 objects that the problem lacks: 'old', '=old'"):
        problem = load(write_folder(tmp_path / "given", current=CSV + "old,us\n=old,us\nold,Zürich\n"))
    assert (problem.current.tolist(), problem.retired) == (HELD, (("old", 1), ("=old", 1), ("old", 0)))
    assert problem.replace(capacity={"us": 1}).retired == problem.retired
    assert problem.replace(current=HELD).retired == problem.replace(current=BY_CACHE).retired == ()
    save(problem, tmp_path / name)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.warn", lambda *_, **__: None)
        assert_same(load(tmp_path / name), problem)


def test_a_numbered_object_that_is_gone_is_no_position():
    with pytest.warns(InputWarning, match="drops 1 object"):
        problem = Problem([[1], [1]], [[1]], 1, object_names=[7, 8], current={0: [1, 8]})
    assert problem.current.tolist() == [[False], [True]]


def test_unknown_pins_and_caches_are_errors(tmp_path):
    with pytest.raises(InputError, match=r"pinned\.csv, line 5: object 'old' is not in objects\.csv"):
        load(write_folder(tmp_path, pinned=CSV + "old,us\n"))
    with pytest.raises(InputError, match=r"current: cache 'US' .* Should it be 'us'"):
        CLEAN.replace(current={"US": []})


def test_a_change_by_name_leaves_the_rest():
    for changes, expected in [
        ({"capacity": {"us": "20 GB"}}, {"capacity": [1500, 2e10]}),
        ({"length": pd.Series({"café film": 7})}, {"length": [1000, 7]}),
        ({"origin_distance": {"007": 1}}, {"origin_distance": [90, 1]}),
        ({"install_cost": {"us": 3}}, {"install_cost": [0.5, 3]}),
        ({"distance": {"NA": {"us": 4}}}, {"distance": [[1.5, 4], [20, 2.25]]}),
        (
            {"move_limit": {"us": 5}, "move_cost": {"us": 1}},
            {"move_limit": [math.inf, 5], "move_cost": [0, 1]},
        ),
        ({"max_replicas": {"=1+1": 1}}, {"max_replicas": [1, 2]}),
    ]:
        assert_same(CLEAN.replace(**changes), CLEAN.replace(**expected))
    assert Problem([[1]], [[1, 1]], 3).replace(capacity={1: 5}).capacity.tolist() == [3, 5]
    for changes in (
        {"capacity": {"asia": 1}},
        {"origin_distance": {"asia": 1}},
        {"distance": {"NA": {"asia": 1}}},
    ):
        with pytest.raises(InputError, match="'asia' is not in"):
            CLEAN.replace(**changes)


def test_units_of_size_are_remembered(tmp_path):
    assert CLEAN.replace(capacity={"us": "2 MB"}).in_bytes and not load(write_folder(tmp_path)).in_bytes
    save(load(write_folder(tmp_path, objects=TABLES["objects"].replace("length", "length (B)"))), tmp_path)
    assert load(tmp_path).in_bytes


def test_a_row_without_a_cache_is_never_lost_in_silence(tmp_path):
    with pytest.raises(InputError, match="line 3: the cache is missing; fill it down"):
        load(write_folder(tmp_path, current="cache,object\nus,=1+1\n,café film\n"))
    with doubted("current", "line 3: rows without a cache are left out"):
        load(write_folder(tmp_path, current="object,cache\n=1+1,us\ncafé film,\n"))
    with pytest.warns(InputWarning, match="line 5: rows without a cache are left out"):
        assert load(write_folder(tmp_path, current=CSV + "=1+1,\n")).current.tolist() == HELD


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs a name for a pipe")
@pytest.mark.parametrize("text", [CSV, json.dumps(BY_CACHE), "object,cache\n=1+1,mars\n"])
def test_a_placement_from_a_pipe(text):
    output, entrance = os.pipe()
    with open(output), open(entrance, "w", encoding="utf-8") as file:
        file.write(text)
        file.close()
        if "mars" not in text:
            assert CLEAN.replace(current=f"/dev/fd/{output}").current.tolist() == HELD
        else:
            with pytest.raises(InputError, match=f"^/dev/fd/{output}, line 2: cache 'mars'"):
                CLEAN.replace(current=f"/dev/fd/{output}")
