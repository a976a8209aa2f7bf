"""Users' text in CSV cells, so that a spreadsheet shows it and does not run it."""

import csv
import re
from collections.abc import Iterable

from fastplace.files.atomic import PathLike, atomic_write

_LIKE_A_FORMULA = re.compile(r"'*[=+\-@\t\r\n]")


def safe_cell(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would take for a formula. Numbers pass as they are."""
    return f"'{value}" if isinstance(value, str) and _LIKE_A_FORMULA.match(value) else value


def plain_cell(cell: str) -> str:
    """Undo `safe_cell`."""
    return cell[1:] if cell.startswith("'") and _LIKE_A_FORMULA.match(cell) else cell


def write_rows(path: PathLike, header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    """Write cells that are already safe as a CSV file, atomically."""
    with atomic_write(path) as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(rows)
