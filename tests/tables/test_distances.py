"""Distances as they are published, in files, frames and dicts."""

import io
import json
import math
import warnings

import pandas as pd
import pytest

from fastplace import InputError, Problem, load, solve
from fastplace.files import InputWarning
from tests.tables.logs import doubted, write

pytestmark = pytest.mark.filterwarnings("error")

SITES = {"near": {"near": 0.5, "far": 31.25}, "far": {"near": 33.0, "far": 1.5}}
EXPECTED = [[0.5, 31.25], [33, 1.5]]
LOG = {"object": ["a", "a", "b"], "client": ["near", "far", "far"]}
CAPACITY = {"near": 1, "far": 1}
PAIRS = "near,near,0.5\nnear,far,31.25\nfar,near,33\nfar,far,1.5\n"
TABLES = {
    "any corner": "From / To,near,far\nnear,0.5,31.25\nfar,33,1.5\n",
    "units": "region,near,far\nnear,500us,31.25ms\nfar,0.033 s,1.50 ms\n",
    "long": "client,cache,distance\n" + PAIRS,
    "from and to": "From,To,ms\n" + PAIRS,
    "any value": "src,dst,p50\n" + PAIRS,
    "any headings": "probe,anchor,p50\n" + PAIRS,
    "to first": "to,min,from,avg\nnear,0,near,0.5ms\nfar,0,near,31.25ms\nnear,0,far,33ms\nfar,0,far,1.5ms\n",
    "units in headings": "x,near (s),far [\u00b5s]\nnear,0.0005,31250\nfar,33 ms,1500\n",
    "a unit in the corner": "RTT (s),near,far (ms)\nnear,0.0005,31.25\nfar,0.033,1.5\n",
    "a plural": "Client(s),near,far (US)\nnear,0.5,31.25\nfar,33,1.5\n",
    "a unit at the end": "from,to,rtt_us\nnear,near,500\nnear,far,31250\nfar,near,33000\nfar,far,1500\n",
    "statistics": "day,dst_city,src_city,n,rtt_min,rtt_avg\n"
    + "".join(f"2025-01-01,{b},{a},9,0,{ms}\n" for a, row in SITES.items() for b, ms in row.items()),
}


def from_file(folder, text, **options):
    return load(write(folder, {"demand.csv": pd.DataFrame(LOG).to_csv()}, text), **options)


def from_frame(_, text):
    return Problem(pd.DataFrame(LOG), pd.read_csv(io.StringIO(text)), CAPACITY)


each_way = pytest.mark.parametrize("read", [from_file, from_frame])


@each_way
@pytest.mark.parametrize("table", TABLES)
def test_tables(read, table, tmp_path):
    assert read(tmp_path, TABLES[table]).distance.tolist() == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "near\tfar\nnear\t0.5\t31.25\nfar\t33\t1.5\n",
        "Pings, March, all sites\n\n" + TABLES["any headings"],
        "# Pings\n\n| ms | **near** | `far` |\n|:--|--:|:-:|\n"
        "| near | 0.5 | 31.25 |\n| [far](#far) | 33 | 1.5 |\n\nMay, 2025.",
        "from | to | ms\r\n--- | --- | ---\r\n" + PAIRS.replace(",", " | "),
        "```csv\n" + TABLES["long"] + "```\n",
        "x;near;far\nnear;0,5 ms;31,250 ms\nfar;33 ms;1,5 ms\n",
    ],
)
def test_pasted_tables(text, tmp_path):
    assert from_file(tmp_path, text).distance.tolist() == EXPECTED


def test_other_formats_in_a_folder(tmp_path):
    from_file(tmp_path, TABLES["long"])
    (tmp_path / "distance.csv").unlink()
    frame = pd.DataFrame(SITES).T
    for name, save in [
        ("json", lambda path: path.write_text(json.dumps(SITES))),
        ("parquet", frame.to_parquet),
        ("parquet", (frame * pd.Timedelta(10**6, "ns")).to_parquet),
        ("xlsx", frame.to_excel),
    ]:
        save(path := tmp_path / f"distance.{name}")
        assert load(tmp_path).distance.tolist() == EXPECTED
        path.unlink()


@each_way
@pytest.mark.parametrize(
    "text",
    [
        "x,near,moon,far,origin\nnear,0.5,7,31.25,90\nfar,33,7,1.5,80\nmoon,7,0,7,70\n",
        "from,to,ms\n" + PAIRS + "near,moon,7\nmoon,far,7\nnear,origin,90\nfar,origin,80\n",
    ],
)
def test_a_site_that_is_no_cache_is_left_out(read, text, tmp_path):
    with pytest.warns(InputWarning, match="left out 'moon', since no cache"):
        problem = read(tmp_path, text)
    assert (problem.distance[:2].tolist(), problem.origin_distance[:2].tolist()) == (EXPECTED, [90, 80])


