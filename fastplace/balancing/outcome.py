"""A balanced placement, beside the fair amounts."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Self

from fastplace.common import text
from fastplace.common.arrays import Floats
from fastplace.model.loads import loads
from fastplace.problem import Problem
from fastplace.report.layout import Facts, Table
from fastplace.report.routes import routing_of
from fastplace.report.summary import Fills
from fastplace.result import Result


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Balance(Result):
    """Its `problem` has the limits that were used."""

    by: str
    fair: Floats
    """(M,) the fair load of each cache, or the fair length to send. NaN where there is none."""
    factor: float
    """Each cache was allowed so many times its fair amount."""
    factor_bound: float
    """No placement keeps every cache within a lower factor."""
    _given: Problem
    _size: Floats

    @classmethod
    def of(
        cls,
        result: Result,
        given: Problem,
        by: str,
        size: Floats,
        fair: Floats,
        factor: float = math.inf,
        bound: float = 1.0,
    ) -> Self:
        """`size` is what each cache's fill is a share of."""
        fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(Result)}
        return cls(**fields, by=by, fair=fair, factor=factor, factor_bound=bound, _given=given, _size=size)

    @property
    def _real(self) -> Problem:
        return self._given

    def _fills(self) -> Fills:
        given, amounts = self._given, {}
        if given.current is not None and self.by == "load":
            amounts["fill before"] = loads(given.length, given.current).total
        elif given.current is not None:
            amounts["fill before"] = routing_of(given, given.current, None, None).served
        amounts |= {"fill after": self.load if self.by == "load" else self.served, "fair fill": self.fair}
        return Fills(self._size, amounts)

    def _blocks(self, all_caches: bool) -> list[Facts | Table]:
        status, *others = super()._blocks(all_caches)
        if self.placement is None or not isinstance(status, Facts):
            return [status, *others]
        verb = "holds" if self.by == "load" else "sends"
        words = f"no cache {verb} over {text.share(self.factor - 1)} more than is fair"
        if self.factor_bound > 1:
            words += f"; no placement does with {text.share(self.factor_bound - 1)}"
        facts = [row for row in status.rows if row[0] != "note"]
        return [Facts([*facts, ("balance", words)]), *others]
