"""The fitted exponents beside the theory, and the points behind them."""

from collections.abc import Sequence
from pathlib import Path

from fastplace.curves.fit import PowerLaw, fit_power_law
from fastplace.curves.measure import Curve, Point
from fastplace.files.cells import write_rows

# A counted exponent further than this from the theory is pointed out.
TOLERANCE = 0.2
POINTS_VERSION = 1

_HEADER = ("experiment", "series", "power of", "up to", "theory", "counted", "timed", "core, timed")


def report(curves: Sequence[Curve]) -> str:
    """A Markdown table, aligned to read in a terminal too, and notes below it."""
    growth = [curve for curve in curves if curve.experiment.name not in _OWN_WORDS]
    parts = [_table([_HEADER, *map(_row, growth)])] if growth else []
    parts += [_OWN_WORDS[c.experiment.name](c) for c in curves if c not in growth and c.dense.points]
    parts += [note for curve in curves for note in _notes(curve)]
    return "\n\n".join(parts)


def write_points(curves: Sequence[Curve], path: Path) -> None:
    """Every measured point, as CSV."""
    rows = (
        (POINTS_VERSION, curve.experiment.name, curve.series.label, engine, *point)
        for curve in curves
        for engine, line in ((curve.experiment.baseline, curve.dense), ("core", curve.core))
        for point in line.points
    )
    write_rows(path, ("version", "experiment", "series", "engine", *Point._fields), rows)


def _row(curve: Curve) -> tuple[str, ...]:
    return (
        curve.experiment.title,
        curve.series.label,
        curve.experiment.variable,
        f"{curve.dense.points[-1].size:,}" if curve.dense.points else "-",
        f"{curve.series.theory:g}",
        _exponent(curve.fit(curve.dense, lambda point: point.transitions)),
        _exponent(curve.fit(curve.dense, lambda point: point.seconds)),
        _exponent(curve.fit(curve.core, lambda point: point.seconds)),
    )


def _exponent(law: PowerLaw | None) -> str:
    return "-" if law is None else str(law)


def _table(rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rule = ["-" * (width - 1) + ("-" if i < 3 else ":") for i, width in enumerate(widths)]
    cells = [
        [cell.ljust(widths[i]) if i < 3 else cell.rjust(widths[i]) for i, cell in enumerate(row)]
        for row in (rows[0], rule, *rows[1:])
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in cells)


def _tightness(curve: Curve) -> str:
    last, law = curve.dense.points[-1], curve.fit(curve.dense, lambda point: 1 - point.overflow)
    return (
        f"{curve.experiment.title}: at N = {last.size:,} the overflow is {last.overflow:.4f} of "
        f"epsilon * l_max (theory {1 - 2 / last.size:.4f}).\n"
        f"The rest shrinks with exponent {_exponent(law)} (theory {curve.series.theory:g})."
    )


def _networks(curve: Curve) -> str:
    table = curve.dense.points
    doubling = fit_power_law([2.0**point.size for point in table], [point.seconds for point in table])
    lines = [
        f"{curve.experiment.title}, {curve.series.label}: the whole table takes {table[-1].seconds:.2g} s at "
        f"M = {table[-1].size}, and grows as 2^M to the power {_exponent(doubling)}."
    ]
    if points := curve.core.points:
        lines.append(
            f"The core engine takes {points[-1].seconds:.2g} s at M = {points[-1].size:,}, and grows as M to "
            f"the power {_exponent(curve.fit(curve.core, lambda point: point.seconds))}."
        )
    return "\n".join(lines)


_OWN_WORDS = {"tightness": _tightness, "networks": _networks}
"""The experiments that have no row in the table."""


def _notes(curve: Curve) -> list[str]:
    name = f"{curve.experiment.title}, {curve.series.label}"
    notes = [
        f"{name}: on the {engine} engine, size {line.cut_short}."
        for engine, line in ((curve.experiment.baseline, curve.dense), ("core", curve.core))
        if line.cut_short
    ]
    law = curve.fit(curve.dense, lambda point: point.transitions)
    has_row = curve.experiment.name not in _OWN_WORDS
    if has_row and law and abs(law.exponent - curve.series.theory) > TOLERANCE:
        notes.append(f"{name}: the counted exponent is more than {TOLERANCE} from the theory.")
    return notes
