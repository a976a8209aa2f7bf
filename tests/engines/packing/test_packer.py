"""The packer and each of its parts against exhaustive search."""

import itertools

import numpy as np
import pytest

from fastplace.engines.packing import bounds, completion
from fastplace.engines.packing.packer import Packer


def fits(length, replicas, capacity, homes):
    rooms = {tuple(capacity.tolist())}
    for size, count, allowed in zip(length.tolist(), replicas.tolist(), homes, strict=True):
        sets = list(itertools.combinations(np.flatnonzero(allowed).tolist(), count))
        rooms = {tuple(r - size * (i in s) for i, r in enumerate(room)) for room in rooms for s in sets}
        rooms = {room for room in rooms if min(room) >= 0}
    return bool(rooms)


def tight(seed):
    """Falling lengths, replicas, and rising capacities with little to spare."""
    rng = np.random.default_rng(seed)
    caches, objects, longest = rng.integers(1, 5), rng.integers(1, 10), rng.choice([4, 12, 40])
    length = np.sort(rng.integers(rng.choice([1, longest // 2]), longest + 1, objects))[::-1].copy()
    replicas = rng.integers(1, min(rng.choice([1, 3]), caches) + 1, objects)
    load = length @ replicas + rng.integers(0, longest // 2 + 1)
    shares = np.ones(caches) if seed % 2 else rng.integers(2, 5, caches)
    return length, replicas, np.sort(np.ceil(load * shares / shares.sum())).astype(np.int64)


def assert_packs(placement, length, replicas, capacity):
    assert (placement.sum(axis=1) == replicas).all() and (length @ placement <= capacity).all()


def finished(*arguments):
    packer = Packer(*map(np.array, arguments))
    for _ in range(500):
        packer.advance(1_000_000)
    return packer


def test_the_exact_search_and_the_bounds_agree_with_exhaustive_search():
    causes, proofs = set(), 0
    for seed in range(600):
        length, replicas, capacity = tight(seed)
        possible = fits(length, replicas, capacity, np.ones((len(length), len(capacity))))
        search = completion.Completion.start(length, replicas, capacity)
        while completion.advance(search, 100):
            pass
        assert search.exhausted != possible
        if possible:
            assert_packs(search.placement(), length, replicas, capacity)
        cause = bounds.cause(length, replicas, capacity, bounds.usable(length, capacity), 1.0)
        assert not (cause and possible)
        causes |= {words for words in ("fills more", "room for at most", "too small") if words in cause}
        proofs += not (cause or possible)
    assert len(causes) == 3 and proofs > 10


@pytest.mark.parametrize("scale", [1, 10**9])
def test_a_capacity_is_never_cut_below_a_sum_that_fits_it(scale):
    for seed in range(50):
        length, _, capacity = tight(seed)
        sums = np.array(list(itertools.product([0, 1], repeat=len(length)))) @ length
        best = np.array([sums[sums <= room].max() for room in capacity])
        cut = bounds.usable(length * scale, capacity * scale)
        assert (cut >= best * scale).all() and (scale > 1 or (cut == best).all())


def test_homes_and_empty_objects_are_respected():
    for seed in range(150):
        length, replicas, capacity = tight(seed)
        rng = np.random.default_rng(seed)
        length, capacity = (
            rng.permutation(length) * (rng.random(len(length)) > 0.1),
            rng.permutation(capacity),
        )
        homes = rng.random((len(length), len(capacity))) > 0.15
        packer = Packer(length, replicas, capacity, homes)
        packer.advance(2_000_000)
        if fits(length, replicas, capacity, homes):
            assert_packs(packer.placement, length, replicas, capacity)
            assert (packer.placement <= homes).all()
        elif packer.reason:  # homes prove nothing
            assert not fits(length, replicas, capacity, np.ones_like(homes))


@pytest.mark.parametrize(
    ("objects", "caches", "shortest", "longest", "copies"),
    [(30, 4, 400, 510, 1), (24, 6, 10**5, 10**6, 1), (300, 5, 10**5, 10**6, 2), (2000, 100, 1, 10**4, 3)],
)
def test_caches_are_filled_to_the_last_unit(objects, caches, shortest, longest, copies):
    rng = np.random.default_rng(objects)
    length, replicas = rng.integers(shortest, longest, objects), np.full(objects, copies)
    capacity = length @ (rng.random((objects, caches)).argsort(axis=1) < copies)
    assert_packs(finished(length, replicas, capacity).placement, length, replicas, capacity)


def test_a_cause_is_given_in_real_lengths():
    packer = Packer(np.array([5, 5, 6, 6]), np.ones(4, int), np.array([13, 9]), unit=0.5)
    assert "more than 3 of a capacity of 4.5, so the caches hold at most 9 of the 11 needed" in packer.reason
