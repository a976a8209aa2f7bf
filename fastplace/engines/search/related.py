"""Which few caches to search again together."""

import numpy as np

from fastplace.common.arrays import Array, Bools, Floats, Ints

# A relaxation and a placement differ about an object from this share of a replica.
DOUBT = 0.05


class RelatedCaches:
    """Draws caches that are near the same clients."""

    def __init__(self, distance: Floats, origin: Floats) -> None:
        furthest = 1.01 * distance.max(axis=1, initial=1e-9, where=distance < np.inf)
        near = np.maximum(np.where(origin < np.inf, origin, furthest)[:, None] - distance, 0.0)
        near = (near / (near.max(initial=0.0) or 1.0)) ** 4
        self._near, self._rng = near / (np.sqrt((near**2).sum(axis=0)) + 1e-100), np.random.default_rng(0)

    def draw(self, count: int, odds: Floats) -> Bools:
        """The first by its `odds`."""
        return self._draw(count, odds, np.ones((1, len(odds))), 2)

    def draw_doubtful(self, count: int, relaxed: Array, placement: Bools, length: Ints) -> Bools:
        """Also where a relaxation and a placement differ about the same objects."""
        differs = np.abs(relaxed - placement.view(np.int8))
        doubtful = differs.max(axis=1) > DOUBT
        differs = differs[doubtful] * np.sqrt(length[doubtful, None])
        return self._draw(count, differs.sum(axis=0), differs, 1)

    def _draw(self, count: int, odds: Floats, differs: Floats, power: int) -> Bools:
        chosen, pull = np.zeros(len(odds), np.bool_), np.zeros(len(odds))
        for _ in range(min(count, len(odds))):
            i = ((odds + 1e-18) * ~chosen / self._rng.exponential(size=len(odds))).argmax()
            pull += np.einsum("o,oi->i", differs[:, i], differs) * np.einsum(
                "j,ji->i", self._near[:, i], self._near
            )
            chosen[i], odds = True, pull**power
        return chosen
