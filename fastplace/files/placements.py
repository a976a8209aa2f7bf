from typing import Any

from fastplace.tables import placements
from fastplace.tables.order import Order


def read_placement(problem: Any, path: Any, encoding: str | None = None) -> Any:
    return placements.placement_and_links(problem, path, None, encoding)


def as_matrix(argument: str, value: Any, rows: Any, caches: Any) -> Any:
    return placements.as_matrix(argument, value, Order.of(rows), Order.of(caches))
