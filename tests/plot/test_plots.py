import itertools
from dataclasses import replace

import numpy as np
import pytest
from click.testing import CliRunner

import fastplace
from fastplace import solver
from fastplace.cli import main
from fastplace.plot import check_plot_path, plot_budget, plot_capacity, plot_moves, plot_placement
from fastplace.plot.placement import served_requests
from fastplace.sweeps.records import as_line
from tests.oracles import Model, random_problem
from tests.plot.test_sweep import cubic_records, legend, texts
from tests.processes import EXAMPLE


@pytest.mark.parametrize("variant", ["plain", "page", "redundant"])
@pytest.mark.parametrize("origin", [True, False])
def test_who_reads_from_whom_agrees_with_the_results_own_sources(variant, origin):
    problem = fastplace.generate("ties", 3, 12, origin=origin, variant=variant)
    result = fastplace.solve(problem)
    expected = np.zeros((3, 4))
    for (o, j), demand in np.ndenumerate(problem.demand):
        expected[j, list(result.sources(o, j))] += demand
    assert (served_requests(problem, result) == expected).all()


def test_names_stay_text(tmp_path):
    names = [r"$\bad{$", "$a$ <b> & c", "_x\x1b"]
    problem = fastplace.generate(objects=8).replace(cache_names=names, client_names=names)
    plot_placement(fastplace.solve(problem), tmp_path / "placement.svg")
    assert {r"$\bad{$", "$a$ <b> & c", r"_x\x1b"} <= set(texts(tmp_path / "placement.svg"))


def test_many_clients_are_summed_up_in_a_last_row():
    problem = fastplace.Problem(np.ones((3, 50)), np.ones((50, 2)), [np.inf, 0])
    reads = plot_placement(fastplace.solve(problem)).axes[2]
    assert reads.get_yticklabels()[-1].get_text() == "31 others"


def test_results_with_no_objects_or_no_clients_are_drawn(tmp_path):
    plot_placement(fastplace.solve(fastplace.generate(objects=0)), tmp_path / "empty.pdf")
    assert (tmp_path / "empty.pdf").read_bytes().startswith(b"%PDF")
    (fill,) = plot_placement(fastplace.solve_costs([[5, 1]], 1, [4])).axes
    assert fill.patches[0].get_width() == 25


def test_a_result_without_a_placement_is_refused():
    with pytest.raises(fastplace.InputError, match="infeasible"):
        plot_placement(fastplace.solve(fastplace.Problem([[1]], [[0]], [0])))


@pytest.mark.parametrize(("name", "message"), [("a.docx", "must end in"), ("no/a.png", "does not exist")])
def test_a_bad_path_is_refused(tmp_path, name, message):
    with pytest.raises(fastplace.InputError, match=message):
        check_plot_path(tmp_path / name)


def test_cost_against_capacity_follows_the_cost_surface():
    problem = fastplace.generate("unit", 2, 6, origin=False).replace(capacity=4)
    figure = plot_capacity(problem, scales=[1.5, 0.5, 1], gap=0)
    line, surface = figure.axes[0].lines[0], fastplace.cost_surface(problem.replace(capacity=6))
    assert line.get_xdata().tolist() == [100, 150]
    assert line.get_ydata() == pytest.approx([surface[4, 4], surface[6, 6]])
    assert "infeasible" in legend(figure)


def test_the_command_tells_a_sweep_from_a_problem(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "runs.json").write_text("".join(map(as_line, cubic_records())))
    fastplace.save(fastplace.generate(objects=10), "problem.json")
    assert CliRunner().invoke(main, "plot runs.json").exit_code == 0
    assert (tmp_path / "runs.png").read_bytes().startswith(b"\x89PNG")
    assert CliRunner().invoke(main, "plot problem.json --scales 0..2 -o cost.svg").exit_code == 0
    assert "Cost against capacity" in texts(tmp_path / "cost.svg")
    refused = CliRunner().invoke(main, "plot problem.json -y cost")
    assert (refused.exit_code, "is for sweep files" in refused.stderr) == (2, True)


def test_each_point_of_cost_against_moves_is_the_cheapest_for_so_much_moved():
    for seed in range(4):
        given = random_problem(seed, ["origin", "install", "current"], objects=4, caches=2)
        line = plot_moves(fastplace.Problem(**given), gap=0).axes[0].lines[0]
        model, options = Model(given), []
        for marks in itertools.product([False, True], repeat=8):
            held = np.reshape(marks, (4, 2))
            if (given["length"] @ held <= given["capacity"]).all():
                cost = sum(sum(model.parts(o, np.flatnonzero(row).tolist())) for o, row in enumerate(held))
                options.append(((given["length"] @ (held & ~given["current"])).sum(), cost))
        points = line.get_xydata()
        assert points[0, 0] == 0 and points[-1, 1] == pytest.approx(min(cost for _, cost in options))
        for moved, cost in points:
            assert cost == pytest.approx(min(c for m, c in options if m <= moved))


