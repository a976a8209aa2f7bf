"""A plan that loses nothing, against a replay and a search over all orders that share no code with it."""

import csv
import functools
import pickle
import warnings

import numpy as np
import pytest

from fastplace import Problem, evaluate, solve
from fastplace.files import InputWarning
from fastplace.files.results import result_fields, write_moves
from fastplace.report.answer import plan_of
from tests.tables.logs import doubted

SWAP = Problem([[1, 0], [0, 1]], [[0, 1], [1, 0]], 1, current=[[0, 1], [1, 0]], object_names=["=a", "b"])


def moves_to(problem, goal):
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return evaluate(problem, goal, compare=False).moves(accept="loss")


class Rules:
    """What must hold after every step. A placement is a set of caches for each object."""

    def __init__(self, problem, goal):
        self.problem, self.has_origin = problem, problem.origin_distance is not None
        self.start, self.goal = (
            [frozenset(np.flatnonzero(row).tolist()) for row in m] for m in (problem.current, goal)
        )
        self.most = np.maximum(problem.capacity, problem.length @ problem.current) + 1e-9

    def zones(self, caches):
        return len({self.problem.zone[i] for i in caches})

    def has_enough(self, o, caches):
        problem = self.problem
        zones = 0 if problem.min_zones is None else problem.min_zones[o]
        read = max(problem.redundancy[problem.demand[o] > 0] - self.has_origin, default=0)
        needs = max(problem.min_replicas[o], zones, read, not self.has_origin)
        return len(caches) >= min(needs, len(self.start[o])) and (
            not zones or self.zones(caches) >= min(zones, self.zones(self.start[o]))
        )

    def replay(self, moves):
        """Returns the number of unsafe steps, each of which must be marked."""
        held, load = list(self.start), self.problem.length @ self.problem.current
        for move in moves:
            action, o, i, length = move
            assert (i in held[o]) == (action == "drop")
            assert action == "add" or i not in self.goal[o]
            if action == "add":
                assert move.source in (held[o] or [-1 if self.has_origin else None])
            held[o] ^= {i}
            load[i] += length if action == "add" else -length
            assert load[i] <= self.most[i]
            assert move.unsafe == (action == "drop" and not self.has_enough(o, held[o]))
        assert held == self.goal
        return sum(move.unsafe for move in moves)

    def has_an_order(self):
        """One without parking."""

        @functools.cache
        def leads_to_goal(held):
            load = [
                sum(x for x, own in zip(self.problem.length, held, strict=True) if i in own)
                for i in range(len(self.most))
            ]
            if (load > self.most).any() or not all(map(self.has_enough, range(len(held)), held)):
                return False
            steps = [(o, i) for o, caches in enumerate(held) for i in caches ^ self.goal[o]]
            return not steps or any(
                leads_to_goal((*held[:o], held[o] ^ {i}, *held[o + 1 :])) for o, i in steps
            )

        return leads_to_goal(tuple(self.start))


def tight_case(seed, objects, caches):
    """Two placements that keep the replica rules, in caches that hardly hold the second."""
    random = np.random.default_rng(seed)
    length = [np.ones(objects), random.integers(1, 6, objects), random.integers(0, 6, objects) / 10][seed % 3]
    zone, replicas = np.arange(caches) % 3, random.integers(1, random.choice([2, 3]), objects)
    start, goal = random.random((2, objects, caches)).argsort(axis=2) < replicas[:, None]
    start ^= random.random(start.shape) < 0.05
    capacity = np.maximum(length @ goal, (length @ start) * (random.random(caches) < 0.8))
    capacity += (random.random(caches) < 0.3) * random.choice(length, caches)
    rules = {"min_replicas": replicas * (random.random(objects) < 0.9)}
    rules |= {"zone": zone, "min_zones": [len(set(zone[row])) for row in goal]} if seed % 2 else {}
    rules |= {"origin_distance": 9} if seed % 5 == 0 else {}
    demand = (random.random((objects, 2)) < 0.5) * np.column_stack([replicas > 0, replicas > 1])
    distance = random.random((2, caches))
    return Problem(demand, distance, capacity, length=length, redundancy=[1, 2], current=start, **rules), goal