@pytest.mark.parametrize("form", [dict, lambda nested: pd.DataFrame(nested).T])
def test_a_few_of_many_regions(form):
    warnings.filterwarnings("ignore", ".*no cache has that name")
    regions = form({f"r{a}": {f"r{b}": 1 + 10 * abs(a - b) for b in range(30)} for a in range(30)})
    demand, clients, capacity = [[5, 1], [1, 4]], ["r0", "r29"], {"r3": 1, "r25": 1}
    labelled = pd.DataFrame(demand, columns=clients)
    for problem in (
        Problem(labelled, regions, capacity),
        Problem(demand, regions, capacity, client_names=clients),
        Problem(labelled, regions, capacity, origin_distance=dict.fromkeys(clients, 999)),
    ):
        assert problem.cache_names == ("r3", "r25")
        assert solve(problem).cost == 5 * 31 + 261 + 251 + 4 * 41
    with pytest.raises(InputError, match=r"cache 'r255' is not in distance\. Should it be 'r25'"):
        Problem(labelled, regions, {"r3": 1, "r255": 1})


@pytest.mark.parametrize(
    "text",
    ["x,near,far\nnear,,31.25\nfar,33,-\n", "from,to,ms\nnear,far,31.25\nfar,near,33\n"],
)
def test_a_blank_distance_from_a_site_to_itself(text, tmp_path):
    with doubted("links", "to itself is blank for 'near', 'far'.*--own-distance 0"):
        from_file(tmp_path, text)
    with pytest.warns(InputWarning):
        assert load(tmp_path, accept="links").distance.diagonal().tolist() == [math.inf] * 2
    assert load(tmp_path, own_distance=0).distance.tolist() == [[0, 31.25], [33, 0]]
    with pytest.raises(InputError, match="own_distance: is -1"):
        load(tmp_path, own_distance=-1)


def test_a_blank_in_memory(tmp_path):
    with pytest.raises(
        InputError, match=r"NaN or missing for client 'near' and cache 'near'.*0 from a site to itself"
    ):
        from_frame(tmp_path, "x,near,far\nnear,,31.25\nfar,33,0\n")
    with doubted("links", "to itself is blank for 'far'"):
        Problem([1, 1], SITES | {"far": {"near": 33}}, 1)


