import csv

import pytest
from click.testing import CliRunner

from fastplace.cli import main
from fastplace.cli.curves import EXPERIMENTS
from fastplace.curves.experiments import experiments
from fastplace.curves.fit import fit_power_law
from fastplace.curves.measure import measure
from fastplace.curves.report import report
from fastplace.plot.curves import plot_curves

BY_NAME = {experiment.name: experiment for experiment in experiments()}


def measured(name, index, sizes, **changes):
    experiment = BY_NAME[name]
    series = experiment.series[index]._replace(dense_sizes=sizes, core_sizes=sizes[:2], **changes)
    return measure([experiment._replace(series=[series])])[0]


def test_the_fit_uses_the_largest_sizes():
    law = fit_power_law([1, 2, 4, 8, 16], [50, 50, 3 * 4**2, 3 * 8**2, 3 * 16**2])
    assert (law.exponent, law.at(100)) == pytest.approx((2, 30_000))
    assert fit_power_law([1, 2], [0, 5]) is None


@pytest.mark.parametrize(
    ("name", "index", "sizes", "exponent"),
    [
        ("equal", 0, [64, 128, 256], 2),
        ("equal", 1, [256, 384, 512], 3),
        ("rounded", 0, [32, 64, 128], 3),
        ("epsilon", 1, [2, 4, 8], 2),
        ("caches", 0, [3, 4, 5], 1),
    ],
)
def test_counted_work_follows_the_papers_bound(name, index, sizes, exponent):
    curve = measured(name, index, sizes)
    assert curve.series.theory == exponent
    assert curve.fit(curve.dense, lambda point: point.transitions).exponent == pytest.approx(
        exponent, abs=0.2
    )


def test_the_report_and_the_figure_show_a_miss_and_a_size_that_does_not_fit():
    curve = measured("equal", 2, [16, 32, 10**5, 10**6], theory=9)
    assert [point.cost for point in curve.core.points] == pytest.approx([p.cost for p in curve.dense.points])
    assert "size 100,000 does not fit" in report([curve])
    assert "more than 0.2 from the theory" in report([curve])
    assert "(theory 9)" in plot_curves([curve]).axes[0].get_legend().get_texts()[0].get_text()


def test_the_table_and_the_search_solve_the_same_networks():
    curve = measured("networks", 0, [2, 4, 6])
    assert [p.cost for p in curve.core.points] == pytest.approx(
        [p.cost for p in curve.dense.points[:2]], rel=1e-3
    )
    assert "at M = 6, and grows as 2^M" in report([curve])
    assert plot_curves([curve]).axes[0].get_legend().get_texts()[-1].get_text() == "$2^M$"


def test_the_command_shows_the_tightness_example_approach_its_limit(tmp_path):
    done = CliRunner().invoke(main, ["curves", "--only", "tightness", "-o", str(tmp_path)])
    assert done.exit_code == 0
    assert "exponent -1.00" in done.stdout
    assert (tmp_path / "curves-tightness.png").exists()
    with open(tmp_path / "curves.csv", newline="") as file:
        dense = [row for row in csv.DictReader(file) if row["engine"] == "dense"]
    assert [float(row["overflow"]) for row in dense] == pytest.approx([1 - 2 / 2**p for p in range(2, 11)])


def test_the_command_offers_every_experiment():
    assert tuple(BY_NAME) == EXPERIMENTS
