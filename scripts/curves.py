"""Regenerate the complexity curves in docs/figures/ and their table in docs/benchmarks.md.

python scripts/curves.py [--full]
"""

import re
import sys
from pathlib import Path

import click

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from fastplace.curves.experiments import experiments
from fastplace.curves.measure import measure
from fastplace.curves.report import report
from fastplace.plot.curves import plot_experiments
from fastplace.sweeps.run import describe_machine

DOCS = Path(__file__).resolve().parent.parent / "docs"
SECTION = re.compile(r"(?<=<!-- curves:start -->).*(?=<!-- curves:end -->)", re.DOTALL)


@click.command()
@click.option("--full", is_flag=True, help="Larger sizes.")
def main(full: bool) -> None:
    """Measure the curves, and write them into the docs."""
    page = DOCS / "benchmarks.md"
    if not SECTION.search(page.read_text("utf-8")):
        raise click.ClickException(f"{page} has no curves:start and curves:end markers")
    chosen = experiments(full)
    curves = measure(chosen, progress=True)
    (DOCS / "figures").mkdir(exist_ok=True)
    plot_experiments(curves, DOCS / "figures", "png")
    machine = describe_machine()
    parts = [
        f"From `fastplace curves{' --full' * full}`, on {machine['cpu']} ({machine['platform']}).",
        report(curves),
        *(f"![{experiment.title}](figures/curves-{experiment.name}.png)" for experiment in chosen),
    ]
    section = "\n\n".join(["", *parts, ""])
    page.write_text(SECTION.sub(lambda _: section, page.read_text("utf-8")), "utf-8")
    click.echo(report(curves))


if __name__ == "__main__":
    main()
