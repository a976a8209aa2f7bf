from xml.etree import ElementTree

import pytest

import fastplace
from fastplace.plot import plot_sweep
from fastplace.sweeps.grid import Run
from fastplace.sweeps.run import record


def texts(svg):
    return [element.text for element in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")]


def legend(figure):
    return [label.get_text() for label in figure.axes[0].get_legend().get_texts()]


def cubic_records(**fields):
    """Times of N^3 times 1, 2 and 9, by seed."""
    return [
        record(Run(objects=n, capacity_share=0.4, seed=seed), status="optimal", seconds=n**3 * factor)
        | fields
        for n in (1, 10, 100)
        for seed, factor in enumerate((1, 2, 9))
    ]


def test_a_sweep_has_a_line_of_medians_for_each_setting():
    figure = plot_sweep(cubic_records() + cubic_records(origin=False, capacity_share=1.6, seconds=5))
    assert figure.axes[0].lines[1].get_ydata().tolist() == [2, 2e3, 2e6]
    assert legend(figure) == ["origin False: slope 0.00", "origin True: slope 3.00"]


@pytest.mark.parametrize(
    ("status", "words"),
    [("time_limit", "ended at a limit"), ("within_gap", "settled for a gap"), ("stalled", "stalled")],
)
def test_runs_that_ended_early_are_marked_and_not_fitted(status, words):
    early = record(Run(objects=1000), status=status, seconds=3e6)
    lost = record(Run(objects=5), status="lost")
    figure = plot_sweep([*cubic_records(), early, lost])
    assert legend(figure) == ["slope 3.00", f"some runs {words}"]
    assert figure.axes[0].lines[1].get_xydata().tolist() == [[1000, 3e6]]
    assert "1 more" in figure.axes[0].get_title("left")


def test_runs_that_all_settled_have_no_slope():
    assert legend(plot_sweep(cubic_records(status="within_gap"))) == ["some runs settled for a gap"]


def test_the_time_to_a_gap_that_was_asked_for_is_fitted():
    assert legend(plot_sweep(cubic_records(status="within_gap", target_gap=1e-3))) == ["slope 3.00"]


def test_clients_and_tastes_that_follow_from_the_shape_tell_no_lines_apart():
    old = [record(Run(caches=m), status="optimal", seconds=m, record_version=1) for m in (5, 50, 500)]
    old = [{key: run[key] for key in run.keys() - {"shape", "clients", "taste"}} for run in old]
    new = [record(Run(caches=m, shape="cells"), status="optimal", seconds=m**2) for m in (5, 50, 500)]
    assert legend(plot_sweep(old + new)) == ["cells: slope 2.00", "random: slope 1.00"]


def test_long_names_that_differ_in_the_middle_keep_their_own_lines():
    first, second = (cubic_records(machine=f"{'a' * 40}{digit}{'z' * 40}") for digit in "12")
    assert len(set(legend(plot_sweep(first + second, by="machine")))) == 2


def test_text_in_records_stays_text(tmp_path):
    plot_sweep(cubic_records(machine="_$x^$"), tmp_path / "sweep.svg", x="family", by="machine")
    assert {"_$x^$", "unit"} <= {text.strip() for text in texts(tmp_path / "sweep.svg") if text}


@pytest.mark.parametrize(
    ("options", "message"), [({"y": "secs"}, "did you mean seconds"), ({"y": "status"}, "no record has")]
)
def test_a_field_that_cannot_be_drawn_is_named(options, message):
    with pytest.raises(fastplace.InputError, match=message):
        plot_sweep(cubic_records(), **options)
