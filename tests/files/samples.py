"""Problems and folders that the tests of files share."""

import math

import numpy as np

from fastplace import Problem

TABLES = {
    "caches": "cache,capacity,install_cost\nZürich,1500,0.5\nus,2000000,0\n",
    "distance": "client,Zürich,us,origin\nNA,1.5,,90\n007,20,2.25,80\n",
    "objects": "object,length\n=1+1,1000\ncafé film,500\n",
    "demand": "object,client,demand\n=1+1,NA,3\ncafé film,007,1000000\n=1+1,NA,0.5\n",
}

CLEAN = Problem(
    [[3.5, 0], [0, 1e6]],
    [[1.5, math.inf], [20, 2.25]],
    [1500, 2e6],
    length=[1000, 500],
    install_cost=[0.5, 0],
    origin_distance=[90, 80],
    object_names=["=1+1", "café film"],
    client_names=["NA", "007"],
    cache_names=["Zürich", "us"],
)

EVERY_FEATURE = Problem(
    [[3, 0, 0.1], [0, 1e6, 2]],
    [[0, math.inf], [20, 2.25], [7, 1 / 3]],
    [2**53, math.inf],
    length=[1000, 0],
    install_cost=[[0.5, math.inf], [0, 1.234]],
    origin_distance=[90, math.inf, 80],
    min_replicas=[1, 0],
    max_replicas=[1, 2],
    max_clients=[1, 2],
    write_rate=[0.25, 0],
    root=["東京", "eu"],
    cache_distance=[[0, math.inf], [4, 0]],
    redundancy=[2, 1, 1],
    object_names=["=1+1", 'a "b", c'],
    client_names=["eu", "NA", "007"],
    cache_names=["eu", "東京"],
)

WITH_MOVES = EVERY_FEATURE.replace(
    current=[[True, True], [False, False]],
    pinned=[[False, False], [False, True]],
    move_cost=[0.5, 0],
    move_limit=[math.inf, 1000],
    in_bytes=True,
)

WITH_ZONES = WITH_MOVES.replace(serve_limit=[2.5e9, math.inf], zone=["=rack", "007"], min_zones=[2, 0])

WITH_OVERHEAD = WITH_ZONES.replace(move_overhead=[0, 1e9], distance_unit="ms", price=[2.3e-11, 0], budget=0)


def write_folder(folder, change=str, encoding="utf-8", **tables):
    """`TABLES` with `change` applied to each. A keyword replaces one, or with `None` leaves it out."""
    folder.mkdir(exist_ok=True)
    for name, text in (TABLES | tables).items():
        if text is not None:
            data = text if isinstance(text, bytes) else change(text).encode(encoding)
            (folder / f"{name}.csv").write_bytes(data)
    return folder


def assert_same(found, expected):
    """But for the units, which only say how figures are printed."""
    for name in vars(expected).keys() - {"in_bytes", "distance_unit"}:
        if isinstance(value := getattr(expected, name), np.ndarray):
            np.testing.assert_array_equal(getattr(found, name), value, err_msg=name, strict=True)
        else:
            assert getattr(found, name) == value, name
