"""Users' text in CSV cells, so that a spreadsheet shows it and does not run it."""

import re

_LIKE_A_FORMULA = re.compile(r"'*[=+\-@\t\r\n]")


def safe_cell(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet would take for a formula. Numbers pass as they are."""
    return f"'{value}" if isinstance(value, str) and _LIKE_A_FORMULA.match(value) else value


def plain_cell(cell: str) -> str:
    """Undo `safe_cell`."""
    return cell[1:] if cell.startswith("'") and _LIKE_A_FORMULA.match(cell) else cell