def test_every_step_is_safe_or_marked():
    unsafe = []
    for seed in range(600):
        problem, goal = tight_case(
            seed, *((5 + seed % 40, 3 + seed % 7) if seed < 150 else (3 + seed % 7, 3))
        )
        unsafe.append(Rules(problem, goal).replay(moves_to(problem, goal)))
    assert 0 < np.count_nonzero(unsafe) < 75


def test_an_order_that_exists_is_found_in_tiny_cases():
    possible = missed = 0
    for seed in range(400):
        problem, goal = tight_case(seed, 6, 4)
        rules = Rules(problem, goal)
        moves = moves_to(problem, goal)
        exists = rules.has_an_order()
        found = not rules.replay(moves) and len(moves) == (problem.current ^ goal).sum()
        assert exists or not found
        possible, missed = possible + exists, missed + (exists and not found)
    assert possible > 150 and missed == 0


def test_one_free_slot_is_enough_to_shuffle_full_caches():
    for seed in range(20):
        random = np.random.default_rng(seed)
        home = np.repeat(np.arange(30), 20)[1:]
        start, goal = np.eye(30, dtype=bool)[[home, random.permutation(np.append(home, 0))[1:]]]
        problem = Problem(None, None, np.full(30, 20), length=np.ones(len(home)), current=start)
        assert Rules(problem, goal).replay(moves_to(problem, goal)) == 0


def test_a_swap_of_full_caches_is_refused_or_named_everywhere(tmp_path):
    swap = solve(SWAP)
    for hand_out in (swap.moves, lambda: write_moves(plan_of(swap), tmp_path / "moves.csv")):
        with doubted("loss", "last copy of '=a'.* during a swap"):
            hand_out()
    assert not (tmp_path / "moves.csv").exists()
    with pytest.warns(InputWarning, match="last copy of '=a'"):
        assert [move.unsafe for move in swap.moves(accept=["loss"])] == [True, False, False, False]
    assert "loss         the plan drops" in str(swap)
    assert result_fields(swap)["unsafe"] == result_fields(swap)["lost"] == ["=a"]
    with pytest.warns(InputWarning, match="moves.csv: the plan drops"):
        write_moves(plan_of(solve(SWAP.replace(accept="loss"))), tmp_path / "moves.csv")
    assert list(csv.reader((tmp_path / "moves.csv").read_text().splitlines()))[1:] == [
        ["drop", "'=a", "1", "1", "", "yes"],
        ["add", "b", "1", "1", "0", ""],
        ["drop", "b", "0", "1", "", ""],
        ["add", "'=a", "0", "1", "", ""],
    ]


def test_with_an_origin_a_swap_only_goes_short_of_replicas():
    swap = solve(SWAP.replace(origin_distance=5, min_replicas=1))
    with pytest.warns(InputWarning, match="no order .* of '=a'"):
        assert [(move.unsafe, move.source) for move in swap.moves()][::3] == [(True, None), (False, -1)]
    assert "unsafe       no order" in str(swap) and result_fields(swap)["lost"] == []


def test_a_move_is_still_four_values():
    move = evaluate(SWAP.replace(capacity=2), np.eye(2), compare=False).moves()[0]
    for same in (move, pickle.loads(pickle.dumps(move))):
        assert same == ("add", "=a", 0, 1) and (same.source, same.unsafe) == (1, False)


@pytest.mark.parametrize(
    ("rules", "sources"),
    [
        ({}, [0, 1]),
        ({"zone": ["a", "b", "b"]}, [1, 1]),
        ({"zone": ["a", "b", "b"], "cache_distance": [[0, 1, 2], [1, 0, 3], [9, 1, 0]]}, [0, 0]),
        ({"demand": np.ones((2, 3)), "distance": [[0, 1, 1], [1, 0, 9], [5, 4, 0]]}, [1, 1]),
        ({"cache_distance": np.full((3, 3), np.inf), "origin_distance": 1}, [-1, -1]),
    ],
)
def test_an_add_copies_from_the_nearest_holder(rules, sources):
    given = {"demand": None, "distance": None, "capacity": [2, 2, 2], "length": [1, 1]} | rules
    moves = moves_to(Problem(**given, current=[[1, 1, 0]] * 2), np.ones((2, 3)))
    assert [move.source for move in moves] == sources
