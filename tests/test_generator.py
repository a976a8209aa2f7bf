import itertools

import numpy as np
import pytest

import fastplace
from fastplace.generator import FAMILIES, SHAPES, TASTES, VARIANTS
from fastplace.model.instance import demand_of


def test_a_seed_gives_the_same_numbers_in_every_release():
    problem = fastplace.generate("bytes", 2, 3, seed=7, variant="page+kmedian+connected")
    assert problem.length.tolist() == [17410.0, 214165.0, 17960.0]
    assert problem.demand.tolist() == [[9.838, 14.088], [26.516, 13.047], [19.378, 15.034]]
    assert problem.distance.tolist() == [[0.0, 58.0], [17.0, 0.0]]
    assert problem.capacity.tolist() == [58174.0, 41639.0]
    assert problem.write_rate.tolist() == [2.326, 1.668, 2.256]
    assert fastplace.generate("ties", 2, 3, seed=7).demand.tolist() == [[1.0, 0.0], [3.0, 0.0], [3.0, 1.0]]


def test_seeds_differ_beyond_32_bits():
    demands = {fastplace.generate(seed=seed).demand.tobytes() for seed in (0, 1, 2**32, 2**32 + 1)}
    assert len(demands) == 4


def test_a_seed_keeps_its_network_at_every_size_and_its_demand_in_every_variant():
    plain = fastplace.generate(objects=50)
    assert (fastplace.generate(objects=500).distance == plain.distance).all()
    assert (fastplace.generate(objects=50, variant="page+connected").demand == plain.demand).all()


def test_each_family_has_its_kind_of_length():
    length = {family: fastplace.generate(family, objects=5000).length for family in FAMILIES}
    assert set(length["unit"]) == set(length["ties"]) == {1}
    assert set(length["blocks"]) == set(range(1, 9))
    assert length["bytes"].max() > 30 * np.median(length["bytes"])
    assert 1.9 < length["video"].max() / length["video"].min() < 2


def test_demand_follows_zipfs_law():
    requests = np.sort(fastplace.generate(caches=8, objects=20_000).demand.sum(axis=1))[::-1]
    ranks = np.array([10, 100, 1000, 10_000])
    assert np.polyfit(np.log(ranks), np.log(requests[ranks]), 1)[0] == pytest.approx(-0.8, abs=0.06)


@pytest.mark.parametrize(
    ("arguments", "share"),
    [({}, 0.4), ({"origin": False}, 1.6), ({"capacity_share": 0.05}, 0.05), ({"variant": "redundant"}, 1.6)],
)
def test_capacities_add_up_to_their_share(arguments, share):
    problem = fastplace.generate("bytes", 4, 1000, **arguments)
    assert problem.capacity.sum() / problem.length.sum() == pytest.approx(share, rel=1e-6)


MIXES = "page+kmedian+connected+redundant", "kmedian+redundant+serving+zones"


@pytest.mark.parametrize(("variant", "origin"), [*itertools.product([*VARIANTS, *MIXES], [True, False])])
def test_every_variant_has_a_placement(variant, origin):
    assert (
        fastplace.solve(fastplace.generate("unit", 3, 12, origin=origin, variant=variant)).status == "optimal"
    )


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("family", "units"),
        ("caches", 0),
        ("caches", 10**9),
        ("objects", 2.5),
        ("objects", 10**13),
        ("seed", -1),
        ("origin", "no"),
        ("capacity_share", float("nan")),
        ("variant", "page+"),
        ("shape", "ring"),
        ("taste", ""),
        ("clients", 0),
        ("clients", 10**13),
    ],
)
def test_a_bad_argument_is_named(name, value):
    with pytest.raises(fastplace.InputError, match=f"^{name}:"):
        fastplace.generate(**{name: value})


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("taste", TASTES)
@pytest.mark.parametrize(("caches", "clients", "objects"), [(1, 1, 0), (7, 3, 20), (3, 7, 20)])
def test_every_shape_takes_any_number_of_clients_in_every_variant(shape, taste, caches, clients, objects):
    problem = fastplace.generate(
        "blocks", caches, objects, shape=shape, clients=clients, taste=taste, variant="+".join(VARIANTS)
    )
    assert (problem.n_objects, problem.n_clients, problem.n_caches) == (objects, clients, caches)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("variant", "origin"), [("plain", False), ("redundant+connected", True)])
def test_every_shape_has_a_placement(shape, variant, origin):
    problem = fastplace.generate("unit", 5, 12, origin=origin, variant=variant, shape=shape)
    assert fastplace.solve(problem).status == "optimal"


def test_a_tree_sends_requests_towards_its_root():
    far = np.inf
    assert fastplace.generate(caches=5, shape="tree").distance.tolist() == [
        [1, far, 0, far, far],
        [1, far, far, 0, far],
        [2, 1, far, far, 0],
    ]


def test_the_machines_of_a_cluster_can_be_swapped():
    problem = fastplace.generate("video", 4, 30, shape="cluster", taste="same")
    assert (problem.distance == 1 - np.eye(4)).all()
    assert (problem.demand == problem.demand[:, :1]).all()
    assert len(set(problem.capacity)) == 1 and not problem.install_cost.any()


def test_a_globe_is_metric_but_for_rounding():
    sites = fastplace.generate(caches=12, shape="globe").distance[:12]
    assert (sites == sites.T).all() and (sites.diagonal() == sites.min()).all()
    assert (sites[:, None, :] <= sites[:, :, None] + sites).all()


@pytest.mark.parametrize("caches", [100, 1000])
def test_a_client_in_cells_has_about_three_links_at_any_size(caches):
    links = np.isfinite(fastplace.generate(caches=caches, shape="cells", clients=600).distance).sum(axis=1)
    assert links.min() == 1 and 2.5 < links.mean() < 3.3


def test_a_log_is_a_sample_of_the_shared_taste():
    drawn, expected = (
        fastplace.generate(objects=20_000, shape="globe", taste=taste).demand for taste in ("log", "same")
    )
    assert (drawn % 1 == 0).all()
    assert ((drawn - expected) ** 2).sum(axis=0) == pytest.approx(expected.sum(axis=0), rel=0.25)


def test_a_log_of_many_clients_is_held_sparse():
    assert demand_of(fastplace.generate(caches=4, objects=2000, shape="globe", clients=50_000)).is_sparse
