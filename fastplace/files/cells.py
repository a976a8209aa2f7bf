"""CSV files whose text a spreadsheet shows and does not run."""

import csv
from collections.abc import Iterable

from fastplace.common.atomic import PathLike, atomic_write


def write_rows(path: PathLike, header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    """Write cells that are already safe as a CSV file, atomically."""
    with atomic_write(path) as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(rows)