def test_half_a_matrix_is_pointed_out(tmp_path):
    with doubted("links", "one direction only, so 'near' can read from 'far'.*--symmetric"):
        from_file(tmp_path, "x,near,far\nnear,0,31\nfar,,0\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,ms\nnear,near,0\nfar,near,1\n", "has no row for cache 'far'"),
        ("cache,lima\nnear,5\nfar,6\n", "no column for cache 'near'.*give --symmetric"),
        ("x,near,far\nnear,0,4 km\n", "line 2: '4 km' for cache 'far' is not a number or a time"),
        (PAIRS, "line 1: the header has no column .*from, to and ms"),
        ("a,b,min,max\nnear,far,1,2\n", "line 1: the header has no column for cache 'near', only 'a', 'b'"),
    ],
)
def test_errors(text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        from_file(tmp_path, text)


def test_shortest_paths_keep_the_order_of_the_nodes():
    # As NetworkX gives them: in any order of nodes, each with the nearest first, and without the unreachable.
    paths = {1: {1: 0, 0: 4}, 2: {2: 0}, 0: {0: 0, 1: 4}}
    for distance in (paths, iter(paths.items())):
        problem = Problem([3, 2, 1], distance, [7, 8, 9])
        assert problem.cache_names == problem.client_names == ("0", "1", "2")
        assert problem.distance.tolist() == [[0, 4, math.inf], [4, 0, math.inf], [math.inf, math.inf, 0]]
    assert Problem({1: 2, 0: 3}, [[1], [1]], 1).demand.tolist() == [[3, 2]]
    grid = {(0, 1): {(0, 1): 0, (0, 0): 1}, (0, 0): {(0, 0): 0, (0, 1): 1}}
    assert Problem({(0, 0): 5}, grid, 1).demand.tolist() == [[0, 5]]


@pytest.mark.parametrize(
    "demand",
    [
        {"a": {"far": 1, "near": 1}, "b": {"far": 1}},
        {("a", "near"): 1, ("a", "far"): 1, ("b", "far"): 1},
        {"a": [1, 1], "b": [0, 1]},
        LOG,
    ],
)
def test_demand_as_a_dict(demand):
    problem = Problem(demand, SITES, CAPACITY)
    assert (problem.object_names, problem.demand.tolist()) == (("a", "b"), [[1, 1], [0, 1]])


@pytest.mark.parametrize("weights", [[2, 5], {"far": 5, "near": 2}, pd.Series({"far": 5, "near": 2})])
def test_one_vector_of_weights(weights):
    problem = Problem(weights, SITES, 1, max_replicas=1, pinned={"near": [0]})
    assert (problem.demand.tolist(), solve(problem).cost) == ([[2, 5]], 2 * 0.5 + 5 * 33)


def test_durations_in_a_frame():
    distance = pd.DataFrame(SITES).T * pd.Timedelta(10**6, "ns")
    assert Problem(pd.DataFrame(LOG), distance, CAPACITY).distance.tolist() == EXPECTED


def test_the_brackets_of_a_caches_name_are_no_unit():
    assert Problem([1], {"c": {"east (s)": 5}}, {"east (s)": 1}).distance.tolist() == [[5]]


@pytest.mark.parametrize(
    "text",
    [
        "x,near,far,lima,origin\nnear,1,7,5,90\nfar,,2,6,80\nlima,,,0,70\n",
        "x,near,far,lima\nnear,1,,\nfar,7,2,\nlima,5,6,0\norigin,90,80,70\n",
        "a,b,ms\nnear,near,1\nfar,far,2\nfar,near,7\nnear,lima,5\nlima,far,6\nOrigin,near,90\nOrigin,far,80\n"
        "lima,Origin,70\n",
    ],
)
def test_symmetric(text, tmp_path):
    problem = from_file(tmp_path, text, symmetric=True)
    rows = zip(problem.client_names, problem.distance.tolist(), problem.origin_distance, strict=True)
    assert sorted(rows) == [("far", [7, 2], 80), ("lima", [5, 6], 70), ("near", [1, 7], 90)]


def test_symmetric_keeps_what_is_given_both_ways_and_needs_no_diagonal(tmp_path):
    assert from_file(tmp_path, TABLES["long"], symmetric=True).distance.tolist() == EXPECTED
    assert from_file(tmp_path, "x,far\nnear,7\n", symmetric=True, own_distance=0).distance.tolist() == [
        [0, 7],
        [7, 0],
    ]
    with pytest.raises(InputError, match=r"no row for cache 'near'.*--symmetric"):
        from_file(tmp_path, "from,to,ms\nnear,far,7\n")


def test_repeated_pings_give_their_median(tmp_path):
    more = "far,near,900\nfar,near,\nfar,near,30\nnear,near,1.5\n"
    with pytest.warns(InputWarning, match="repeated, first at line 6, so each has the median"):
        assert from_file(tmp_path, TABLES["long"] + more).distance.tolist() == [[1, 31.25], [33, 1.5]]


def test_a_client_in_two_spellings_is_pointed_out(tmp_path):
    with doubted("names", "'near' and 'NEAR' are two clients"):
        from_file(tmp_path, TABLES["long"] + "NEAR,far,2\n")
    with doubted("names", "'far' and 'Far\\.' are two clients"):
        from_file(tmp_path, TABLES["long"] + "near,Far.,2\n", symmetric=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,near (s),far\nnear,1,2\nfar,3,4\n", r"'near \(s\)', 'far' count as if they had one unit"),
        ("x,near (km),far (ms)\nnear,1,2\nfar,3,4\n", r"the numbers of 'near \(km\)', 'far \(ms\)' count as"),
        ("x,near (h),far (min)\nnear,1,2\nfar,3,4\n", "count as if they had one unit"),
        ("x,RTT (s),RTT (ms)\nx,near,far\nnear,1,2\nfar,3,4\n", "the units 's', 'ms' above the header"),
        ("from,to,rtt,unit\n" + PAIRS.replace("\n", ",s\n"), "the units in 'unit' are not applied"),
    ],
)
def test_a_unit_that_is_not_applied_is_pointed_out(text, message, tmp_path):
    with doubted("units", message):
        from_file(tmp_path, text)


def test_markdown_counts_only_where_a_needed_table_has_no_other_file(tmp_path):
    from_file(tmp_path, TABLES["long"])
    (tmp_path / "distance.md").write_text("x|near|far\n-|-|-\nnear|1|2\nfar|3|4\n")
    (tmp_path / "pinned.md").write_text("Nothing is pinned.")
    with pytest.warns(InputWarning, match="'distance.md' is not read"):
        assert load(tmp_path).distance.tolist() == EXPECTED
    (tmp_path / "distance.csv").unlink()
    assert load(tmp_path).distance.tolist() == [[1, 2], [3, 4]]
