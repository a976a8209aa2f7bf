"""One MILP solver on one program. Each run is a process of its own, since highspy and ortools clash."""

import math
import signal
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fastplace.common.arrays import Floats

if TYPE_CHECKING:
    from benchmarks.models import Program

GRACE_SECONDS = 2.0
# Solvers' tolerances are absolute, and costs in bytes times requests are far beyond them.
LARGEST_COST = 2.0**24


class Answer(NamedTuple):
    """What a solver says when it stops."""

    finished: bool
    values: Any
    bound: float


Prepared = tuple[Callable[[], object], Callable[[], Answer]]


def run(solver: str, program: "Program", gap: float, limit: float) -> dict[str, Any]:
    """Time only the solve. A solver that ignores `limit` ends this process."""
    scale = 2.0 ** max(math.frexp(np.abs(program.cost).max(initial=0.0) / LARGEST_COST)[1], 0)
    solve, answer = SOLVERS[solver](program._replace(cost=program.cost / scale), gap, limit)
    signal.setitimer(signal.ITIMER_REAL, limit + GRACE_SECONDS)
    start = time.perf_counter()
    solve()
    seconds = time.perf_counter() - start
    signal.setitimer(signal.ITIMER_REAL, 0)
    finished, values, bound = answer()
    cost = math.inf if values is None else _checked_cost(program, np.asarray(values, float))
    return {"seconds": seconds, "finished": finished, "cost": cost, "bound": bound * scale}


def _checked_cost(program: "Program", values: Floats) -> float:
    """`inf` for a placement that fits only thanks to a tolerance."""
    values = np.where(program.binary, values.round(), values)
    return math.inf if (program.rows @ values > program.high + 1e-4).any() else float(program.cost @ values)


def _each_row(program: "Program") -> Iterator[tuple[list[int], list[float], float, float]]:
    columns, values, starts = (
        a.tolist() for a in (program.rows.indices, program.rows.data, program.rows.indptr)
    )
    for r, (low, high) in enumerate(zip(program.low.tolist(), program.high.tolist(), strict=True)):
        yield columns[starts[r] : starts[r + 1]], values[starts[r] : starts[r + 1]], low, high


def _highs(program: "Program", gap: float, limit: float) -> Prepared:
    import highspy

    highs, count, rows = highspy.Highs(), len(program.cost), program.rows
    for name, value in {"output_flag": False, "mip_rel_gap": gap, "time_limit": limit}.items():
        highs.setOptionValue(name, value)
    highs.addVars(count, np.zeros(count), np.ones(count))
    highs.changeColsCost(count, np.arange(count), program.cost)
    highs.changeColsIntegrality(count, np.arange(count), program.binary.astype(np.uint8))
    highs.addRows(len(program.low), program.low, program.high, rows.nnz, rows.indptr, rows.indices, rows.data)

    def answer() -> Answer:
        status, solution = highs.getModelStatus(), highs.getSolution()
        if status == highspy.HighsModelStatus.kInfeasible:
            return Answer(True, None, math.inf)
        values = solution.col_value if solution.value_valid else None
        return Answer(status == highspy.HighsModelStatus.kOptimal, values, highs.getInfo().mip_dual_bound)

    return highs.run, answer


def _scip(program: "Program", gap: float, limit: float) -> Prepared:
    import pyscipopt

    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.setParams({"limits/gap": gap, "limits/time": limit})
    kinds = zip(program.cost.tolist(), program.binary.tolist(), strict=True)
    x = [scip.addVar(vtype="B" if binary else "C", ub=1, obj=cost) for cost, binary in kinds]
    terms = [pyscipopt.scip.Term(variable) for variable in x]
    for columns, values, low, high in _each_row(program):
        row = pyscipopt.Expr({terms[column]: value for column, value in zip(columns, values, strict=True)})
        scip.addCons(
            pyscipopt.ExprCons(row, *(side if math.isfinite(side) else None for side in (low, high)))
        )

    def answer() -> Answer:
        if scip.getStatus() == "infeasible":
            return Answer(True, None, math.inf)
        best = scip.getBestSol() if scip.getNSols() else None
        values = None if best is None else [best[variable] for variable in x]
        return Answer(scip.getStatus() in ("optimal", "gaplimit"), values, scip.getDualbound())

    return scip.optimize, answer


def _cp_sat(program: "Program", gap: float, limit: float) -> Prepared:
    """Needs whole lengths. Shares become binary too, which loses nothing."""
    from ortools.sat.python import cp_model

    model, solver, statuses = cp_model.CpModel(), cp_model.CpSolver(), []
    solver.parameters.relative_gap_limit, solver.parameters.max_time_in_seconds = gap, limit
    x = [model.new_bool_var("") for _ in program.cost]
    for columns, values, low, high in _each_row(program):
        row = cp_model.LinearExpr.weighted_sum([x[column] for column in columns], list(map(int, values)))
        model.add_linear_constraint(row, math.ceil(max(low, -(2**61))), math.floor(min(high, 2**61)))
    model.minimize(cp_model.LinearExpr.weighted_sum(x, program.cost.tolist()))

    def answer() -> Answer:
        if statuses[0] == cp_model.INFEASIBLE:
            return Answer(True, None, math.inf)
        if statuses[0] not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Answer(False, None, -math.inf)
        values = list(solver.response_proto.solution)
        return Answer(statuses[0] == cp_model.OPTIMAL, values, solver.best_objective_bound)

    return lambda: statuses.append(solver.solve(model)), answer


SOLVERS = {"HiGHS": _highs, "SCIP": _scip, "CP-SAT": _cp_sat}