def test_the_command_draws_moves_where_there_is_a_current_placement(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "today.json").write_text('{"virginia": ["os-image.iso"]}')
    done = CliRunner().invoke(main, ["plot", str(EXAMPLE), "--current", "today.json", "-o", "moves.svg"])
    assert done.exit_code == 0 and {"Cost against bytes moved", "10 GB"} <= set(texts("moves.svg"))
    refused = CliRunner().invoke(main, ["plot", str(EXAMPLE), "-x", "moves"])
    assert (refused.exit_code, "exists today" in refused.stderr) == (2, True)


@pytest.mark.parametrize(
    ("given", "limits"),
    [({"time_limit": None}, (1e-3, 3)), ({"time_limit": 9}, (1e-3, 9)), ({"gap": 0}, (0, None))],
)
def test_each_solve_is_cut_short_unless_the_caller_sets_a_gap(given, limits, monkeypatch):
    seen, run = set(), solver._run

    def spy(options, *arguments):
        seen.add((options.gap, options.time_limit))
        return run(options, *arguments)

    monkeypatch.setattr(solver, "_run", spy)
    problem = fastplace.Problem([[2], [1]], [[1]], 1, origin_distance=2, current=[[0], [1]])
    plot_capacity(problem, scales=[1], **given)
    plot_moves(problem, **given)
    assert seen == {limits}


def test_a_solve_that_was_cut_short_is_not_drawn_as_the_optimum(monkeypatch):
    problem = fastplace.Problem([[2], [1]], [[1]], 1, origin_distance=2, current=[[0], [1]], move_limit=1)
    assert not any("not proven" in line.get_label() for line in plot_moves(problem).axes[0].lines)
    cut_short = {"status": fastplace.Status.TIME_LIMIT, "gap": 0.065}
    monkeypatch.setattr(
        "fastplace.plot.moves.solve", lambda *given, **_: replace(fastplace.solve(*given), **cut_short)
    )
    curve, crosses, square, _ = (line.get_label() for line in plot_moves(problem).axes[0].lines)
    assert curve.startswith("best found") and crosses == "not proven: a gap of up to 6.5%"
    assert "not proven: a gap of 6.5%" in square


def test_many_caches_are_split_by_the_copies_of_their_objects():
    placement = np.zeros((3, 100), bool)
    placement[0], placement[1, 7], placement[2, 7:9] = True, True, True
    problem = fastplace.Problem(np.ones((3, 1)), np.ones((1, 100)), 10, length=[5, 2, 3])
    fill = plot_placement(fastplace.evaluate(problem, placement, compare=False)).axes[0]
    ends = {patch.get_label(): patch.get_data().values[:3].tolist() for patch in fill.patches}
    assert ends == {"1": [20, 0, 0], "2": [50, 30, 0], "3 to 10": [50, 30, 0], "11 to 100": [100, 80, 50]}


def test_more_money_buys_a_lower_cost_and_larger_caches(tmp_path):
    names = ["_a", "$b$", *"cdefghi"]
    problem = fastplace.generate("unit", 9, 40, shape="globe").replace(
        capacity=np.inf, price=2, budget=100, min_replicas=1, cache_names=names
    )
    costs, sizes = plot_budget(problem, scales=[0.5, 1, 2], gap=0).axes
    assert costs.lines[0].get_xydata().tolist() == [
        [b, fastplace.solve(problem.replace(budget=b)).cost] for b in (100, 200)
    ]
    assert "infeasible" in legend(costs.figure) and sizes.get_legend().get_texts()[-1].get_text() == "2 more"
    assert sum(line.get_ydata() for line in sizes.lines[:9]).tolist() == [50, 100]
    fastplace.save(problem.replace(budget=None), tmp_path / "p")
    command = ["plot", str(tmp_path / "p"), "-x", "budget", "--scales", "1", "-o", str(tmp_path / "b.svg")]
    assert "Give --budget" in CliRunner().invoke(main, command).stderr
    assert CliRunner().invoke(main, [*command, "--budget", "90"]).exit_code == 0
    assert "Cost against budget" in texts(tmp_path / "b.svg")
