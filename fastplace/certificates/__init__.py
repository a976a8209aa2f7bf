"""A bound that needs no trust in the solver."""

from dataclasses import dataclass

from fastplace.certificates import checker
from fastplace.certificates.stored import Certificate, read_certificate, well_formed
from fastplace.common import text
from fastplace.common.atomic import PathLike, as_path
from fastplace.common.gaps import OPTIMAL_GAP, relative_gap
from fastplace.engines.options import Options
from fastplace.model.instance import cost_unit, demand_of
from fastplace.problem import Problem, check_problem
from fastplace.report.layout import Facts, Summarised, Table

__all__ = ["Certificate", "Verdict", "verify"]


@dataclass(frozen=True)
class Verdict(Summarised):
    """What a certificate shows."""

    status: str
    """"optimal" for a gap within 1e-9, "augmented" for that under an `epsilon`, and else "bounded"."""
    cost: float
    """Of its placement, which keeps every rule."""
    lower_bound: float
    """No placement within the strict limits costs less."""
    gap: float
    left_out: tuple[str, ...]
    """The rules that count in the cost, but not in the bound."""
    _unit: str | None

    def _blocks(self, all_caches: bool) -> list[Facts | Table]:
        facts = [
            ("status", f"{self.status}: the placement keeps every rule"),
            ("cost", text.cost(self.cost, self._unit)),
            ("lower bound", text.cost(self.lower_bound, self._unit)),
        ]
        if self.gap > OPTIMAL_GAP:
            facts += [
                ("gap", f"{text.share(self.gap)} of the cost, the most that another placement may save"),
                (
                    "note",
                    "this is the bound of the relaxation, not of the search, which may have proven more",
                ),
            ]
        facts += [("note", f"the bound leaves out {rule}, which makes it weaker") for rule in self.left_out]
        return [Facts(facts)]


def verify(problem: Problem, certificate: Certificate | PathLike, epsilon: float = 0.0) -> Verdict:
    """Work out a certificate's cost and lower bound afresh, with no code of the solver's.

    Args:
        certificate: from `Result.certificate`, or its file.
        epsilon: as for `solve`, by how much the placement may pass the capacities and move limits.

    Raises:
        InputError: for a placement that breaks a rule, or a certificate of another shape.
    """

    check_problem(problem)
    epsilon = Options(epsilon=epsilon).epsilon
    if not isinstance(certificate, Certificate):
        certificate = read_certificate(as_path(certificate))
    cost, bound = checker.check(
        problem, demand_of(problem).pairs(), well_formed(certificate, problem), epsilon
    )
    gap = relative_gap(cost, bound)
    status = "bounded" if gap > OPTIMAL_GAP else "augmented" if epsilon else "optimal"
    written = problem.write_rate is not None and problem.write_rate.any()
    left_out = ("max_clients",) * (problem.max_clients is not None) + ("write_rate",) * bool(written)
    return Verdict(status, cost, bound, gap, left_out, cost_unit(problem))
